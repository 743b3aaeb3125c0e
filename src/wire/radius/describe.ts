import { isUtf8 } from 'node:buffer';
import { hasControlCharacter } from '../../core/names.js';
import type { Definition, Dictionary } from './dictionary.js';
import { type Attribute, Code, isDigest, Type } from './packet.js';
import { MAX_TAG } from './values.js';
import { MICROSOFT, numbered, splitVendorAttributes } from './vendor.js';

const SECRET_TYPES: number[] = [
  Type.ChapPassword,
  Type.ChapChallenge,
  Type.ArapPassword,
  Type.State,
  Type.EapMessage,
  Type.MessageAuthenticator,
];

/** As in the Cisco-AVPair `ipsec:tunnel-password=…`. An optional pair has `*` for `=`. */
const SECRET_IN_A_PAIR = /(password|secret)[\w-]*[=*]/i;

/** `Name = value`, for people to read. */
export function describeAttribute(dictionary: Dictionary, attribute: Attribute): string {
  const { vendor, type, value } = numbered(attribute);
  const definition = dictionary.numbered(vendor, type);
  const { tag, rest } = splitTag(definition, value);
  return `${definition?.name ?? unknownName(vendor, type)}${tag ? `:${tag}` : ''} = ${describeValue(definition, rest)}`;
}

/** RFC 2868 section 3: a tag takes the top byte of an integer, and may stand before a string. */
function splitTag(definition: Definition | undefined, value: Buffer): { tag?: number; rest: Buffer } {
  const [tag] = value;
  if (!definition?.tagged || tag === undefined || tag > MAX_TAG) return { rest: value };
  return { tag, rest: definition.format === 'integer' ? value : value.subarray(1) };
}

/** For a log. Whatever could be a password, a key or a handle on a login shows only its size; so does the unknown. */
export function describePacket(
  dictionary: Dictionary,
  { code, attributes }: { code: number; attributes: Attribute[] },
): { code: string; attributes: string[] } {
  const name = Object.entries(Code).find(([, known]) => known === code)?.[0] ?? String(code);
  return {
    code: name.replace(/\B[A-Z]/, '-$&'),
    attributes: splitVendorAttributes(attributes).map((attribute) => describeMasked(dictionary, attribute)),
  };
}

function describeMasked(dictionary: Dictionary, attribute: Attribute): string {
  const { vendor, type, value } = numbered(attribute);
  const definition = dictionary.numbered(vendor, type);
  const isSecret =
    !definition ||
    definition.encryption > 0 ||
    (vendor === undefined
      ? SECRET_TYPES.includes(type) || isDigest(type)
      : vendor === MICROSOFT && definition.format === 'octets') ||
    /password|secret/i.test(definition.name) ||
    SECRET_IN_A_PAIR.test(value.toString('latin1'));
  // An enrolment link has its key after a "#".
  if (!isSecret) return describeAttribute(dictionary, attribute).replace(/#\w{16,}/g, '#(masked)');
  // A password's length is a secret too.
  const size = vendor === undefined && type === Type.UserPassword ? '' : `, ${value.length} bytes`;
  return `${definition?.name ?? unknownName(vendor, type)} = (masked${size})`;
}

function unknownName(vendor: number | undefined, type: number): string {
  return vendor === undefined ? `Attribute-${type}` : `Vendor-${vendor}-${type}`;
}

function describeValue(definition: Definition | undefined, value: Buffer): string {
  if (definition?.format === 'ipaddr') return value.join('.');
  if (definition?.format === 'integer' && value.length === 4) {
    const number = definition.tagged ? value.readUIntBE(1, 3) : value.readUInt32BE();
    return [...definition.values].find(([, known]) => known === number)?.[0] ?? String(number);
  }
  return isUtf8(value) && !hasControlCharacter(value.toString()) ? `"${value}"` : `0x${value.toString('hex')}`;
}
