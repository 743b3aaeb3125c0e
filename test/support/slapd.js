import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createAuthority } from './certificates.js';
import { acceptsConnections, freePort } from './ports.js';
import { mustRun, start } from './process.js';
import { scratchFolder } from './scratch.js';
import { admin, BASE_DN, groupDn, reader, seedLdif, users } from './slapd-entries.js';

/** A throwaway OpenLDAP server on loopback: LDAP and StartTLS at `url`, LDAPS at `ldapsUrl`. */
export async function startSlapd({
  bulkUsers = 0,
  extraLdif = '',
  passwordPolicy = true,
  passwordWriter = undefined,
  pagedLimit = 'unlimited',
  certificate = createAuthority().issue(),
} = {}) {
  const folder = scratchFolder('slapd');
  const configFile = join(folder, 'slapd.conf');
  const seedFile = join(folder, 'seed.ldif');
  mkdirSync(join(folder, 'db'));
  writeFileSync(configFile, configuration(folder, certificate, passwordPolicy, passwordWriter, pagedLimit));
  writeFileSync(seedFile, seedLdif({ bulkUsers, passwordPolicy }) + extraLdif);
  await mustRun('slapadd', ['-q', '-f', configFile, '-l', seedFile], { timeout: 600_000 });

  const port = await freePort();
  const ldapsPort = await freePort();
  const url = `ldap://127.0.0.1:${port}`;
  const ldapsUrl = `ldaps://127.0.0.1:${ldapsPort}`;
  let server;

  async function restart() {
    await server?.stop();
    // Any debug level keeps slapd in the foreground; "none" still prints why it could not start.
    server = start('slapd', ['-d', 'none', '-f', configFile, '-h', `${url} ${ldapsUrl}`]);
    await server.waitFor(async () => (await acceptsConnections(port)) && acceptsConnections(ldapsPort));
  }
  await restart();

  return {
    url,
    ldapsUrl,
    port,
    ldapsPort,
    caFile: certificate.caFile,
    baseDn: BASE_DN,
    admin,
    reader,
    users,
    groupDn,
    /** An entry for `directories` in Sallyport's configuration. */
    directory: (overrides) => ({
      type: 'ldap',
      urls: [url],
      bind_dn: reader.dn,
      bind_password: reader.password,
      base_dn: BASE_DN,
      ...overrides,
    }),
    /** Applies LDIF as the administrator. A record with no changetype is added. */
    modify: (ldif) =>
      mustRun('ldapmodify', ['-a', '-x', '-H', url, '-D', admin.dn, '-w', admin.password], { stdin: ldif }),
    stop: () => server.stop(),
    freeze: () => server.signal('SIGSTOP'),
    thaw: () => server.signal('SIGCONT'),
    restart,
  };
}

function configuration(folder, { certFile, keyFile }, passwordPolicy, passwordWriter, pagedLimit) {
  return `include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
include /etc/ldap/schema/nis.schema
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload memberof
${passwordPolicy ? 'moduleload ppolicy' : ''}
pidfile ${folder}/slapd.pid
loglevel 0
# Like Active Directory, answer "success" to a bind with a name and an empty password.
allow bind_anon_dn
sizelimit size.soft=1000 size.hard=1000 size.prtotal=${pagedLimit}
TLSCertificateFile ${certFile}
TLSCertificateKeyFile ${keyFile}
database mdb
maxsize 4294967296
dbnosync
suffix "${BASE_DN}"
rootdn "${admin.dn}"
rootpw ${admin.password}
directory ${folder}/db
index objectClass,uid,mail,member,memberUid,entryUUID eq
overlay memberof
${passwordPolicy ? 'overlay ppolicy' : ''}
access to attrs=userPassword by self write ${passwordWriter ? `by dn.exact="${passwordWriter}" write` : ''} by anonymous auth by * none
access to * by users read by anonymous auth
`;
}
