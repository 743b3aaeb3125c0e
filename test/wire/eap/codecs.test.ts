import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Malformed } from '../../../src/core/errors.js';
import { nameInResponse } from '../../../src/wire/eap/mschapv2.js';
import { asEapMessages, decodeEap, encodeEap, joinEapMessages } from '../../../src/wire/eap/packet.js';
import { decodeAvps, decodeFragment, encodeAvp, encodeFragments } from '../../../src/wire/eap/tunnel.js';
import { bytes, holds, plausibleBytes, unlessMalformed } from '../radius/properties.js';

const hex = (digits) => Buffer.from(digits.replaceAll(' ', ''), 'hex');

describe('an EAP packet', () => {
  it('is read up to its Length, which must fit (RFC 3748 section 4)', () => {
    expect(decodeEap(hex('02 07 0008 01 626f62 ffff'))).toEqual({ code: 2, id: 7, type: 1, data: Buffer.from('bob') });
    for (const bad of ['', '02070004', '0207000401', '0207000601'])
      expect(() => decodeEap(hex(bad))).toThrow(Malformed);
  });

  it('survives being cut into attributes', () => {
    holds(fc.nat(255), bytes(0, 600), (id, data) => {
      const attributes = asEapMessages(encodeEap({ code: 1, id, type: 21, data }));
      expect(attributes.every(({ value }) => value.length > 0 && value.length <= 253)).toBe(true);
      const read = decodeEap(joinEapMessages(attributes));
      expect([read.id, read.data.equals(data)]).toEqual([id, true]);
    });
  });
});

describe('TLS fragments', () => {
  it('have the flags of RFC 5216 section 3.1', () => {
    expect(encodeFragments(hex('0102030405'), 2)).toEqual([hex('c0 00000005 0102'), hex('40 0304'), hex('00 05')]);
    expect(encodeFragments(hex('0102'), 2)).toEqual([hex('00 0102')]);
  });

  it('add up to the message', () => {
    holds(bytes(0, 200), fc.integer({ min: 1, max: 100 }), (message, size) => {
      const read = encodeFragments(message, size).map(decodeFragment);
      expect(Buffer.concat(read.map((one) => one.bytes)).equals(message)).toBe(true);
      expect(read.findIndex(({ hasMore }) => !hasMore)).toBe(read.length - 1);
    });
  });
});

describe('tunnelled attributes', () => {
  it('are laid out as in RFC 5281 section 10.1, and the last may lack its padding', () => {
    expect(encodeAvp(1, Buffer.from('bob'))).toEqual(hex('00000001 40 00000b 626f62 00'));
    expect(decodeAvps(hex('0000000b c0 00000d 00000137 aa 000000  00000001 40 00000b 626f62'))).toEqual([
      { code: 11, vendor: 311, value: hex('aa') },
      { code: 1, value: Buffer.from('bob') },
    ]);
  });

  it.each(['00000001 40 000000', '00000001 40 000009', '00000001 c0 000008', '00000001 40'])('cannot be %s', (bad) => {
    expect(() => decodeAvps(hex(bad))).toThrow(Malformed);
  });
});

describe('an EAP-MSCHAPv2 response', () => {
  const response = (header) => Buffer.concat([hex(header), Buffer.alloc(49), Buffer.from('User')]);

  it('ends with the name', () => {
    expect(String(nameInResponse(response('02 01 003a 31')))).toBe('User');
  });

  it.each([
    ['another operation', '07 01 003a 31'],
    ['another size of value', '02 01 003a 30'],
    ['a length that leaves out some of the name', '02 01 0039 31'],
  ])('cannot have %s', (_, header) => {
    expect(() => nameInResponse(response(header))).toThrow(Malformed);
  });
});

it.each([decodeEap, decodeFragment, decodeAvps, nameInResponse].map((read) => [read.name, read]))(
  '%s throws nothing but Malformed',
  (_, read) => {
    let refused = 0;
    holds(fc.oneof(plausibleBytes(6), plausibleBytes(70)), (input) => {
      if (!unlessMalformed(() => read(input))) refused++;
    });
    expect(refused).toBeGreaterThan(0);
  },
);
