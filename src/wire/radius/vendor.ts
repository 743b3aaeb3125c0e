import { type Attribute, Type } from './packet.js';

export const VENDOR_ID_BYTES = 4;
export const VENDOR_HEADER_BYTES = 6;

export const MICROSOFT = 311;

/** RFC 2548 */
export const Microsoft = {
  ChapResponse: 1,
  ChapError: 2,
  ChapChangePassword1: 3,
  ChapChangePassword2: 4,
  ChapLanManagerPassword: 5,
  ChapNtPassword: 6,
  EncryptionPolicy: 7,
  EncryptionTypes: 8,
  ChapChallenge: 11,
  ChapKeys: 12,
  SendKey: 16,
  ReceiveKey: 17,
  Chap2Response: 25,
  Chap2Success: 26,
  Chap2ChangePassword: 27,
} as const;

/** An attribute by the numbers that a dictionary knows it under. */
export interface Numbered {
  vendor?: number;
  type: number;
  value: Buffer;
}

/** RFC 2865 section 5.26 */
export function vendorAttribute(vendor: number, type: number, value: Buffer): Attribute {
  const header = Buffer.from([0, 0, 0, 0, type, value.length + 2]);
  header.writeUInt32BE(vendor);
  return { type: Type.VendorSpecific, value: Buffer.concat([header, value]) };
}

/** Expects one vendor attribute in each Vendor-Specific, as `splitVendorAttributes` leaves them. */
export function numbered({ type, value }: Attribute): Numbered {
  if (type !== Type.VendorSpecific || value.length < VENDOR_HEADER_BYTES) return { type, value };
  return { vendor: value.readUInt32BE(), type: value.readUInt8(4), value: value.subarray(VENDOR_HEADER_BYTES) };
}

/** One Vendor-Specific may pack several attributes. One in a layout of the vendor's own is left whole. */
export function splitVendorAttributes(attributes: Attribute[]): Attribute[] {
  return attributes.flatMap((attribute) => {
    const { type, value } = attribute;
    if (type !== Type.VendorSpecific || value.length <= VENDOR_HEADER_BYTES) return attribute;
    const parts: Attribute[] = [];
    for (let at = VENDOR_ID_BYTES; at < value.length; ) {
      const size = value[at + 1] ?? 0;
      if (size < 2 || at + size > value.length) return attribute;
      parts.push(vendorAttribute(value.readUInt32BE(), value.readUInt8(at), value.subarray(at + 2, at + size)));
      at += size;
    }
    return parts.length === 1 ? attribute : parts;
  });
}

export function valuesOf(attributes: Attribute[], wanted: Omit<Numbered, 'value'>): Buffer[] {
  return (wanted.vendor === undefined ? attributes : splitVendorAttributes(attributes))
    .map(numbered)
    .filter(({ vendor, type }) => vendor === wanted.vendor && type === wanted.type)
    .map(({ value }) => value);
}

export function microsoftValues(attributes: Attribute[], type: number): Buffer[] {
  return valuesOf(attributes, { vendor: MICROSOFT, type });
}
