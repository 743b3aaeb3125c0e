import { beforeAll, describe, expect, it } from 'vitest';
import { element, octets } from '../../src/wire/ldap/ber.js';
import { equals } from '../../src/wire/ldap/filter.js';
import { Oid, Op } from '../../src/wire/ldap/protocol.js';
import { encodeExtended } from '../../src/wire/ldap/requests.js';
import { compare, control, replace, rootDse, search, sequence } from '../support/ldap-messages.js';
import { startProxy } from '../support/ldap-proxy.js';
import { startSlapd } from '../support/slapd.js';
import { admin, BASE_DN, users } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const { alice } = users;
const guess = equals('userPassword', alice.password);
const changePassword = element(
  Op.ExtendedRequest,
  octets(Oid.PasswordModify, 0x80),
  octets(sequence(octets(alice.dn, 0x80), octets(alice.password, 0x81), octets('new', 0x82)), 0x81),
);

describeWith(['slapd'], 'what the proxy will not relay', () => {
  let proxy;

  beforeAll(async () => {
    const slapd = await startSlapd();
    proxy = await startProxy({
      directories: { corp: slapd.directory() },
      applications: { main: { ldap: { service_accounts: [admin.dn] } }, open: { ldap: { allow_anonymous: true } } },
    });
  });

  async function expectRefusal(client, why, operation, { code = 50, controls } = {}) {
    const answer = await client.request(operation, controls);
    expect(answer).toMatchObject({ code, diagnostic: expect.stringMatching(why), entries: [] });
    expect((await proxy.logged(client, 'operation_refused')).detail).toMatch(why);
  }

  describe('before a bind', () => {
    const UPDATES = [
      ['a modify', replace(alice.dn, 'sn', 'x')],
      ['an add', element(Op.AddRequest, octets(`cn=x,${BASE_DN}`), sequence())],
      ['a delete', octets(alice.dn, Op.DeleteRequest)],
      ['a rename', element(Op.RenameRequest, octets(alice.dn), octets('cn=x'), Buffer.from([1, 1, 0]))],
      ['a password change', changePassword],
    ];

    it('serves the root DSE, Who Am I and StartTLS', async () => {
      const client = await proxy.connect();
      expect((await client.request(rootDse())).entries[0].texts('namingContexts')).toEqual([BASE_DN]);
      expect(await client.whoAmI()).toBe('');
      expect(await client.startTls()).toMatchObject({ code: 0 });
      expect((await client.request(rootDse())).entries).toHaveLength(1);
    });

    it.each([
      ['a search', search(BASE_DN)],
      ['a search of all below the root', search('')],
      ["Active Directory's ping for a user", rootDse('(&(NtVer=6)(User=alice))')],
      ['a compare', compare(alice.dn, 'sn', 'alice')],
      ...UPDATES,
    ])('refuses %s', async (_, operation) => {
      await expectRefusal(await proxy.connect(), /bind must come first/, operation);
    });

    it('relays searches and compares under allow_anonymous', async () => {
      const client = await proxy.connect('open');
      const schema = await client.search('cn=Subschema', '(objectClass=subschema)', { scope: 0 });
      expect(schema).toMatchObject({ code: 0, entries: [{ dn: 'cn=Subschema' }] });
      expect(await client.request(compare('', 'objectClass', 'top'))).toMatchObject({ code: 6 });
    });

    it.each(UPDATES)('refuses %s even under allow_anonymous', async (_, operation) => {
      await expectRefusal(await proxy.connect('open'), /bind must come first/, operation);
    });

    it('refuses to compare a password even under allow_anonymous', async () => {
      await expectRefusal(await proxy.connect('open'), /password/, compare(alice.dn, 'userPassword', alice.password));
    });
  });

  // The administrator may read every password, so slapd itself would refuse none of these.
  describe("even for the directory's administrator", () => {
    it.each([
      'userPassword',
      'USERPASSWORD',
      'userPassword;binary',
      '2.5.4.35',
      '2.5.4.35;x-option',
      '2.5.4.035',
      'OID.2.5.4.35',
      ' userPassword',
      'userPassword\0',
      'unicodePwd',
      'authPassword',
      'sambaNTPassword',
    ])('refuses a compare and a filter on %j', async (attribute) => {
      await expectRefusal(await proxy.connectAs(admin), /password/, compare(alice.dn, attribute, alice.password));
      await expectRefusal(await proxy.connectAs(admin), /password/, search(BASE_DN, equals(attribute, alice.password)));
    });

    it.each([
      ['deep in a filter', '(&(uid=alice)(|(cn=x)(!(userPassword=guess))))'],
      ['by substring', '(userPassword=a*)'],
      ['by order', '(userPassword>=a)'],
      ['by likeness', '(userPassword~=a)'],
      ['by matching rule', '(userPassword:2.5.13.18:=a)'],
      ['by a matching rule on every attribute', element(0xa9, octets('2.5.13.17', 0x81), octets(alice.password, 0x83))],
    ])('refuses a test of a password %s', async (_, filter) => {
      await expectRefusal(await proxy.connectAs(admin), /password/, search(BASE_DN, filter));
    });

    it.each([
      ['an assertion on a search', search(alice.dn), control(Oid.AssertionControl, guess)],
      ['an assertion on a modify', replace(alice.dn, 'sn', 'x'), control(Oid.AssertionControl, guess)],
      ['a matched-values control', search(alice.dn), control(Oid.MatchedValuesControl, sequence(guess))],
    ])('refuses a test of a password in %s', async (_, operation, one) => {
      await expectRefusal(await proxy.connectAs(admin), /password/, operation, { controls: [one] });
    });

    it.each([
      ["Active Directory's fast bind", '1.2.840.113556.1.4.1781'],
      ["OpenLDAP's Verify Credentials", '1.3.6.1.4.1.4203.666.6.5'],
      ['a transaction', '1.3.6.1.1.21.1'],
    ])('refuses %s, which is not on the list of extended operations', async (_, oid) => {
      await expectRefusal(await proxy.connectAs(admin), /is not relayed/, encodeExtended(oid), { code: 2 });
    });

    it('goes on serving after a refusal, and takes the word in a value for no attribute', async () => {
      const client = await proxy.connectAs(admin);
      await expectRefusal(client, /password/, search(BASE_DN, guess));
      const { entries } = await client.search(
        BASE_DN,
        '(|(uid=alice)(cn=userPassword)(pwdChangedTime<=19700101000000Z))',
      );
      expect(entries.map(({ dn }) => dn)).toEqual([alice.dn]);
    });
  });
});
