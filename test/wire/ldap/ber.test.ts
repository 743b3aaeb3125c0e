import fc from 'fast-check';
import { BerReader, BerWriter } from 'ldapts';
import { describe, expect, it } from 'vitest';
import { Malformed } from '../../../src/core/errors.js';
import { element, integer, octets, Reader, Tag } from '../../../src/wire/ldap/ber.js';
import { bytes, hex, holds } from './properties.js';

describe('BER (RFC 4511 section 5.1)', () => {
  it('writes and reads integers as ldapts does', () => {
    const edges = fc.constantFrom(0, 0x7f, 0x80, 0x7fff, 0x8000, 0x7fffff, 0x800000, 2 ** 31 - 1);
    holds(fc.oneof(edges, fc.nat()), (value) => {
      const writer = new BerWriter();
      writer.writeInt(value);
      expect(integer(value)).toEqual(writer.buffer);
      expect(new Reader(writer.buffer).integer()).toBe(value);
    });
  });

  it.each([0, 127, 128, 255, 256, 65_535, 65_536])('writes a length of %i that both codecs read', (length) => {
    const value = 'x'.repeat(length);
    expect(new BerReader(octets(value)).readString()).toBe(value);
    expect(new Reader(octets(value)).text()).toBe(value);
  });

  it('reads back a sequence of binary values', () => {
    holds(fc.array(bytes(200), { maxLength: 4 }), (values) => {
      const encoded = element(Tag.Sequence, ...values.map((value) => octets(value)));
      expect(new Reader(encoded).enter().each((list) => list.octets())).toEqual(values);
    });
  });

  it('reads the four length bytes that Active Directory always writes', () => {
    expect(new Reader(hex('04 84 00000002 6869')).text()).toBe('hi');
  });

  it.each([
    ['an indefinite length', '30 80 020101 0000'],
    ['five length bytes', '30 85 0000000003 020101'],
    ['a tag of two bytes', '3f 01 03 020101'],
    ['a child longer than its parent', '30 02 020101'],
    ['an empty integer', '30 02 0200'],
    ['an integer of five bytes', '30 07 0205 0100000000'],
    ['another tag than the one expected', '30 03 040101'],
  ])('refuses %s', (_, digits) => {
    expect(() => new Reader(hex(digits)).enter().integer()).toThrow(Malformed);
  });
});
