import { Malformed } from '../../core/errors.js';

/** The flags that EAP-TTLS and PEAP take from RFC 5216 section 3.1. Both are spoken in version 0. */
const HAS_LENGTH = 0x80;
const HAS_MORE = 0x40;
export const START = Buffer.from([0x20]);
export const ACKNOWLEDGEMENT = Buffer.from([0]);

export interface Fragment {
  hasMore: boolean;
  /** The size of the whole message, where the sender announces it. */
  total?: number;
  bytes: Buffer;
}

export function decodeFragment(data: Buffer): Fragment {
  const flags = data[0] ?? HAS_LENGTH;
  const hasMore = (flags & HAS_MORE) !== 0;
  if (!(flags & HAS_LENGTH)) return { hasMore, bytes: data.subarray(1) };
  if (data.length < 5) throw new Malformed('a TLS fragment is cut short');
  return { hasMore, total: data.readUInt32BE(1), bytes: data.subarray(5) };
}

export function encodeFragments(message: Buffer, size: number): Buffer[] {
  const count = Math.max(1, Math.ceil(message.length / size));
  return Array.from({ length: count }, (_, index) => {
    const header = Buffer.alloc(index === 0 && count > 1 ? 5 : 1);
    header[0] = (header.length > 1 ? HAS_LENGTH : 0) | (index < count - 1 ? HAS_MORE : 0);
    if (header.length > 1) header.writeUInt32BE(message.length, 1);
    return Buffer.concat([header, message.subarray(index * size, (index + 1) * size)]);
  });
}

const AVP_HEADER_BYTES = 8;
const HAS_VENDOR = 0x80;
const MANDATORY = 0x40;

export interface Avp {
  code: number;
  vendor?: number;
  value: Buffer;
}

/** RFC 5281 section 10.1 */
export function decodeAvps(bytes: Buffer): Avp[] {
  const avps: Avp[] = [];
  for (let at = 0; at < bytes.length; ) {
    const length = at + AVP_HEADER_BYTES <= bytes.length ? bytes.readUIntBE(at + 5, 3) : 0;
    const hasVendor = ((bytes[at + 4] ?? 0) & HAS_VENDOR) !== 0;
    const start = AVP_HEADER_BYTES + (hasVendor ? 4 : 0);
    if (length < start || at + length > bytes.length) throw new Malformed('a tunnelled attribute does not fit');
    const vendor = hasVendor ? bytes.readUInt32BE(at + AVP_HEADER_BYTES) : undefined;
    avps.push({ code: bytes.readUInt32BE(at), vendor, value: bytes.subarray(at + start, at + length) });
    at += Math.ceil(length / 4) * 4;
  }
  return avps;
}

export function encodeAvp(code: number, value: Buffer): Buffer {
  const length = AVP_HEADER_BYTES + value.length;
  const bytes = Buffer.alloc(Math.ceil(length / 4) * 4);
  bytes.writeUInt32BE(code);
  bytes[4] = MANDATORY;
  bytes.writeUIntBE(length, 5, 3);
  bytes.set(value, AVP_HEADER_BYTES);
  return bytes;
}

/** PEAP's mandatory Result TLV that says "success" ([MS-PEAP] section 2.2.8.1.2). */
export const PEAP_SUCCESS = Buffer.from([0x80, 3, 0, 2, 0, 1]);
