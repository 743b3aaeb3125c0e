import { isIPv4, isIPv6 } from 'node:net';
import ipaddr from 'ipaddr.js';
import { Refusal } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import type { Definition } from './dictionary.js';
import { type Attribute, MAX_VALUE_BYTES } from './packet.js';
import { VENDOR_HEADER_BYTES, vendorAttribute } from './vendor.js';

export const MAX_TAG = 31;

/** Encodes an attribute from the text an administrator wrote. `tag` groups tunnel attributes (RFC 2868 section 3). */
export function encodeAttribute(definition: Definition, text: string, tag?: number): Attribute {
  if (tag !== undefined && !definition.tagged) throw invalid('takes no tag');
  if (tag !== undefined && !(tag >= 0 && tag <= MAX_TAG)) throw invalid(`takes a tag from 0 to ${MAX_TAG}`);
  const value = withTag(definition, encodeValue(definition, text), tag ?? 0);

  const limit = MAX_VALUE_BYTES - (definition.vendor === undefined ? 0 : VENDOR_HEADER_BYTES);
  if (value.length === 0) throw invalid('cannot be empty');
  if (value.length > limit) throw invalid(`is ${value.length} bytes long; RADIUS allows ${limit}`);
  const { vendor, type } = definition;
  return vendor === undefined ? { type, value } : vendorAttribute(vendor, type, value);
}

function encodeValue(definition: Definition, text: string): Buffer {
  switch (definition.format) {
    case 'string':
      return Buffer.from(text);
    case 'octets':
      return /^0x([0-9a-f]{2})+$/i.test(text) ? Buffer.from(text.slice(2), 'hex') : Buffer.from(text);
    case 'integer':
    case 'date':
      return encodeInteger(definition, text, 4);
    case 'short':
      return encodeInteger(definition, text, 2);
    case 'byte':
      return encodeInteger(definition, text, 1);
    case 'ipaddr':
      if (!isIPv4(text)) throw invalid(`needs an IPv4 address, not "${text}"`);
      return Buffer.from(text.split('.').map(Number));
    case 'ipv6addr':
      if (!isIPv6(text)) throw invalid(`needs an IPv6 address, not "${text}"`);
      return Buffer.from(ipaddr.parse(text).toByteArray());
    case 'ipv6prefix': {
      if (!ipaddr.IPv6.isValidCIDR(text)) throw invalid(`needs an IPv6 prefix such as 2001:db8::/64, not "${text}"`);
      const [, bits] = ipaddr.IPv6.parseCIDR(text);
      return Buffer.from([0, bits, ...ipaddr.IPv6.networkAddressFromCIDR(text).toByteArray()]);
    }
    default:
      throw invalid(`has the format "${definition.format}", which cannot be sent`);
  }
}

function encodeInteger({ values, tagged }: Definition, text: string, size: number): Buffer {
  const named = [...values].find(([name]) => name.toLowerCase() === text.toLowerCase());
  const number = named?.[1] ?? (/^\d+$/.test(text) ? Number(text) : Number.NaN);
  const limit = 2 ** (8 * (tagged ? 3 : size)) - 1;
  if (!(number >= 0 && number <= limit)) {
    throw invalid(`needs a whole number up to ${limit}, not "${text}"${didYouMean(text, values.keys())}`);
  }
  const value = Buffer.alloc(size);
  value.writeUIntBE(number, 0, size);
  return value;
}

function withTag({ tagged, format }: Definition, value: Buffer, tag: number): Buffer {
  if (!tagged || tag === 0) return value;
  return Buffer.concat([Buffer.from([tag]), format === 'integer' ? value.subarray(1) : value]);
}

function invalid(message: string): Refusal {
  return new Refusal('invalid', message);
}
