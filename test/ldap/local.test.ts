import { beforeAll, describe, expect, it } from 'vitest';
import { Oid } from '../../src/wire/ldap/protocol.js';
import { rootDse } from '../support/ldap-messages.js';
import { startProxy } from '../support/ldap-proxy.js';

const BASE_DN = 'ou=people,dc=example,dc=org';
const account = (name, password) => ({ name, password, dn: `uid=${name},${BASE_DN}` });
const alice = account('alice', 'alice-password');
const printer = account('printer', 'printer,123456');

describe('LDAP binds against a local directory, with no TLS configured', () => {
  let proxy;

  beforeAll(async () => {
    proxy = await startProxy({
      tls: undefined,
      directories: { staff: { type: 'local', base_dn: BASE_DN } },
      applications: { main: { ldap: { service_accounts: [printer.dn] } } },
      enrolled: ['alice'],
      async prepare(site) {
        for (const { name, password } of [alice, printer]) await site.must('user', 'add', name, '--password', password);
      },
    });
  });

  // This suite runs on any system, and not every one has more than one loopback address.
  const connect = () => proxy.connect('main', '127.0.0.1');

  it.each([alice.dn, `CN=Alice,${BASE_DN}`, 'alice'])('accepts %s with a code', async (name) => {
    const client = await connect();
    expect(await client.bind(name, proxy.field(alice))).toMatchObject({ code: 0 });
    expect(await client.whoAmI()).toBe(`dn:${alice.dn}`);
  });

  it.each([
    ['factor_required', alice.dn, alice.password],
    ['wrong_code', alice.dn, `${alice.password},000000`],
    ['wrong_password', alice.dn, 'guess,123456'],
    ['empty_password', alice.dn, ''],
    ['unknown_user', 'uid=alice,dc=other', `${alice.password},123456`],
  ])('refuses with %s, and forgets the bind before', async (reason, name, password) => {
    const client = await connect();
    expect(await client.bind(printer.dn, printer.password)).toMatchObject({ code: 0 });
    expect(await client.bind(name, password)).toMatchObject({ code: 49, diagnostic: '' });
    await proxy.logged(client, reason);
    expect(await client.whoAmI()).toBe('');
  });

  it('serves a root DSE, and no other search', async () => {
    const client = await connect();
    expect((await client.request(rootDse())).entries[0].texts('supportedExtension')).toEqual([Oid.WhoAmI]);
    await client.bind(printer.dn, printer.password);
    expect(await client.search(BASE_DN)).toMatchObject({ code: 53, entries: [] });
    await proxy.daemon.waitForLog((line) => line.reason === 'operation_refused' && /local/.test(line.detail));
  });

  it.each([
    ['locked_out', ['--status', 'locked']],
    ['user_disabled', ['--status', 'disabled']],
    ['user_expired', ['--status', 'active', '--expires', '2020-01-01']],
  ])('refuses a service account with %s', async (reason, change) => {
    await proxy.site.must('user', 'set', printer.name, ...change);
    const client = await connect();
    expect(await client.bind(printer.dn, printer.password)).toMatchObject({ code: 49, diagnostic: '' });
    await proxy.logged(client, reason);
  });

  it('refuses StartTLS, and logs what is missing', async () => {
    const client = await connect();
    expect(await client.startTls()).toMatchObject({ code: 2 });
    await proxy.daemon.waitForLog((line) => line.reason === 'operation_refused' && /tls section/.test(line.detail));
  });
});
