import { beforeAll, expect, it } from 'vitest';
import { ldapsearch, ldapwhoami, oathtool } from '../support/clients.js';
import { connectLdap } from '../support/ldap-client.js';
import { allPages, replace } from '../support/ldap-messages.js';
import { startProxy } from '../support/ldap-proxy.js';
import { newSecret } from '../support/otp.js';
import { startSamba } from '../support/samba.js';
import { describeWith } from '../support/tools.js';

describeWith(['samba', 'ldapwhoami', 'ldapsearch', 'oathtool'], 'the proxy in front of a Samba domain', () => {
  const secret = newSecret();
  let samba;
  let proxy;

  beforeAll(async () => {
    samba = await startSamba();
    const service_accounts = [samba.reader.dn, samba.admin.dn];
    proxy = await startProxy({
      directories: { corp: samba.directory() },
      applications: {
        main: { ldap: { service_accounts } },
        secure: { scheme: 'ldaps' },
        strip: { ldap: { service_accounts, referrals: 'strip' } },
        vpn: { allow_groups: ['vpn'] },
      },
      enrolled: ['alice', 'bob', 'cyclic', 'primary'],
      prepare: (site) => site.must('token', 'add', 'carol', '--secret', secret),
    });
  });

  async function attempt(reason, name, password, application) {
    const client = await proxy.connect(application);
    const answer = await client.bind(name, password);
    return { ...answer, line: await proxy.logged(client, reason) };
  }

  it('logs ldapwhoami in with a code from oathtool', async () => {
    const { upn, password } = samba.users.carol;
    const account = { dn: upn, password: `${password},${await oathtool(secret)}` };
    const result = await proxy.watch(() => ldapwhoami({ url: proxy.urls.secure, caFile: proxy.caFile, ...account }));
    expect(result).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^(dn|u):.*carol/),
      login: { factor: 'totp' },
    });
  });

  it.each([
    'cn=Alice Archer,cn=Users,dc=corp,dc=example,dc=org',
    'alice@corp.example.org',
    'CORP\\alice',
    'corp\\ALICE',
    'alice@example.org',
    'alice',
  ])('logs ldapsearch in as %s', async (dn) => {
    const client = { url: proxy.urls.main, caFile: proxy.caFile, startTls: true };
    const account = { dn, password: proxy.field(samba.users.alice) };
    const result = await proxy.watch(() =>
      ldapsearch({ ...client, ...account }, '-b', samba.baseDn, '(sn=Baker)', 'cn'),
    );
    expect(result).toMatchObject({ status: 0, login: { user: 'alice', reason: 'second_factor_passed' } });
    expect(result.stdout).toContain('cn: Bob Baker');
  });

  it.each(['reader@corp.example.org', 'CORP\\reader'])('knows the service account as %s', async (name) => {
    expect(await attempt('service_account', name, samba.reader.password)).toMatchObject({ code: 0 });
  });

  it.each([
    ['factor_required', 'CORP\\alice', 'Alice-passw0rd', /^$/],
    ['wrong_password', 'CORP\\alice', 'guess,123456', /^$/],
    ['unknown_user', 'CORP\\nobody', 'guess,123456', /^$/],
    ['foreign_domain', 'OTHER\\alice', 'Alice-passw0rd,123456', /^$/],
    ['directory_account_disabled', 'disabled', 'Disabled-passw0rd,123456', /^$/],
    ['directory_account_expired', 'lapsed', 'Lapsed-passw0rd,123456', /^$/],
    ['password_must_change', 'mustchange', 'Mustchange-passw0rd,123456', /expired/],
    ['wrong_password', 'mustchange', 'guess,123456', /^$/],
  ])('refuses with %s: %s', async (reason, name, password, message) => {
    expect(await attempt(reason, name, password)).toMatchObject({
      code: 49,
      diagnostic: expect.stringMatching(message),
    });
  });

  it.each([
    ['bob', 'second_factor_passed', 0],
    ['primary', 'second_factor_passed', 0],
    ['cyclic', 'group_not_allowed', 49],
  ])('follows nested, primary and cyclic groups: %s gets %s', async (name, reason, code) => {
    expect(await attempt(reason, name, proxy.field(samba.users[name]), 'vpn')).toMatchObject({ code });
  });

  it('relays the references in a search from the root, or strips them', async () => {
    const find = async (application) =>
      (await proxy.connectAs(samba.reader, application)).search(samba.baseDn, '(sAMAccountName=alice)');
    const relayed = await find('main');
    expect(relayed.entries).toHaveLength(1);
    expect(relayed.references.length).toBeGreaterThan(0);
    expect(await find('strip')).toMatchObject({ code: 0, entries: [{ dn: relayed.entries[0].dn }], references: [] });
  });

  it('gives pages as the same bytes, cookies and objectGUID included', async () => {
    const direct = await connectLdap(samba.ldapsUrl, { caFile: samba.caFile });
    await direct.bind(samba.reader.dn, samba.reader.password);
    const query = [20, samba.baseDn, '(objectClass=group)', { attributes: ['objectGUID', 'objectSid'] }];
    const relayed = await allPages(await proxy.connectAs(samba.reader), ...query);
    expect(relayed.length).toBeGreaterThan(1);
    expect(relayed[0].entries[0].values('objectGUID')[0]).toHaveLength(16);
    const hexOf = (pages) => pages.map(({ bytes }) => bytes.toString('hex'));
    expect(hexOf(relayed)).toEqual(hexOf(await allPages(direct, ...query)));
  });

  it('relays a reset of unicodePwd, with StartTLS to the domain controller', async () => {
    await proxy.reload(({ directories }) => {
      directories.corp = samba.directory({ urls: [samba.url], start_tls: true });
    });
    const bob = { ...samba.users.bob, password: 'Changed-passw0rd' };
    const client = await proxy.connectAs(samba.admin);
    const reset = replace(bob.dn, 'unicodePwd', Buffer.from(`"${bob.password}"`, 'utf16le'));
    expect(await client.request(reset)).toMatchObject({ code: 0 });
    expect(await attempt('second_factor_passed', bob.upn, proxy.field(bob))).toMatchObject({ code: 0 });
  });

  it('is unavailable, and names the fix, when the domain controller refuses clear text', async () => {
    await proxy.reload(({ directories }) => {
      directories.corp = samba.directory({ urls: [samba.url] });
    });
    const result = await attempt('directory_unavailable', samba.reader.dn, samba.reader.password);
    expect(result).toMatchObject({ code: 52, line: { hint: expect.stringContaining('start_tls') } });
  });
});
