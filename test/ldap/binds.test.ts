import { beforeAll, describe, expect, it } from 'vitest';
import { element, integer, octets } from '../../src/wire/ldap/ber.js';
import { valuelessControl } from '../../src/wire/ldap/message.js';
import { Oid, Op } from '../../src/wire/ldap/protocol.js';
import { encodeBind } from '../../src/wire/ldap/requests.js';
import { control, search } from '../support/ldap-messages.js';
import { startProxy } from '../support/ldap-proxy.js';
import { startRelay } from '../support/relay.js';
import { startSlapd } from '../support/slapd.js';
import { admin, BASE_DN, entry, reader, users } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const { alice, bob, carol, expired } = users;
const ROBOTS = `ou=robots,${BASE_DN}`;
const robot = { dn: `uid=robot,${ROBOTS}`, password: 'robot,123456' };
const mimic = { dn: `uid=mimic\\,ou=robots,${BASE_DN}`, password: 'mimic-password' };
const account = (uid, { dn, password }) =>
  entry(dn, { objectClass: 'inetOrgPerson', uid, cn: uid, sn: uid, userPassword: password });
const bindWith = (version, credentials) => element(Op.BindRequest, integer(version), octets(alice.dn), credentials);

describeWith(['slapd'], 'binds through the proxy', () => {
  let relay;
  let proxy;

  beforeAll(async () => {
    const robots = entry(ROBOTS, { objectClass: 'organizationalUnit', ou: 'robots' });
    const slapd = await startSlapd({ extraLdif: robots + account('robot', robot) + account('mimic,ou=robots', mimic) });
    relay = await startRelay(slapd.url);
    const service_accounts = [reader.dn, ROBOTS];
    proxy = await startProxy({
      directories: { corp: slapd.directory({ urls: [relay.url] }) },
      applications: {
        main: { ldap: { service_accounts } },
        bare: {},
        open: { ldap: { service_accounts, allow_anonymous: true } },
        twice: { ldap: { repeat_window: '10s' } },
        codeOnly: { check_password: false, ldap: { service_accounts } },
      },
      enrolled: ['alice', 'bob', 'expired'],
    });
    // Opens the connection for look-ups, whose own bind would otherwise be counted.
    await proxy.connectAs(alice);
  });

  /** One bind on a new connection, which must be logged with `reason`. `binds` are those that reached slapd. */
  async function attempt(reason, operation, application) {
    const client = await proxy.connect(application);
    const before = relay.binds.length;
    const answer = await client.request(operation);
    return { ...answer, line: await proxy.logged(client, reason), binds: relay.binds.slice(before) };
  }

  describe('of users', () => {
    it('cost the directory one bind, with the DN of the entry', async () => {
      const result = await attempt('second_factor_passed', encodeBind('alice', proxy.field(alice)));
      expect(result).toMatchObject({ code: 0, binds: [alice.dn] });
    });

    it('get the same bytes for every refusal that concerns the user', async () => {
      const answers = [
        await attempt('unknown_user', encodeBind('nobody', 'guess,123456')),
        await attempt('unknown_user', encodeBind(`cn=nobody,${BASE_DN}`, 'guess,123456')),
        await attempt('foreign_domain', encodeBind('OTHER\\alice', 'guess,123456')),
        await attempt('wrong_password', encodeBind(alice.dn, 'guess,123456')),
        await attempt('wrong_password', encodeBind(expired.dn, 'guess,123456')),
        await attempt('wrong_code', encodeBind(alice.dn, `${alice.password},000000`)),
        await attempt('factor_required', encodeBind(alice.dn, alice.password)),
        await attempt('unenrolled', encodeBind(carol.dn, carol.password)),
      ];
      expect(answers[0]).toMatchObject({ code: 49, diagnostic: '' });
      for (const { bytes } of answers) expect(bytes).toEqual(answers[0].bytes);
    });

    it.each([
      ['password policy', Oid.PasswordPolicyControl],
      ['session tracking', '1.3.6.1.4.1.21008.108.63.1'],
    ])('are refused like any other, and are no outage, with a malformed %s control', async (_, oid) => {
      const client = await proxy.connect();
      const answer = await client.bind(carol.dn, 'guess,123456', [control(oid, 'x')]);
      expect(answer).toMatchObject({ code: 49, diagnostic: '', controls: [] });
      expect((await proxy.logged(client, 'malformed_request')).hint).toMatch(/control/);
    });

    it('say that a right password has expired', async () => {
      const result = await attempt('password_expired', encodeBind(expired.dn, proxy.field(expired)));
      expect(result).toMatchObject({ code: 49, diagnostic: expect.stringContaining('expired') });
    });

    it.each(['main', 'bare'])('never reach the directory with an empty password (%s)', async (application) => {
      for (const password of ['', ',push', ',123456', 'SCRV1::MTIzNDU2']) {
        const result = await attempt('empty_password', encodeBind(alice.dn, password), application);
        expect(result).toMatchObject({ code: 49, binds: [] });
      }
    });

    it.each([
      ['a password and no name', 'malformed_request', encodeBind('', 'secret'), 49],
      ['a NUL in the password', 'malformed_request', encodeBind(alice.dn, '\0,123456'), 49],
      ['Latin-1', 'invalid_encoding', bindWith(3, octets(Buffer.from('päss', 'latin1'), 0x80)), 49],
      ['LDAP version 2', 'operation_refused', bindWith(2, octets(alice.password, 0x80)), 2],
      ['SASL', 'unsupported_method', bindWith(3, element(0xa3, octets('PLAIN'), octets('\0alice\0x'))), 7],
      ['Sicily package discovery', 'unsupported_method', bindWith(3, octets('', 0x89)), 7],
      ['Sicily negotiation', 'unsupported_method', bindWith(3, octets('NTLMSSP\0', 0x8a)), 7],
      ['a Sicily response', 'unsupported_method', bindWith(3, octets('NTLMSSP\0', 0x8b)), 7],
    ])('are refused for %s', async (_, reason, operation, code) => {
      expect(await attempt(reason, operation)).toMatchObject({ code, binds: [] });
    });

    // Clients such as SSSD read the control, not the text, to learn that a password has expired.
    it('get the password policy control that they asked for when the password has expired', async () => {
      const client = await proxy.connect();
      const answer = await client.bind(expired.dn, proxy.field(expired), [valuelessControl(Oid.PasswordPolicyControl)]);
      expect(answer).toMatchObject({ code: 49, controls: [{ oid: Oid.PasswordPolicyControl }] });
    });

    it('get the password policy control only if they asked for it', async () => {
      const client = await proxy.connect();
      const asked = await client.bind(alice.dn, proxy.field(alice), [valuelessControl(Oid.PasswordPolicyControl)]);
      expect(asked).toMatchObject({ code: 0, controls: [{ oid: Oid.PasswordPolicyControl }] });
      expect(await client.bind(alice.dn, proxy.field(alice))).toMatchObject({ code: 0, controls: [] });
    });
  });

  describe('of service accounts', () => {
    it.each([
      ['a listed DN', reader.dn, reader],
      ['a listed DN in another spelling', 'CN=Reader, OU=Services, DC=Example, DC=Org', reader],
      ['an entry in a listed subtree, whose password ends like a code', robot.dn, robot],
      ['the login name of such an entry', 'robot', robot],
    ])('need no code: %s', async (_, name, { dn, password }) => {
      expect(await attempt('service_account', encodeBind(name, password))).toMatchObject({ code: 0, binds: [dn] });
    });

    it.each([
      ['a code after the password', 'wrong_password', reader.dn, `${reader.password},123456`, 'main'],
      ['an empty password', 'empty_password', reader.dn, '', 'main'],
      ['another application', 'unenrolled', reader.dn, reader.password, 'bare'],
      ['a DN that only reads like one in the subtree', 'unenrolled', mimic.dn, mimic.password, 'main'],
      ["the directory's administrator", 'unknown_user', admin.dn, admin.password, 'main'],
    ])('are refused for %s', async (_, reason, dn, password, application) => {
      expect(await attempt(reason, encodeBind(dn, password), application)).toMatchObject({ code: 49 });
    });

    it('alternate with users on one connection, and each user needs a code', async () => {
      const client = await proxy.connect();
      for (const user of [alice, bob]) {
        expect(await client.bind(reader.dn, reader.password)).toMatchObject({ code: 0 });
        expect(await client.whoAmI()).toBe(`dn:${reader.dn}`);
        expect(await client.bind(user.dn, proxy.field(user))).toMatchObject({ code: 0 });
        expect(await client.whoAmI()).toBe(`dn:${user.dn}`);
      }
      await client.bind(reader.dn, reader.password);
      expect(await client.bind(bob.dn, bob.password)).toMatchObject({ code: 49 });
      await proxy.logged(client, 'factor_required');
    });
  });

  describe('that do not pass', () => {
    // With allow_anonymous the search is relayed, and slapd shows an anonymous client nothing.
    it.each([
      ['a wrong code', alice.dn, `${alice.password},000001`, 49],
      ['an unknown name', 'nobody', 'guess', 49],
      ['an empty password', alice.dn, '', 49],
      ['an anonymous bind', '', '', 0],
    ])('leave no rights on either side after %s', async (_, name, password, code) => {
      const client = await proxy.connectAs(reader, 'open');
      expect((await client.search(BASE_DN, '(uid=bob)')).entries).toHaveLength(1);
      expect(await client.bind(name, password)).toMatchObject({ code });
      expect(await client.whoAmI()).toBe('');
      expect(await client.search(BASE_DN, '(uid=bob)')).toMatchObject({ code: 50, diagnostic: '', entries: [] });
    });

    it.each([
      ['a wrong code', () => `${alice.password},000002`, 0],
      ['a right code', () => proxy.field(alice), 1],
    ])('hold back a search that was pipelined behind %s', async (_, field, found) => {
      const client = await proxy.connect('open');
      const frames = [client.frame(encodeBind(alice.dn, field())), client.frame(search(BASE_DN, '(uid=bob)'))];
      const [, searched] = await Promise.all(client.pipeline(...frames));
      expect(searched.entries).toHaveLength(found);
      expect(client.received[0].op).toBe(Op.BindResponse);
    });
  });

  describe('made twice for one login', () => {
    it('share a code within repeat_window, from one address, with the password checked again', async () => {
      const field = proxy.field(bob);
      const first = await proxy.connect('twice');
      expect(await first.bind(bob.dn, field)).toMatchObject({ code: 0 });

      const second = await proxy.connect('twice', first.source);
      const before = relay.binds.length;
      expect(await second.bind(bob.dn, field)).toMatchObject({ code: 0 });
      expect(relay.binds.slice(before)).toEqual([bob.dn]);
      await proxy.logged(second, 'repeat_window');

      expect(await attempt('code_replayed', encodeBind(bob.dn, field), 'twice')).toMatchObject({ code: 49 });
    });

    it('fail without the setting, and the log suggests it', async () => {
      const bind = encodeBind(bob.dn, proxy.field(bob));
      await attempt('second_factor_passed', bind);
      const repeat = await attempt('code_replayed', bind);
      expect(repeat).toMatchObject({ code: 49, line: { hint: expect.stringContaining('repeat_window') } });
    });
  });

  it('with a code alone gain no rights, and keep none from the bind before', async () => {
    const client = await proxy.connectAs(reader, 'codeOnly');
    expect(await client.bind(alice.dn, proxy.nextCode(alice))).toMatchObject({ code: 0 });
    expect(await client.whoAmI()).toBe(`dn:${alice.dn}`);
    expect(await client.search(BASE_DN)).toMatchObject({ code: 53, entries: [] });
    await proxy.logged(client, 'operation_refused');
  });
});
