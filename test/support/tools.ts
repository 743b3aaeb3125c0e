import { existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, it } from 'vitest';
import { searchPath } from './process.js';

const isInstalled = (program) => searchPath.split(delimiter).some((folder) => existsSync(join(folder, program)));

/** Debian keeps plug-ins under a folder named for the architecture, such as /usr/lib/x86_64-linux-gnu. */
const hasLibrary = (path) =>
  ['/usr/lib', '/lib'].some(
    (root) => existsSync(root) && readdirSync(root).some((folder) => existsSync(join(root, folder, path))),
  );

/** Debian's client package makes the same folder. */
const hasPostgresServer = (root = '/usr/lib/postgresql') =>
  existsSync(root) && readdirSync(root).some((version) => existsSync(join(root, version, 'bin', 'initdb')));

const ldapUtils = { packages: 'ldap-utils' };

const TOOLS = {
  git: { packages: 'git' },
  tar: { packages: 'tar' },
  chromium: { packages: 'chromium' },
  postgresql: { packages: 'postgresql', isPresent: hasPostgresServer },
  openssl: { packages: 'openssl' },
  prlimit: { packages: 'util-linux' },
  oathtool: { packages: 'oathtool' },
  pskctool: { packages: 'pskctool' },
  aiosmtpd: { packages: 'python3-aiosmtpd', isPresent: () => existsSync('/usr/lib/python3/dist-packages/aiosmtpd') },
  radclient: { packages: 'freeradius-utils' },
  freeradius: { packages: 'freeradius freeradius-ldap' },
  eapol_test: { packages: 'eapoltest' },
  radsecproxy: { packages: 'radsecproxy' },
  openvpn: { packages: 'openvpn' },
  'systemd-analyze': { packages: 'systemd' },
  'python3-duo-client': {
    packages: 'python3-duo-client',
    isPresent: () => existsSync('/usr/lib/python3/dist-packages/duo_client'),
  },
  ldapcompare: ldapUtils,
  ldapexop: ldapUtils,
  ldapmodify: ldapUtils,
  ldappasswd: ldapUtils,
  ldapsearch: ldapUtils,
  ldapwhoami: ldapUtils,
  slapd: { packages: 'slapd ldap-utils', isPresent: () => ['slapd', 'ldapmodify'].every(isInstalled) },
  samba: {
    packages: 'samba samba-ad-dc samba-ad-provision samba-dsdb-modules samba-vfs-modules',
    isPresent: () =>
      ['samba', 'samba-tool'].every(isInstalled) &&
      ['samba/ldb/samba_dsdb.so', 'samba/vfs/acl_xattr.so'].every(hasLibrary) &&
      existsSync('/usr/share/samba/setup/provision.ldif'),
    needsRoot: true,
  },
  pamtester: {
    packages: 'pamtester libpam-radius-auth',
    isPresent: () => isInstalled('pamtester') && hasLibrary('security/pam_radius_auth.so'),
    needsRoot: true,
  },
};

const announced = new Set();

/** A suite that needs outside programs: skipped where one is missing, but a failure under CI=true. */
export function describeWith(tools, title, suite) {
  const remedy = remedyFor(tools);
  if (!remedy) return describe(title, suite);
  if (process.env.CI === 'true') {
    return describe(title, () => {
      it('has the programs it needs', () => {
        throw new Error(`This suite cannot be skipped under CI=true. To run it: ${remedy}`);
      });
    });
  }
  // Vitest drops console output from a file whose suites are all skipped.
  if (!announced.has(remedy)) process.stderr.write(`Skipping "${title}". To run it: ${remedy}\n`);
  announced.add(remedy);
  return describe.skip(title, suite);
}

function remedyFor(names) {
  const tools = names.map((name) => {
    if (!TOOLS[name]) throw new Error(`Add ${name} and its Debian package to test/support/tools.ts and .ci/run`);
    return { isPresent: () => isInstalled(name), ...TOOLS[name] };
  });
  const packages = new Set(tools.filter((tool) => !tool.isPresent()).flatMap((tool) => tool.packages.split(' ')));
  const steps = [];
  if (packages.size > 0) steps.push(`sudo apt-get install --no-install-recommends ${[...packages].join(' ')}`);
  if (tools.some((tool) => tool.needsRoot) && process.getuid?.() !== 0) steps.push('run the tests as root');
  return steps.join(', then ');
}
