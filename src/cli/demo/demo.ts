import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Admin } from '../../admin/admin.js';
import { readAudit } from '../../admin/audit.js';
import { createBypassCodes } from '../../admin/bypass-codes.js';
import { createEnrolmentLink } from '../../admin/enrolment.js';
import { addToken } from '../../admin/tokens.js';
import { SECOND } from '../../core/clock.js';
import { Outage } from '../../core/errors.js';
import { type Log, NO_LOG } from '../../core/log.js';
import { codeAt, stepAt } from '../../factors/otp.js';
import { decodeSeed } from '../../wire/files/seeds.js';
import { administer } from '../context.js';
import { auditLine } from '../log.js';
import { complain, say } from '../output.js';
import { probeLdap } from '../probe/ldap.js';
import { probeRadius } from '../probe/radius.js';
import type { ProbeResult } from '../probe/result.js';
import { printQrCode } from '../qr.js';
import { ALICE, BOB, startSampleDirectory } from './sample-directory.js';
import { HOST, type Site, startSite } from './site.js';

const tell = (fields: object, message: string): void => complain(`${message} ${JSON.stringify(fields)}`);
const WARNINGS_ONLY: Log = { ...NO_LOG, warn: tell, error: tell };

/** Serves a throwaway site until interrupted, and leaves nothing behind. */
export async function demo(): Promise<void> {
  const interrupted = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => interrupted.abort());
  const folder = mkdtempSync(join(tmpdir(), 'sallyport-demo-'));
  const directory = await startSampleDirectory();
  let site: Site | undefined;
  try {
    const started = await startSite(folder, directory.url, WARNINGS_ONLY);
    site = started;
    await administer(site.config, async (admin) => {
      await showLogins(admin, started);
      const since = await showHowToTry(admin, started);
      for await (const record of readAudit(admin, { since, follow: interrupted.signal })) await say(auditLine(record));
    });
  } finally {
    await site?.daemon.stop();
    directory.close();
    rmSync(folder, { recursive: true, force: true });
  }
}

/** These logins use a token of their own, so that they spend no code of the one that is shown. */
async function showLogins(admin: Admin, { ports, secret }: Site): Promise<void> {
  const token = await addToken(admin, ALICE.name, {});
  const field = (ahead: number): string =>
    `${ALICE.password},${codeAt(decodeSeed(token.secret), token, stepAt(admin.clock(), 30) + ahead)}`;
  const target = { host: HOST, timeout: 10 * SECOND };
  const radius = (password: string): Promise<ProbeResult> =>
    probeRadius({ ...target, port: ports.radius, secret, username: ALICE.name, password, answer: async () => '' });
  const show = async (
    title: string,
    expected: ProbeResult['result'],
    { result, reply }: ProbeResult,
  ): Promise<void> => {
    const record = (await readAudit(admin, { limit: 1 }).next()).value;
    await say(`  ${title.padEnd(52)}${reply.padEnd(16)}${record?.reason}`);
    if (result !== expected) throw new Outage('internal_error', `that login should have been ${expected}`);
  };

  const [first, second] = [field(0), field(1)];
  await say('Sallyport is running on loopback, in front of a sample directory.', '');
  await show(`RADIUS login as alice with ${first}`, 'accepted', await radius(first));
  await show(
    `LDAP bind as alice with ${second}`,
    'accepted',
    await probeLdap({ ...target, port: ports.ldap, security: 'none', username: ALICE.dn, password: second }),
  );
  await show('A replay of the RADIUS login', 'denied', await radius(first));
}

/** Gives the time from which logins are the reader's own. */
async function showHowToTry(admin: Admin, { ports, secret, file }: Site): Promise<number> {
  const token = await addToken(admin, ALICE.name, {});
  const bypassCode = async (name: string): Promise<string | undefined> =>
    (await createBypassCodes(admin, name, { count: 1, uses: 100, valid: '1d' })).codes[0];
  const [code, consoleCode] = [await bypassCode(ALICE.name), await bypassCode(BOB.name)];
  const { url } = await createEnrolmentLink(admin, ALICE.name, '1d');
  const since = admin.clock() + 1;
  const field = `${ALICE.password},${code}`;
  const script = process.argv[1] ?? '';
  const sallyport = script.endsWith('.js') ? `node '${script}'` : script;

  await say('', `Scan this with an authenticator app to get alice's codes (secret ${token.secret}):`);
  await printQrCode(token.uri);
  await say(
    `Try it from another terminal. ${code} is a bypass code; a code from the app works in its place.`,
    '',
    `  ${sallyport} -c ${file} probe radius alice --password ${field}`,
    `  echo 'User-Name=alice,User-Password="${field}",Message-Authenticator=0x00' | radclient -x ${HOST}:${ports.radius} auth ${secret}`,
    `  ldapwhoami -x -H ldap://${HOST}:${ports.ldap} -D ${ALICE.dn} -w ${field}`,
    '',
    `To try push, pair a browser on this machine at ${url}`,
    `keep it open, and log in with only ${ALICE.password}. Her portal is at ${admin.config.public_url}/portal/`,
    '',
    `The console is at ${admin.config.public_url}/console/`,
    `Its administrator is ${BOB.name}, with the password ${BOB.password} and the code ${consoleCode}`,
    '',
    'Logins appear below. Ctrl-C stops the demo and removes its files.',
  );
  return since;
}
