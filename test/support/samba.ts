import { join } from 'node:path';
import { createAuthority } from './certificates.js';
import { acceptsConnections, freePort } from './ports.js';
import { mustRun, start } from './process.js';
import { scratchFolder } from './scratch.js';

const BASE_DN = 'dc=corp,dc=example,dc=org';

const account = (name, cn = name) => ({
  name,
  dn: `cn=${cn},cn=Users,${BASE_DN}`,
  upn: `${name}@corp.example.org`,
  password: `${name[0].toUpperCase()}${name.slice(1)}-passw0rd`,
});

const admin = { ...account('Administrator'), password: 'Admin-passw0rd' };
const reader = account('reader');
const users = {
  alice: account('alice', 'Alice Archer'),
  bob: account('bob', 'Bob Baker'),
  carol: account('carol'),
  cyclic: account('cyclic'),
  disabled: account('disabled'),
  lapsed: account('lapsed'),
  mustchange: account('mustchange'),
  primary: account('primary'),
};

const create = (user, ...options) => ['user', 'create', user.name, user.password, ...options];

const SEED_COMMANDS = [
  create(reader),
  create(users.alice, '--given-name=Alice', '--surname=Archer', '--mail-address=alice@example.org'),
  create(users.bob, '--given-name=Bob', '--surname=Baker'),
  create(users.mustchange, '--must-change-at-next-login'),
  ...[users.carol, users.cyclic, users.disabled, users.lapsed, users.primary].map((user) => create(user)),
  ...['vpn', 'engineers', 'ring-a', 'ring-b'].map((group) => ['group', 'add', group]),
  ['group', 'addmembers', 'engineers', 'bob'],
  ['group', 'addmembers', 'vpn', 'alice,engineers,disabled,lapsed,mustchange,primary'],
  ['group', 'addmembers', 'ring-a', 'cyclic,ring-b'],
  ['group', 'addmembers', 'ring-b', 'ring-a'],
  ['user', 'disable', 'disabled'],
  ['user', 'setexpiry', 'lapsed', '--days=-1'],
  // This also takes the user out of the group's member attribute, as Active Directory does.
  ['user', 'setprimarygroup', 'primary', 'vpn'],
];

/** What samba-tool does, for many commands in one process: starting it takes longer than any of them. */
const RUN_EACH = `
import json, sys
from samba.netcmd.main import cmd_sambatool
for words in json.loads(sys.argv[1]):
    if cmd_sambatool()._run('samba-tool', *words): sys.exit(f'failed: {words}')
`;

/** A throwaway Active Directory domain controller, CORP, that runs only LDAP. Simple binds need TLS. */
export async function startSamba() {
  // Samba's ports are fixed, so each instance takes an address instead, made unique by a reserved port number.
  const unique = await freePort();
  const address = `127.3.${unique >> 8}.${unique & 0xff}`;
  const folder = scratchFolder('samba');
  const configFile = join(folder, 'etc', 'smb.conf');
  const certificate = createAuthority().issue({ names: ['dc1.corp.example.org', address] });
  const tool = (...args) => mustRun('samba-tool', [...args, '-s', configFile]);

  await provision(folder, address, certificate);
  const commands = SEED_COMMANDS.map((command) => [...command, '-s', configFile]);
  await mustRun('/usr/bin/python3', ['-c', RUN_EACH, JSON.stringify(commands)], { timeout: 120_000 });

  const server = start('samba', ['-s', configFile, '--interactive', '--model=single']);
  await server.waitFor(() => acceptsConnections(636, address), { timeout: 60_000 });
  const ldapsUrl = `ldaps://${address}:636`;

  return {
    address,
    url: `ldap://${address}:389`,
    ldapsUrl,
    caFile: certificate.caFile,
    baseDn: BASE_DN,
    admin,
    reader,
    users,
    groupDn: (cn) => `cn=${cn},cn=Users,${BASE_DN}`,
    /** An entry for `directories` in Sallyport's configuration. */
    directory: (overrides) => ({
      type: 'active-directory',
      urls: [ldapsUrl],
      ca_file: certificate.caFile,
      bind_dn: reader.dn,
      bind_password: reader.password,
      base_dn: BASE_DN,
      ...overrides,
    }),
    tool,
    stop: () => server.stop(),
  };
}

function provision(folder, address, { certFile, keyFile, caFile }) {
  const settings = {
    interfaces: `${address}/8`,
    'bind interfaces only': 'yes',
    'server services': 'ldap',
    // Keeps Windows ACLs in a file, since a scratch folder may have no extended attributes.
    'vfs objects': 'dfs_samba4 acl_xattr xattr_tdb',
    'pid directory': folder,
    'ncalrpc dir': join(folder, 'ncalrpc'),
    'log file': join(folder, 'samba.log'),
    'tls certfile': certFile,
    'tls keyfile': keyFile,
    'tls cafile': caFile,
  };
  const args = [
    ...['domain', 'provision', '-s', '/dev/null', `--targetdir=${folder}`, '--server-role=dc', '--dns-backend=NONE'],
    ...['--realm=CORP.EXAMPLE.ORG', '--domain=CORP', '--host-name=dc1', `--host-ip=${address}`],
    `--adminpass=${admin.password}`,
    ...Object.entries(settings).map(([name, value]) => `--option=${name}=${value}`),
  ];
  return mustRun('samba-tool', args, { timeout: 120_000 });
}
