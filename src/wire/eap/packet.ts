import { Malformed } from '../../core/errors.js';
import { type Attribute, MAX_VALUE_BYTES, Type } from '../radius/packet.js';

const HEADER_BYTES = 4;

/** RFC 3748 section 4 */
export const EapCode = { Request: 1, Response: 2, Success: 3, Failure: 4 } as const;

export const EapType = {
  Identity: 1,
  Nak: 3,
  Md5: 4,
  Gtc: 6,
  Tls: 13,
  Ttls: 21,
  Peap: 25,
  MsChapV2: 26,
  Extensions: 33,
  Fast: 43,
} as const;

const METHOD_NAMES: Record<number, string> = {
  [EapType.Md5]: 'EAP-MD5',
  [EapType.Gtc]: 'EAP-GTC',
  [EapType.Tls]: 'EAP-TLS',
  [EapType.Ttls]: 'EAP-TTLS',
  [EapType.Peap]: 'PEAP',
  [EapType.MsChapV2]: 'EAP-MSCHAPv2',
  [EapType.Fast]: 'EAP-FAST',
};

export function methodName(type: number | undefined): string {
  return METHOD_NAMES[type ?? 0] ?? `EAP type ${type ?? 0}`;
}

/** A request or a response. */
export interface EapPacket {
  code: number;
  id: number;
  type: number;
  data: Buffer;
}

export function decodeEap(bytes: Buffer): EapPacket {
  const length = bytes.length > HEADER_BYTES ? bytes.readUInt16BE(2) : 0;
  if (length <= HEADER_BYTES || length > bytes.length) throw new Malformed('the EAP length does not fit the message');
  const [code = 0, id = 0, , , type = 0] = bytes;
  return { code, id, type, data: bytes.subarray(HEADER_BYTES + 1, length) };
}

export function encodeEap({ code, id, type, data }: EapPacket): Buffer {
  const bytes = Buffer.concat([Buffer.from([code, id, 0, 0, type]), data]);
  bytes.writeUInt16BE(bytes.length, 2);
  return bytes;
}

export function encodeEapResult(code: typeof EapCode.Success | typeof EapCode.Failure, id: number): Buffer {
  return Buffer.from([code, id, 0, HEADER_BYTES]);
}

/** RFC 3579 section 3.1 */
export function joinEapMessages(attributes: Attribute[]): Buffer {
  return Buffer.concat(attributes.filter(({ type }) => type === Type.EapMessage).map(({ value }) => value));
}

export function asEapMessages(bytes: Buffer): Attribute[] {
  return Array.from({ length: Math.ceil(bytes.length / MAX_VALUE_BYTES) }, (_, index) => ({
    type: Type.EapMessage,
    value: bytes.subarray(index * MAX_VALUE_BYTES, (index + 1) * MAX_VALUE_BYTES),
  }));
}
