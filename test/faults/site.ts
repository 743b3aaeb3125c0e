// A site with a real directory, HOTP users and a load, and what must be true of it after any fault.
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { expect, onTestFinished } from 'vitest';
import { addToken } from '../../src/admin/tokens.js';
import { loadConfig } from '../../src/config/load.js';
import { NO_LOG } from '../../src/core/log.js';
import { Directories } from '../../src/directory/directories.js';
import { Store } from '../../src/store/store.js';
import { connectLdap } from '../support/ldap-client.js';
import { newSecret } from '../support/otp.js';
import { freePort } from '../support/process.js';
import { SECRET } from '../support/radius-site.js';
import { createSite } from '../support/sallyport.js';
import { startSlapd } from '../support/slapd.js';
import { bulkUser } from '../support/slapd-entries.js';
import { codeOf, createLoad, isAccepted } from './load.js';

const USERS = 13;

export const startDirectory = () => startSlapd({ bulkUsers: USERS });

/** For one test. The store is closed between uses, so that a killed daemon was the last to have it open. */
export async function siteUnderLoad(slapd, overrides = {}) {
  const [port, ldapPort] = [await freePort(), await freePort()];
  const clients = ['127.0.0.0/8'];
  const settings = {
    listen: [`radius://127.0.0.1:${port}`, `ldap://127.0.0.1:${ldapPort}`],
    log_level: 'warn',
    policy: { lockout: { failures: 1000, permanent_after: 10_000 } },
    directories: { corp: slapd.directory() },
    applications: { vpn: { radius: { clients, secret: SECRET }, ldap: { clients } } },
    ...overrides,
  };
  const site = createSite(settings);
  const { config } = loadConfig(site.configFile, { resources: true });

  async function asAdmin(job) {
    const store = await Store.open(config);
    const directories = new Directories(store, NO_LOG);
    try {
      return await job({ config, store, directories, clock: Date.now, actor: 'test' });
    } finally {
      directories.close();
      await store.close();
    }
  }

  const accounts = Array.from({ length: USERS }, (_, index) => ({ ...bulkUser(index), secret: newSecret() }));
  await asAdmin(async (admin) => {
    for (const { name, secret } of accounts) await addToken(admin, name, { type: 'hotp', digits: '8', secret });
  });
  const [binder, ...others] = accounts;
  const load = createLoad(port, others);
  let binds = 0;

  async function serve() {
    const daemon = await site.serve();
    onTestFinished(() => daemon.stop('SIGKILL'));
    return daemon;
  }

  /** The result code of a right LDAP bind, by a user who is no part of the load. */
  async function bind() {
    const client = await connectLdap(`ldap://127.0.0.1:${ldapPort}`);
    const { code } = await client.bind(binder.name, `${binder.password},${codeOf(binder, binds++)}`);
    client.hangUp();
    return code;
  }

  async function expectSoundRecord() {
    await load.stop();
    const seen = load.attempts.map((attempt) => ({ ...attempt }));
    const records = await asAdmin(({ store }) => store.read.audit.after(0, { result: 'accepted' }, 1_000_000));
    expect(breaches(seen, new Set(records.map(({ station }) => station)))).toEqual([]);
    expect(new Set(seen.flatMap(({ kind, reply }) => (reply ? kind : []))).size).toBe(4);
  }

  const sqliteFile = join(site.dataDir, 'sallyport.db');
  function integrity() {
    const database = new Sqlite(sqliteFile, { readonly: true });
    try {
      return database.pragma('integrity_check', { simple: true });
    } finally {
      database.close();
    }
  }

  onTestFinished(load.stop);
  return { site, settings, port, load, serve, bind, expectSoundRecord, sqliteFile, integrity };
}

function breaches(attempts, recordedAccepts) {
  const codeIn = ({ user, counter }) => `${user} ${counter}`;
  const spenders = new Map(attempts.filter(({ station }) => recordedAccepts.has(station)).map((a) => [codeIn(a), a]));
  return attempts.flatMap((attempt) => {
    const isRecorded = recordedAccepts.has(attempt.station);
    const spender = spenders.get(codeIn(attempt));
    const isRightButRejected = attempt.kind === 'right' && attempt.reply && !isAccepted(attempt);
    return Object.entries({
      'a false accept': attempt.kind !== 'right' && (isRecorded || isAccepted(attempt)),
      'an accept with no audit record': isAccepted(attempt) && !isRecorded,
      'a code that passed twice': isRecorded && spender !== attempt,
      'a reject for a right login': isRightButRejected && (!spender || spender === attempt),
    }).flatMap(([breach, isFound]) => (isFound ? { breach, ...attempt } : []));
  });
}
