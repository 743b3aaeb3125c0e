import { beforeAll, describe, expect, it } from 'vitest';
import { ldapsearch, ldapwhoami, oathtool } from '../support/clients.js';
import { startProxy } from '../support/ldap-proxy.js';
import { newSecret } from '../support/otp.js';
import { startSlapd } from '../support/slapd.js';
import { users } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const { alice, bob, dave, jürgen } = users;

describeWith(['slapd', 'ldapwhoami', 'ldapsearch', 'oathtool'], "OpenLDAP's clients against slapd", () => {
  const secret = newSecret();
  let slapd;
  let proxy;

  beforeAll(async () => {
    slapd = await startSlapd();
    proxy = await startProxy({
      directories: { corp: slapd.directory({ domains: ['EXAMPLE'] }) },
      applications: { main: {}, secure: { scheme: 'ldaps' } },
      enrolled: ['alice', 'dave', 'jürgen'],
      prepare: (site) => site.must('token', 'add', 'bob', '--secret', secret),
    });
  });

  const whoami = (dn, password) => proxy.watch(() => ldapwhoami({ url: proxy.urls.main, dn, password }));

  it('accepts a code from oathtool once, and records both tries', async () => {
    const password = `${bob.password},${await oathtool(secret)}`;
    expect(await whoami(bob.dn, password)).toMatchObject({ status: 0, stdout: `dn:${bob.dn}\n` });
    expect(await whoami(bob.dn, password)).toMatchObject({ status: 49 });

    const common = { user: 'bob', application: 'main', source: '127.0.0.1' };
    expect((await proxy.site.json('log', '--user', 'bob')).slice(-2)).toMatchObject([
      { ...common, result: 'accepted', reason: 'second_factor_passed', factor: 'totp' },
      { ...common, result: 'denied', reason: 'code_replayed' },
    ]);
  });

  it.each(['alice', 'ALICE', 'alice@example.org', 'EXAMPLE\\alice', 'CN=alice archer, OU=People, DC=example, DC=org'])(
    'binds %s as the one entry that it names',
    async (name) => {
      const result = await whoami(name, proxy.field(alice));
      expect(result).toMatchObject({ status: 0, stdout: `dn:${alice.dn}\n`, login: { user: 'alice' } });
    },
  );

  it.each([
    ['commas', dave],
    ['accents', jürgen],
  ])('takes %s in the DN and the password', async (_, user) => {
    expect(await whoami(user.dn, proxy.field(user))).toMatchObject({ status: 0, login: { user: user.name } });
  });

  describe.each([
    ['clear text', () => ({})],
    ['StartTLS', () => ({ start_tls: true, ca_file: slapd.caFile })],
    ['LDAPS', () => ({ urls: [slapd.ldapsUrl], ca_file: slapd.caFile })],
  ])('with %s to the directory', (_, settings) => {
    beforeAll(() => proxy.reload((config) => Object.assign(config.directories, { corp: slapd.directory(settings()) })));

    it.each([
      ['clear text', 'main', false],
      ['StartTLS', 'main', true],
      ['LDAPS', 'secure', false],
    ])('logs in and searches over %s', async (_, application, startTls) => {
      const client = { url: proxy.urls[application], caFile: proxy.caFile, startTls };
      const account = { dn: alice.dn, password: proxy.field(alice) };
      const result = await ldapsearch({ ...client, ...account }, '-b', slapd.baseDn, '(uid=bob)', 'mail');
      expect(result).toMatchObject({ status: 0, stdout: `dn: ${bob.dn}\nmail: bob@example.org\n\n` });
    });
  });

  it('is unavailable when the certificate of the directory is from another authority', async () => {
    await proxy.reload(({ directories }) => {
      directories.corp = slapd.directory({ start_tls: true, ca_file: proxy.caFile });
    });
    const client = await proxy.connect();
    expect(await client.bind(alice.dn, proxy.field(alice))).toMatchObject({ code: 52 });
    expect((await proxy.logged(client, 'directory_unavailable')).hint).toMatch(/certificate/);
  });

  it('has written no password to the log', () => {
    expect(proxy.daemon.output()).toContain('second_factor_passed');
    for (const { password } of [alice, bob, dave, jürgen]) expect(proxy.daemon.output()).not.toContain(password);
  });
});
