import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { domainOf, escapeDnValue, isWithin, parseDn, sameDn } from '../../../src/wire/ldap/dn.js';
import { holds, text } from './properties.js';

const awkward = fc.string({ unit: fc.constantFrom(...' ,+=\\#";<>2Ccnü\n') });
const value = fc.oneof(text, awkward);
const valuesOf = (written) => parseDn(written)?.map((rdn) => rdn.value);

describe('distinguished names (RFC 4514)', () => {
  it('reads back any escaped values', () => {
    holds(fc.array(value, { minLength: 1, maxLength: 4 }), (values) => {
      expect(valuesOf(values.map((one) => `cn=${escapeDnValue(one)}`).join(','))).toEqual(values);
    });
  });

  it('reads a value written in hexadecimal pairs', () => {
    holds(value, (one) => {
      expect(valuesOf(`cn=${Buffer.from(one).toString('hex').replace(/../g, '\\$&')}`)).toEqual([one]);
    });
  });

  it('lets no value fake a parent', () => {
    holds(value, (one) => {
      const dn = parseDn(`cn=${escapeDnValue(`${one},ou=services`)},dc=org`);
      expect(isWithin(dn, parseDn('dc=org'))).toBe(true);
      expect(isWithin(dn, parseDn('ou=services,dc=org'))).toBe(false);
    });
  });

  it('gives a name or nothing for any text, whatever it read before', () => {
    holds(value, value, (tail, other) => {
      const first = parseDn(`cn=${tail}`);
      parseDn(other);
      expect(parseDn(`cn=${tail}`)).toEqual(first);
      expect(first).not.toEqual([]);
    });
  });

  it.each([
    ['CN=Alice, DC=Org', 'cn=alice,dc=org', true],
    ['cn = Doe\\, Dave ,dc=org', 'cn=Doe\\2C Dave,dc=org', true],
    ['cn=a+sn=b,dc=org', 'sn=b+cn=a,dc=org', true],
    ['cn=J\\C3\\BCrgen', 'cn=Ju\u0308rgen', true],
    ['cn=a+sn=b,dc=org', 'cn=a,dc=org', false],
    ['cn=a\\+sn=b', 'cn=a+sn=b', false],
    ['cn=a,dc=org', 'dc=org', false],
    ['cn=a', 'uid=a', false],
  ])('compares %s with %s: %s', (a, b, isSame) => {
    expect(sameDn(parseDn(a), parseDn(b))).toBe(isSame);
  });

  it.each(['', 'alice', 'CORP\\alice', 'alice@example.org', 'cn=a,', 'cn=a+', 'cn=a\\', '=a', 'cn=a,,dc=org'])(
    'does not take %j for a DN',
    (name) => expect(parseDn(name)).toBeUndefined(),
  );

  it('spells a domain from the trailing dc parts only', () => {
    expect(domainOf(parseDn('dc=x,ou=y,DC=Corp,DC=Example'))).toBe('corp.example');
    expect(domainOf(parseDn('dc=x,o=y'))).toBe('');
  });
});
