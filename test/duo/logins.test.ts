import { beforeAll, describe, expect, it } from 'vitest';
import { addToken } from '../../src/admin/tokens.js';
import { loadConfig } from '../../src/config/load.js';
import { NO_LOG } from '../../src/core/log.js';
import { Daemon } from '../../src/daemon/daemon.js';
import { Directories } from '../../src/directory/directories.js';
import { Store } from '../../src/store/store.js';
import { createAuthority } from '../support/certificates.js';
import { onCleanUp } from '../support/cleanup.js';
import { connectLdap } from '../support/ldap-client.js';
import { hotp, newSecret } from '../support/otp.js';
import { freePort } from '../support/ports.js';
import { radiusClient } from '../support/radius-client.js';
import { embedRadius, SECRET as UPSTREAM_SECRET } from '../support/radius-site.js';
import { createSite } from '../support/sallyport.js';
import { startSamba } from '../support/samba.js';
import { startSlapd } from '../support/slapd.js';
import { describeWith } from '../support/tools.js';
import { convert, SECRET, VPN } from './files.js';

/** Imports, runs the real `check`, serves the result unedited, and gives each name a token. */
async function migrate(sections, names) {
  const site = createSite('');
  const main = { interface: '127.0.0.1', ...sections.main };
  site.rewrite(convert({ ...sections, main }, { dataDir: site.dataDir }).text);
  await site.must('check');

  const { config } = loadConfig(site.configFile, { resources: true });
  const daemon = await Daemon.start(config, NO_LOG, Date.now);
  const store = await Store.open(config);
  const directories = new Directories(store, NO_LOG);
  for (const close of [() => daemon.stop(), () => store.close(), () => directories.close()]) onCleanUp(close);
  const tokens = Object.fromEntries(names.map((name) => [name, { secret: newSecret(), counter: 0 }]));
  for (const name of names) {
    const admin = { config, store, directories, clock: Date.now, actor: 'test' };
    await addToken(admin, name, { type: 'hotp', secret: tokens[name].secret });
  }

  const reason = async () => (await store.read.audit.latest({}, 1))[0].reason;
  async function login(port, name, field, { from, secret = SECRET, ...request } = {}) {
    const reply = await (await radiusClient({ port, secret, from })).login(name, field, request);
    return reply && { ...reply, outcome: `${reply.code} ${await reason()}` };
  }
  return { login, reason, code: (name) => hotp(tokens[name].secret, tokens[name].counter++) };
}

const ACCEPTED = 'Access-Accept second_factor_passed';

const DIRECTORIES = [
  ['slapd', startSlapd, ({ port, reader }) => ({ host: '127.0.0.1', port, auth_type: 'plain', bind_dn: reader.dn })],
  ['samba', startSamba, ({ address, caFile }) => ({ host: address, transport: 'ldaps', ssl_ca_certs_file: caFile })],
];

