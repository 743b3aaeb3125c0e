// Runs one suite on SQLite and on PostgreSQL. A test file starts at most one server, however many databases it makes.
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { describe } from 'vitest';
import { Store, withDatabase } from '../../src/store/store.js';
import { configFrom } from './admin.js';
import { onCleanUp } from './cleanup.js';
import { startPostgres } from './postgres.js';
import { scratchFolder } from './scratch.js';
import { describeWith } from './tools.js';

let server;

export function postgres() {
  if (!server) {
    server = startPostgres();
    // The next file that this worker runs needs a server of its own.
    onCleanUp(() => {
      server = undefined;
    });
  }
  return server;
}

/** The settings that name a new store of this kind, which has not been opened. */
export async function newPlace(kind) {
  const data_dir = scratchFolder('store');
  const database = kind === 'PostgreSQL' ? await (await postgres()).newDatabase() : undefined;
  return { data_dir, key_file: join(data_dir, 'sealing.key'), database };
}

export function describeStores(title, suite) {
  describe(`${title} on SQLite`, () => suite('SQLite'));
  describeWith(['postgresql'], `${title} on PostgreSQL`, () => suite('PostgreSQL'));
}

export async function openStore(place) {
  const store = await Store.open(configFrom(place));
  onCleanUp(() => store.close());
  return store;
}

/** Two stores on one new database, as two processes have. */
export async function openPair(kind) {
  const place = await newPlace(kind);
  return [await openStore(place), await openStore(place)];
}

/** A transaction on the bare database, which migrates nothing and needs no key. */
export function withSql(place, job) {
  return withDatabase(configFrom(place), async (database) => {
    const result = await database.alter((sql) => job(sql, database.types));
    await database.close();
    return result;
  });
}

/** The rows of these tables, to compare. */
export function dump(place, tables = ['migrations', 'sealed_keys', 'users', 'tokens', 'devices', 'bypass_codes']) {
  return withSql(place, async (sql) => {
    const rows = {};
    for (const table of tables) rows[table] = await sql.rows(`SELECT * FROM ${table} ORDER BY 1`);
    return rows;
  });
}

/** Each method of each table, as a transaction of its own. */
export function writing(store) {
  const tableOf = (table) =>
    new Proxy(
      {},
      {
        get:
          (_, method) =>
          (...args) =>
            store.write((tables) => tables[table][method](...args)),
      },
    );
  return new Proxy({}, { get: (_, table) => tableOf(table) });
}

export const NOW = Date.UTC(2030, 0, 1);
export const bytes = () => randomBytes(32);
export const unique = () => randomBytes(8).toString('hex');
export const aUser = (fields) => ({ realm: 'default', name: unique(), createdAt: NOW, ...fields });
export const aRecord = (fields) => ({ time: NOW, result: 'denied', reason: 'wrong_code', ...fields });

export const aToken = (fields) => ({
  ...{ serial: unique(), type: 'hotp', algorithm: 'sha1', digits: 6, period: 30, counter: 0 },
  ...{ sealedSeed: bytes(), label: null, createdAt: NOW, ...fields },
});

export const aPush = (userId, fields) => ({
  ...{ id: unique(), userId, application: 'vpn', nonce: 'n', display: '{}', number: null, joinKey: null },
  ...{ waiter: 'first', status: 'pending', device: null, signature: null, expiresAt: NOW, ...fields },
});

export const aBypassCode = (userId, fields) => ({
  ...{ userId, fingerprint: bytes(), usesLeft: 1, expiresAt: NOW, createdAt: NOW },
  ...fields,
});
