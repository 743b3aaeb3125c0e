import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { decodeSeed, encodeSeed } from '../../../src/wire/files/seeds.js';
import { otpauthUri, readToken } from '../../../src/wire/files/token-fields.js';
import { toBase32 } from '../../support/otp.js';

const SEED = Buffer.from('12345678901');

describe('decodeSeed', () => {
  it.each([
    'GEZDGNBVGY3TQOJQGE',
    'GEZDGNBVGY3TQOJQGE======',
    'gezd gnbv gy3t qojq ge',
    'GEZD-GNBV-GY3T-QOJQ-GE',
    'GEZD\u00a0GNBVGY3TQOJQGE',
    'GEZDGNBVGY3TQOJQGH',
  ])('reads %s', (text) => {
    expect(decodeSeed(text)).toEqual(SEED);
  });

  it('agrees with an independent encoder', () => {
    const agrees = fc.property(fc.uint8Array({ minLength: 10, maxLength: 64, size: 'max' }), (bytes) => {
      expect(decodeSeed(toBase32(bytes))).toEqual(Buffer.from(bytes));
      expect(encodeSeed(Buffer.from(bytes))).toBe(toBase32(bytes));
    });
    fc.assert(agrees, { seed: 1 });
  });

  it.each([
    ['3132333435363738393031', 'looks like hexadecimal'],
    ['GEZDGNBVGY3TQOJ!', 'must be Base32'],
    ['GEZDGNBV', 'has 40 bits'],
    ['GEZDGNBV'.repeat(40), 'has 1600 bits'],
    ['GEZDGNBVGY3TQOJQG', 'a character is missing or extra'],
  ])('refuses %s without repeating it', (text, message) => {
    expect(() => decodeSeed(text)).toThrow(message);
    expect(() => decodeSeed(text)).not.toThrow(text);
  });
});

describe('readToken', () => {
  it('defaults to what every authenticator app knows', () => {
    expect(readToken({}, SEED)).toMatchObject({ type: 'totp', algorithm: 'sha1', digits: 6, period: 30 });
  });

  it.each([
    [
      { type: 'HOTP', counter: '1500' },
      { type: 'hotp', counter: 1500 },
    ],
    [{ algorithm: 'HMAC-SHA-256' }, { algorithm: 'sha256' }],
    [
      { digits: '8.0', period: '60,00' },
      { digits: 8, period: 60 },
    ],
    [{ period: '60s' }, { period: 60 }],
    [{ serial: '00123' }, { serial: '00123' }],
  ])('reads %j', (fields, expected) => {
    expect(readToken(fields, SEED)).toMatchObject(expected);
  });

  it.each([
    [{ type: 'securid' }, 'one of totp, hotp'],
    [{ algorithm: 'md5' }, 'one of sha1, sha256, sha512'],
    [{ digits: '9' }, 'from 6 to 8'],
    [{ period: '0' }, 'from 10 to 300'],
    [{ counter: '5' }, 'belongs to the type hotp'],
    [{ type: 'hotp', counter: '1.000' }, 'the counter must be a whole number'],
    [{ serial: '1.23457E+12' }, 'a spreadsheet has rounded the serial'],
    [{ serial: '1E+12' }, 'a spreadsheet has rounded the serial'],
    [{ serial: 'a\u001bb' }, 'control character'],
  ])('refuses %j', (fields, message) => {
    expect(() => readToken(fields, SEED)).toThrow(message);
  });
});

describe('otpauthUri', () => {
  it('escapes the names, and gives only the settings that are not the default', () => {
    expect(otpauthUri(readToken({ type: 'hotp', digits: '8' }, SEED), 'My Co', 'a:b&c')).toBe(
      'otpauth://hotp/My%20Co:a%3Ab%26c?secret=GEZDGNBVGY3TQOJQGE&issuer=My%20Co&digits=8&counter=0',
    );
    expect(otpauthUri(readToken({ algorithm: 'sha256', period: '60' }, SEED), 'Co', 'a')).toMatch(
      /&issuer=Co&algorithm=SHA256&period=60$/,
    );
  });
});
