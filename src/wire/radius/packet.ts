import { Malformed } from '../../core/errors.js';

export const HEADER_BYTES = 20;
export const MAX_PACKET_BYTES = 4096;
export const MAX_VALUE_BYTES = 253;
/** What a salt, a length byte and padding can add. */
const MAX_HIDING_BYTES = 18;

export const Code = {
  AccessRequest: 1,
  AccessAccept: 2,
  AccessReject: 3,
  AccountingRequest: 4,
  AccountingResponse: 5,
  AccessChallenge: 11,
  StatusServer: 12,
} as const;

export const Type = {
  UserName: 1,
  UserPassword: 2,
  ChapPassword: 3,
  NasIpAddress: 4,
  ServiceType: 6,
  FramedIpAddress: 8,
  FramedMtu: 12,
  ReplyMessage: 18,
  State: 24,
  VendorSpecific: 26,
  CallingStationId: 31,
  NasIdentifier: 32,
  ProxyState: 33,
  AccountingStatus: 40,
  AccountingSessionId: 44,
  AccountingSessionTime: 46,
  ChapChallenge: 60,
  ArapPassword: 70,
  EapMessage: 79,
  MessageAuthenticator: 80,
} as const;

/** The attributes of HTTP Digest (RFC 5090), and the two of the draft before it. */
export function isDigest(type: number): boolean {
  return (type >= 103 && type <= 122) || type === 206 || type === 207;
}

export interface Attribute {
  type: number;
  value: Buffer;
  /** Marks a value that is in clear here, and travels encrypted from this offset on. */
  hidden?: { from: number; isSalted: boolean };
}

export interface Packet {
  code: number;
  id: number;
  authenticator: Buffer;
  attributes: Attribute[];
}

/** A received packet. Its authenticator and values are views into `bytes`. */
export interface DecodedPacket extends Packet {
  bytes: Buffer;
}

/** RFC 2865 section 3. Bytes past the Length field are padding and are ignored. */
export function decodePacket(datagram: Buffer): DecodedPacket {
  if (datagram.length < HEADER_BYTES) throw new Malformed('the packet is shorter than a RADIUS header');
  const length = datagram.readUInt16BE(2);
  if (length > MAX_PACKET_BYTES || datagram.length > MAX_PACKET_BYTES) {
    throw new Malformed(`the packet is longer than ${MAX_PACKET_BYTES} bytes`);
  }
  if (length < HEADER_BYTES || length > datagram.length)
    throw new Malformed('the Length field does not fit the packet');

  const bytes = datagram.subarray(0, length);
  const attributes: Attribute[] = [];
  for (let at = HEADER_BYTES; at < length; ) {
    const size = bytes[at + 1] ?? 0;
    if (size < 2 || at + size > length) throw new Malformed('an attribute does not fit the packet');
    attributes.push({ type: bytes.readUInt8(at), value: bytes.subarray(at + 2, at + size) });
    at += size;
  }
  return { code: bytes.readUInt8(0), id: bytes.readUInt8(1), authenticator: bytes.subarray(4, 20), attributes, bytes };
}

export function encodePacket({ code, id, authenticator, attributes }: Packet): Buffer {
  const length = HEADER_BYTES + sizeOf(attributes);
  if (length > MAX_PACKET_BYTES) throw new Malformed(`the packet would be longer than ${MAX_PACKET_BYTES} bytes`);
  const bytes = Buffer.allocUnsafe(length).fill(0);
  bytes[0] = code;
  bytes[1] = id;
  bytes.writeUInt16BE(length, 2);
  bytes.set(authenticator, 4);
  let at = HEADER_BYTES;
  for (const { type, value } of attributes) {
    if (value.length > MAX_VALUE_BYTES) throw new Malformed(`attribute ${type} is over ${MAX_VALUE_BYTES} bytes`);
    bytes[at] = type;
    bytes[at + 1] = value.length + 2;
    bytes.set(value, at + 2);
    at += value.length + 2;
  }
  return bytes;
}

export function sizeOf(attributes: Attribute[]): number {
  return attributes.reduce((sum, { value, hidden }) => sum + value.length + 2 + (hidden ? MAX_HIDING_BYTES : 0), 0);
}

/** The value of an attribute that may appear at most once. Two would let two readers disagree about a request. */
export function single(packet: Packet, type: number): Buffer | undefined {
  let found: Buffer | undefined;
  for (const attribute of packet.attributes) {
    if (attribute.type !== type) continue;
    if (found) throw new Malformed(`attribute ${type} appears more than once`);
    found = attribute.value;
  }
  return found;
}

export function first(packet: Packet, type: number): Buffer | undefined {
  return packet.attributes.find((attribute) => attribute.type === type)?.value;
}
