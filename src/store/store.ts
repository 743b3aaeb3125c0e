import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { parseDatabaseUrl } from '../config/database-url.js';
import type { Config } from '../config/schema.js';
import { codeOf, messageOf, Outage } from '../core/errors.js';
import type { Log } from '../core/log.js';
import type { Database, Sql } from './database.js';
import { createPrivateFile } from './files.js';
import { ensureDataKeys, readDataKeys, rotateDataKeys } from './keys.js';
import { migrate } from './migrate.js';
import { Signals } from './signals.js';
import { SqliteDatabase } from './sqlite.js';
import { Tables } from './tables.js';
import { BrokenSeal, Vault } from './vault.js';

export type StoreConfig = Pick<Config, 'data_dir' | 'key_file' | 'database'>;

export class Store {
  readonly read: Tables;
  readonly signals: Signals;
  readonly #tables = new WeakMap<Sql, Tables>();
  readonly #node = randomUUID();

  private constructor(
    readonly database: Database,
    readonly vault: Vault,
    private readonly keyFile: string,
  ) {
    this.read = new Tables(database.reader);
    // A lost signal only delays a waiting login: it reads the store once more at its deadline.
    this.signals = new Signals((topic) => void database.broadcast(`${this.#node} ${topic}`).catch(() => {}));
  }

  /** Makes the database and the key on first use. Migrating and checking the key are one transaction. */
  static open(config: StoreConfig): Promise<Store> {
    return withDatabase(config, async (database) => {
      const dataKeys = await database.alter(async (sql) => {
        await migrate(sql, database.types);
        return ensureDataKeys(sql, config.key_file, config.data_dir);
      });
      return new Store(database, new Vault(dataKeys), config.key_file);
    });
  }

  /** One durable transaction; see `Database.write`. */
  async write<Result>(job: (tables: Tables) => Promise<Result>, holds?: string): Promise<Result> {
    const run = (sql: Sql): Promise<Result> => {
      if (!this.#tables.has(sql)) this.#tables.set(sql, new Tables(sql));
      return job(this.#tables.get(sql) as Tables);
    };
    const keysBefore = this.vault.keyCount;
    try {
      return await this.database.write(run, holds);
    } catch (error) {
      if (!(error instanceof BrokenSeal)) throw error;
      // It may have been sealed since a rotation that this process has not seen.
      await this.refreshKeys();
      if (this.vault.keyCount === keysBefore) throw error;
      return this.database.write(run, holds);
    }
  }

  async refreshKeys(): Promise<void> {
    this.vault.useKeys((await readDataKeys(this.database.reader, this.keyFile)) ?? []);
  }

  async rotateKeys(sealingKey: Buffer): Promise<void> {
    await this.database.alter((sql) => rotateDataKeys(sql, this.keyFile, sealingKey));
    await this.refreshKeys();
  }

  /** Lets the other nodes' signals wake logins here. */
  hearOtherNodes(log: Log): Promise<void> {
    return this.database.listen({
      onMessage: (message) => {
        const [node, topic] = message.split(' ');
        if (node !== this.#node) this.signals.wake(Number(topic));
      },
      onLost: (cause) => log.warn({ cause }, 'lost the link on which other nodes are heard'),
      onRestored: () => {
        log.info({}, 'other nodes are heard again');
        this.signals.wakeAll();
      },
    });
  }

  close(): Promise<void> {
    return this.database.close();
  }
}

/** Opens the configured database for `use`, and closes it only if that fails. */
export async function withDatabase<Result>(
  { database: url, data_dir }: StoreConfig,
  use: (database: Database) => Promise<Result>,
): Promise<Result> {
  let database: Database | undefined;
  try {
    if (url) {
      database = new (await import('./postgres/postgres.js')).PostgresDatabase(parseDatabaseUrl(url.reveal()).text);
    } else {
      createPrivateFile(databaseFile(data_dir), '');
      database = new SqliteDatabase(databaseFile(data_dir));
    }
    return await use(database);
  } catch (error) {
    await database?.close();
    if (!codeOf(error)?.startsWith('E')) throw error;
    const advice = codeOf(error) === 'EACCES' ? "; run as root or as the service's user, or change data_dir" : '';
    throw new Outage('store_unavailable', `cannot open the store: ${messageOf(error)}${advice}`);
  }
}

export function databaseFile(dataDir: string): string {
  return join(dataDir, 'sallyport.db');
}