for (const [tool, start, connection] of DIRECTORIES) {
  describeWith([tool], `an imported ad_client in front of ${tool}`, () => {
    const ports = {};
    let server;
    let site;
    const typed = (name, delimiter = ',') => server.users[name].password + delimiter + site.code(name);
    const outcome = async (...args) => (await site.login(...args))?.outcome;

    beforeAll(async () => {
      server = await start();
      for (const name of ['auto', 'challenge', 'concat', 'only', 'ldap', 'ldaps']) ports[name] = await freePort();
      const certificate = createAuthority().issue();
      server.proxyCaFile = certificate.caFile;
      const ad_client = {
        ...connection(server),
        service_account_username: 'reader',
        service_account_password: server.reader.password,
        search_dn: server.baseDn,
      };
      const sections = {
        main: { client: 'ad_client' },
        ad_client: { ...ad_client, security_group_dn: server.groupDn('vpn') },
        ad_client2: { ...ad_client, ldap_filter: '(!(cn=Alice Archer))' },
        duo_only_client: {},
        radius_server_auto: { ...VPN, port: ports.auto, radius_ip_2: '127.0.0.3-127.0.0.9', radius_secret_2: '000123' },
        radius_server_challenge: { ...VPN, port: ports.challenge },
        radius_server_concat: {
          ...VPN,
          port: ports.concat,
          client: 'ad_client2',
          delimiter: ';',
          exempt_username_1: 'bob',
        },
        radius_server_auto2: { ...VPN, port: ports.only, client: 'duo_only_client' },
        ldap_server_auto: {
          port: ports.ldap,
          ssl_port: ports.ldaps,
          ssl_cert_path: certificate.certFile,
          ssl_key_path: certificate.keyFile,
          exempt_ou_1: tool === 'samba' ? server.reader.dn : undefined,
        },
      };
      site = await migrate(sections, ['alice', 'carol']);
    });

    it('takes a password and code from a client that does not sign, and no wrong password', async () => {
      expect(await outcome(ports.auto, 'alice', typed('alice'), { signed: false })).toBe(ACCEPTED);
      expect(await outcome(ports.auto, 'alice', `wrong,${site.code('alice')}`)).toBe('Access-Reject wrong_password');
    });

    it('serves a range with its own secret, and nobody beside it', async () => {
      const from = (last, more) =>
        outcome(ports.auto, 'alice', typed('alice'), { from: `127.0.0.${last}`, secret: '000123', ...more });
      expect([await from(3), await from(9)]).toEqual([ACCEPTED, ACCEPTED]);
      const strangers = [1, 2, 10].map((last) => from(last, { timeout: 300 }));
      expect(await Promise.all(strangers)).toEqual([undefined, undefined, undefined]);
    });

    it('keeps the group, the filter and the exemption, each to its own section', async () => {
      expect(await outcome(ports.auto, 'carol', typed('carol'))).toMatch(/^Access-Reject .*group/);
      expect(await outcome(ports.concat, 'carol', typed('carol', ';'))).toBe(ACCEPTED);
      expect(await outcome(ports.concat, 'alice', typed('alice', ';'))).toBe('Access-Reject unknown_user');
      expect(await outcome(ports.concat, 'bob', server.users.bob.password)).toMatch(/^Access-Accept .*exempt/);
      expect(await outcome(ports.auto, 'bob', server.users.bob.password)).toMatch(/^Access-Reject .*enrolled/);
    });

    it('prompts in a challenge section', async () => {
      const prompt = await site.login(ports.challenge, 'alice', server.users.alice.password);
      const attributes = [['State', prompt.state]];
      expect(await outcome(ports.challenge, 'alice', site.code('alice'), { attributes })).toBe(ACCEPTED);
    });

    it('takes a code alone, from the same token, behind duo_only_client', async () => {
      expect(await outcome(ports.only, 'carol', site.code('carol'))).toBe(ACCEPTED);
    });

    it.each(['ldap', 'ldaps'])('exempts the service account over %s, and not whoever binds first', async (scheme) => {
      const client = await connectLdap(`${scheme}://127.0.0.1:${ports[scheme]}`, { caFile: server.proxyCaFile });
      const bind = async (dn, field) => [(await client.bind(dn, field)).code, await site.reason()];
      const { alice } = server.users;
      expect(await bind(alice.dn, alice.password)).toEqual([49, 'factor_required']);
      expect(await bind(server.reader.dn, server.reader.password)).toEqual([0, 'service_account']);
      expect((await client.search(server.baseDn, '(cn=Alice Archer)')).entries).toHaveLength(1);
      expect(await bind(alice.dn, typed('alice'))).toEqual([0, 'second_factor_passed']);
    });
  });
}

describe('an imported radius_client', () => {
  it('checks the password upstream, and passes only the attributes that were named', async () => {
    const reply = [{ attributes: { Class: 'staff', 'Filter-Id': 'acl' } }];
    const upstream = await embedRadius({
      policy: { unenrolled: 'allow' },
      applications: { vpn: { radius: { reply } } },
    });
    const { name, password } = await upstream.newUser({ token: false });
    const [quiet, passing] = [await freePort(), await freePort()];
    const sections = {
      radius_client: {
        host: '127.0.0.1',
        port: upstream.port,
        secret: UPSTREAM_SECRET,
        pass_through_attr_names: 'Class',
      },
      radius_server_auto: { ...VPN, port: quiet },
      radius_server_auto2: { ...VPN, port: passing, pass_through_attr_names: 'Calling-Station-Id' },
    };
    const site = await migrate(sections, [name]);
    const attributes = [['Calling-Station-Id', '198.51.100.7']];
    const login = (port, typed = password) => site.login(port, name, `${typed},${site.code(name)}`, { attributes });

    const accept = await login(quiet);
    expect(accept.outcome).toBe(ACCEPTED);
    expect([accept.all('Class').join(), accept.all('Filter-Id')]).toEqual(['staff', []]);
    expect(JSON.stringify(await upstream.lastRecord())).not.toContain('198.51.100.7');
    expect((await login(passing)).outcome).toBe(ACCEPTED);
    expect(JSON.stringify(await upstream.lastRecord())).toContain('198.51.100.7');
    expect((await login(quiet, 'wrong')).outcome).toMatch(/^Access-Reject (wrong_password|upstream)/);
  });
});
