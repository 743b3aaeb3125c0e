import { join } from 'node:path';
import type { Config } from '../config/schema.js';
import { codeOf, messageOf, Outage } from '../core/errors.js';
import type { Database, Sql } from './database.js';
import { createPrivateFile } from './files.js';
import { openVault } from './keys.js';
import { migrate } from './migrate.js';
import { Signals } from './signals.js';
import { SqliteDatabase } from './sqlite.js';
import { Tables } from './tables.js';
import type { Vault } from './vault.js';

export type StoreConfig = Pick<Config, 'data_dir' | 'key_file'>;

export class Store {
  readonly read: Tables;
  readonly signals = new Signals();
  readonly #tables = new WeakMap<Sql, Tables>();

  private constructor(
    private readonly database: Database,
    readonly vault: Vault,
  ) {
    this.read = new Tables(database.reader);
  }

  /** Makes the database and the key on first use. Migrating and checking the key are one transaction. */
  static async open({ data_dir, key_file }: StoreConfig): Promise<Store> {
    let database: Database | undefined;
    try {
      const file = databaseFile(data_dir);
      createPrivateFile(file, '');
      database = new SqliteDatabase(file);
      const { types } = database;
      const vault = await database.write(async (sql) => {
        await migrate(sql, types);
        return openVault(sql, key_file, data_dir);
      });
      return new Store(database, vault);
    } catch (error) {
      await database?.close();
      if (!codeOf(error)?.startsWith('E')) throw error;
      const advice = codeOf(error) === 'EACCES' ? "; run as root or as the service's user, or change data_dir" : '';
      throw new Outage('store_unavailable', `cannot open the store: ${messageOf(error)}${advice}`);
    }
  }

  /** One durable transaction. `job` awaits nothing but the tables. */
  write<Result>(job: (tables: Tables) => Promise<Result>): Promise<Result> {
    return this.database.write((sql) => {
      if (!this.#tables.has(sql)) this.#tables.set(sql, new Tables(sql));
      return job(this.#tables.get(sql) as Tables);
    });
  }

  close(): Promise<void> {
    return this.database.close();
  }
}

export function databaseFile(dataDir: string): string {
  return join(dataDir, 'sallyport.db');
}
