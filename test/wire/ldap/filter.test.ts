import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Malformed } from '../../../src/core/errors.js';
import { element, octets } from '../../../src/wire/ldap/ber.js';
import { allOf, anyOf, equals, MAX_FILTER_DEPTH, present, testedAttributes } from '../../../src/wire/ldap/filter.js';
import { filterOf } from '../../support/ldap-messages.js';
import { hex, holds } from './properties.js';

const attribute = fc.stringMatching(/^[a-z][a-zA-Z0-9]{2,10}$/);
const TESTS = ['=v', '=*', '=a*b*c', '>=v', '<=v', '~=v', ':=v', ':dn:2.5.13.5:=v'];

const { filter } = fc.letrec((tie) => ({
  filter: fc.oneof({ maxDepth: 4 }, tie('leaf'), tie('not'), tie('set')),
  leaf: fc
    .tuple(attribute, fc.constantFrom(...TESTS))
    .map(([name, test]) => ({ text: `(${name}${test})`, names: [name] })),
  not: tie('filter').map(({ text, names }) => ({ text: `(!${text})`, names })),
  set: fc
    .tuple(fc.constantFrom('&', '|'), fc.array(tie('filter'), { minLength: 1, maxLength: 3 }))
    .map(([operator, parts]) => ({
      text: `(${operator}${parts.map(({ text }) => text).join('')})`,
      names: parts.flatMap(({ names }) => names),
    })),
}));

const nested = (depth) => (depth === 0 ? present('cn') : element(0xa2, nested(depth - 1)));

describe('filters (RFC 4511 section 4.5.1.7)', () => {
  it('finds every attribute in a filter that ldapts wrote', () => {
    holds(filter, ({ text, names }) => {
      expect(testedAttributes(filterOf(text))).toEqual(names);
    });
  });

  it('builds what ldapts builds from escaped text', () => {
    holds(attribute, fc.string({ minLength: 1 }), (name, value) => {
      const escaped = Buffer.from(value).toString('hex').replace(/../g, '\\$&');
      const built = allOf(anyOf(equals(name, value), present('mail')), anyOf(present('cn')));
      expect(built).toEqual(filterOf(`(&(|(${name}=${escaped})(mail=*))(cn=*))`));
    });
  });

  it('counts an extensible match with no attribute as a test of all', () => {
    expect(testedAttributes(element(0xa9, octets('2.5.13.17', 0x81), octets('guess', 0x83)))).toEqual(['*']);
  });

  it('limits nesting', () => {
    expect(testedAttributes(nested(MAX_FILTER_DEPTH))).toEqual(['cn']);
    expect(() => testedAttributes(nested(MAX_FILTER_DEPTH + 1))).toThrow(Malformed);
  });

  it.each([
    ['an unknown type', 'aa00'],
    ['a second attribute in an extensible match', 'a909 820161 820162 830163'],
    ['a third field in an equality', 'a309 040161 040162 040163'],
    ['an attribute in constructed form', 'a308 2403040161 040162'],
  ])('refuses %s', (_, digits) => {
    expect(() => testedAttributes(hex(digits))).toThrow(Malformed);
  });
});
