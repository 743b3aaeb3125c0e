import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { splitField } from '../../src/login/password-field.js';

const split = (text, rules) =>
  splitField(text, { mode: 'auto', delimiter: ',', code_position: 'after', check_password: true, ...rules });
const holds = (...parts) => fc.assert(fc.property(...parts), { seed: 6238, numRuns: 500 });

const GLUED = { delimiter: '', code_length: 6 };
const base64 = (text) => Buffer.from(text).toString('base64');

const awkward = fc.constantFrom(',', '1', '123456', '-', ' ', '\n', 'push', ':', 'ä', '€', '😀', 'x', '$&');
const passwords = fc.oneof(fc.string({ unit: awkward }), fc.string({ unit: 'grapheme' }));
const codes = fc.stringMatching(/^[0-9]{6}$/);
const bypassCodes = fc.stringMatching(/^[0-9]{4}-[0-9]{4}-[0-9]{4}$/);
const factors = fc.oneof(fc.stringMatching(/^([0-9]{6,8}|[0-9]{12}|push|sms)$/), bypassCodes);
const modes = fc.constantFrom('auto', 'challenge', 'append');
const splittingModes = fc.constantFrom('auto', 'append');
const delimiters = fc.constantFrom(',', '/', '::', '.', '€');

describe('the password field', () => {
  it.each([
    ['secret', {}, 'secret', undefined],
    ['secret,PUSH', {}, 'secret', 'push'],
    ['one,two,123456,654321', {}, 'one,two,123456', '654321'],
    ['secret,12345', {}, 'secret,12345', undefined],
    ['secret,123456789', {}, 'secret,123456789', undefined],
    ['secret,pushy', {}, 'secret,pushy', undefined],
    ['secret,', {}, 'secret,', undefined],
    [' secret ,123456', {}, ' secret ', '123456'],
    ['secret,123 456', { mode: 'append' }, 'secret', '123456'],
    ['secret,', { mode: 'append' }, 'secret', undefined],
    ['secret12345', GLUED, 'secret12345', undefined],
    ['123456', GLUED, '', '123456'],
    ['SCRV1:YmFy:ODY3NTMwOQ==', {}, 'bar', '8675309'],
    ['SCRV1:YmFy:', {}, 'bar', undefined],
    ['SCRV1:not base64:x', {}, 'SCRV1:not base64:x', undefined],
    ['123 456', { check_password: false }, '', '123456'],
    ['SCRV1:YmFy:ODY3NTMwOQ==', { check_password: false }, '', '8675309'],
  ])('reads %j under %j', (text, rules, password, answer) => {
    expect(split(text, rules)).toEqual({ password, answer });
  });

  it('gives back any password and factor that were joined by the delimiter, on either side', () => {
    holds(passwords, factors, splittingModes, delimiters, (password, answer, mode, delimiter) => {
      expect(split(password + delimiter + answer, { mode, delimiter })).toEqual({ password, answer });
      const before = { mode, delimiter, code_position: 'before' };
      expect(split(answer + delimiter + password, before)).toEqual({ password, answer });
    });
  });

  it('gives back any password and code that were glued, on either side', () => {
    holds(passwords, fc.oneof(codes, bypassCodes), splittingModes, (password, answer, mode) => {
      expect(split(password + answer, { ...GLUED, mode })).toEqual({ password, answer });
      expect(split(answer + password, { ...GLUED, mode, code_position: 'before' })).toEqual({ password, answer });
    });
  });

  it("gives back any password and code from OpenVPN's static challenge, in every mode", () => {
    holds(passwords, factors, modes, (password, answer, mode) => {
      expect(split(`SCRV1:${base64(password)}:${base64(answer)}`, { mode })).toEqual({ password, answer });
    });
  });

  it('never splits in challenge mode', () => {
    holds(passwords, factors, (password, answer) => {
      const text = `${password},${answer}`;
      expect(split(text, { mode: 'challenge' })).toEqual({ password: text });
    });
  });

  it('loses nothing in auto mode', () => {
    holds(passwords, (text) => {
      const { password, answer } = split(text);
      expect(answer === undefined ? password : `${password},${answer}`).toBe(text);
    });
  });
});
