import { describe, expect, it } from 'vitest';
import { builtInDictionary } from '../../../src/config/dictionaries.js';
import { describeAttribute } from '../../../src/wire/radius/describe.js';
import { encodeAttribute } from '../../../src/wire/radius/values.js';

const dictionary = builtInDictionary();
const encode = (name, text, tag) => encodeAttribute(dictionary.find(name), text, tag);

describe('attribute values', () => {
  it.each([
    ['RFC 2865 section 5.6', 'service-type', 'framed-user', undefined, 6, '00000002'],
    ['RFC 2865 section 5.8', 'Framed-IP-Address', '192.0.2.9', undefined, 8, 'c0000209'],
    ['RFC 2865 section 5.25', 'Class', '0x00ff', undefined, 25, '00ff'],
    ['RFC 2865 section 5.26', 'Cisco-AVPair', 'a=b', undefined, 26, '000000090105613d62'],
    ['RFC 2865 section 5.27', 'Session-Timeout', '4294967295', undefined, 27, 'ffffffff'],
    ['RFC 2868 section 3.1', 'Tunnel-Type', '13', 1, 64, '0100000d'],
    ['RFC 2868 section 3.6', 'Tunnel-Private-Group-Id', '42', 2, 81, '023432'],
    ['RFC 2868 section 3.6, untagged', 'Tunnel-Private-Group-Id', '42', undefined, 81, '3432'],
  ])('%s: %s', (_, name, text, tag, type, hex) => {
    expect(encode(name, text, tag)).toEqual({ type, value: Buffer.from(hex, 'hex') });
  });

  it.each([
    ['Session-Timeout', '4294967296', undefined, /whole number/],
    ['Session-Timeout', '-1', undefined, /whole number/],
    ['Service-Type', 'Framed-Usr', undefined, /Framed-User/],
    ['Framed-IP-Address', '192.0.2', undefined, /IPv4/],
    ['Filter-Id', '', undefined, /empty/],
    ['Filter-Id', 'staff', 1, /no tag/],
    ['Tunnel-Type', '13', 32, /0 to 31/],
    ['Tunnel-Type', '16777216', 1, /up to 16777215/],
  ])('refuses %s = "%s" with the tag %s', (name, text, tag, message) => {
    expect(() => encode(name, text, tag)).toThrow(message);
  });

  it('counts bytes, and leaves room for the vendor header', () => {
    expect(encode('Fortinet-Group-Name', 'x'.repeat(247)).value).toHaveLength(253);
    expect(() => encode('Fortinet-Group-Name', 'x'.repeat(248))).toThrow(/allows 247/);
    expect(() => encode('Filter-Id', 'ä'.repeat(127))).toThrow(/254 bytes/);
  });

  it.each([
    ['Service-Type', 'Framed-User', 'Service-Type = Framed-User'],
    ['Framed-IP-Address', '192.0.2.9', 'Framed-IP-Address = 192.0.2.9'],
    ['Fortinet-Group-Name', 'staff', 'Fortinet-Group-Name = "staff"'],
    ['Class', '0x1b5b324a', 'Class = 0x1b5b324a'],
    ['Tunnel-Private-Group-Id', '42', 'Tunnel-Private-Group-Id = "42"'],
    ['Tunnel-Private-Group-Id', '42', 'Tunnel-Private-Group-Id:1 = "42"', 1],
    ['Tunnel-Type', 'VLAN', 'Tunnel-Type = VLAN'],
    ['Tunnel-Type', 'VLAN', 'Tunnel-Type:2 = VLAN', 2],
  ])('shows %s to people', (name, text, shown, tag = undefined) => {
    expect(describeAttribute(dictionary, encode(name, text, tag))).toBe(shown);
  });
});
