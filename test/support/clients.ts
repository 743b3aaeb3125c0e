// The programs that administrators really use, as independent witnesses.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { steadyStep } from './otp.js';
import { mustRun, run } from './process.js';
import { scratchFolder } from './scratch.js';

const hostAndPort = (host, port) => (host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`);

/**
 * Sends one request. `code` is undefined on silence; `attributes` maps each name in the reply to the list of its
 * values as radclient prints them, without quotes. Octets are written 0x..., both ways.
 */
export async function radclient(
  { port, secret, host = '127.0.0.1', signed = true, command = 'auth', timeout = 5_000 },
  attributes = {},
) {
  const lines = Object.entries({ ...attributes, ...(signed && { 'Message-Authenticator': '0x00' }) }).flatMap(
    ([name, values]) => [values].flat().map((value) => `${name} = ${radclientValue(value)}\n`),
  );
  const args = ['-x', '-r', '1', '-t', String(timeout / 1000), hostAndPort(host, port), command, secret];
  const result = await run('radclient', host.includes(':') ? ['-6', ...args] : args, { stdin: lines.join('') });

  const [sent, received = ''] = result.stdout.split(/^Received /m);
  // Otherwise a request that never left, or was signed unasked, would pass for the server's doing.
  if (!/^Sent /m.test(sent)) throw new Error(`radclient sent nothing\n${result.stdout}${result.stderr}`);
  if (!signed && sent.includes('Message-Authenticator')) throw new Error('This radclient signs every request');
  if (/verification failed/i.test(result.stdout + result.stderr)) {
    throw new Error(`radclient could not verify the reply\n${result.stdout}${result.stderr}`);
  }

  const pairs = [...received.matchAll(/^\t(\S+) = "?(.*?)"?$/gm)].map(([, name, value]) => [name, value]);
  return { ...result, code: received.match(/^\S+/)?.[0], attributes: groupValues(pairs) };
}

const radclientValue = (value) => (/^0x[0-9a-f]+$/i.test(value) ? value : JSON.stringify(value));

function groupValues(pairs) {
  const grouped = {};
  for (const [name, value] of pairs) grouped[name] = [...(grouped[name] ?? []), value];
  return grouped;
}

/** The exit status of an OpenLDAP tool is the LDAP result code, such as 49 for invalid credentials. */
function ldapTool(program, ...fixedArgs) {
  return ({ url, dn, password, caFile, startTls, stdin }, ...args) => {
    const bind = dn === undefined ? [] : ['-D', dn, '-w', password];
    return run(program, ['-x', '-H', url, ...(startTls ? ['-ZZ'] : []), ...bind, ...fixedArgs, ...args], {
      stdin,
      env: { LDAPTLS_CACERT: caFile, LDAPTLS_REQCERT: 'demand' },
    });
  };
}

export const ldapwhoami = ldapTool('ldapwhoami');
export const ldapsearch = ldapTool('ldapsearch', '-LLL', '-o', 'ldif-wrap=no');
export const ldapmodify = ldapTool('ldapmodify');
export const ldapcompare = ldapTool('ldapcompare');
export const ldappasswd = ldapTool('ldappasswd');
export const ldapexop = ldapTool('ldapexop');

/** The TOTP code `offset` steps from now or, given a `counter`, the HOTP code. */
export async function oathtool(secret, { offset = 0, period = 30, digits = 6, algorithm = 'sha1', counter } = {}) {
  const mode =
    counter === undefined
      ? [
          `--totp=${algorithm}`,
          `--time-step-size=${period}s`,
          `--now=@${((await steadyStep(period)) + offset) * period}`,
        ]
      : ['--hotp', `--counter=${counter}`];
  return (await mustRun('oathtool', [...mode, `--digits=${digits}`, '--base32', secret])).trim();
}

/**
 * Authenticates through pam_radius, typing one of `answers` at each prompt. The prompts are in `stderr`.
 * Private namespaces keep the machine's own /etc/pam.d out of it, and its host name, which pam_radius looks up.
 */
export function pamtester({ port, secret, host = '127.0.0.1' }, username, ...answers) {
  const folder = scratchFolder('pam');
  const servers = join(folder, 'servers');
  const services = join(folder, 'pam.d');
  mkdirSync(services);
  writeFileSync(servers, `${hostAndPort(host, port)} ${secret} 5\n`, { mode: 0o600 });
  writeFileSync(join(services, 'sallyport'), `auth required pam_radius_auth.so conf=${servers}\n`);
  const script = 'hostname localhost && mount --bind "$1" /etc/pam.d && exec pamtester sallyport "$2" authenticate';
  return run('unshare', ['--mount', '--uts', 'sh', '-c', script, 'sh', services, username], {
    stdin: answers.map((answer) => `${answer}\n`).join(''),
  });
}
