import Sqlite from 'better-sqlite3';
import { MEBIBYTE } from '../config/read-file.js';
import { SECOND } from '../core/clock.js';
import { messageOf, Outage } from '../core/errors.js';
import { rowMaker, type Sql, type SqlValue } from './database.js';

export const LOCK_PATIENCE = 5 * SECOND;

const SETTINGS = [
  'journal_mode = WAL',
  'synchronous = FULL',
  'foreign_keys = ON',
  'temp_store = MEMORY',
  // Each checkpoint syncs twice and copies every changed page once, so fewer and larger ones cost less in all.
  'wal_autocheckpoint = 8000',
  // The write-ahead log grows during a backup, and would otherwise keep that size.
  `journal_size_limit = ${64 * MEBIBYTE}`,
];

interface Prepared {
  statement: Sqlite.Statement<SqlValue[]>;
  toRow(values: SqlValue[]): unknown;
}

export class Connection implements Sql {
  /** SQLite has one writer, so its transactions already exclude each other. */
  readonly forUpdate = '';
  readonly handle: Sqlite.Database;
  readonly #statements = new Map<string, Prepared>();

  constructor(file: string) {
    this.handle = new Sqlite(file, { timeout: LOCK_PATIENCE });
    for (const setting of SETTINGS) this.handle.pragma(setting);
  }

  async rows<Row>(text: string, ...parameters: SqlValue[]): Promise<Row[]> {
    try {
      const { statement, toRow } = this.#prepared(text);
      return (statement.all(...parameters) as SqlValue[][]).map(toRow) as Row[];
    } catch (error) {
      throw asOutage(error);
    }
  }

  async run(text: string, ...parameters: SqlValue[]): Promise<number> {
    try {
      return this.#prepared(text).statement.run(...parameters).changes;
    } catch (error) {
      throw asOutage(error);
    }
  }

  /** Throws the driver's own error. */
  execute(text: string): void {
    this.#prepared(text).statement.run();
  }

  #prepared(text: string): Prepared {
    let prepared = this.#statements.get(text);
    if (!prepared) {
      const statement = this.handle.prepare<SqlValue[]>(text);
      const columns = statement.reader ? statement.raw().columns() : [];
      prepared = { statement, toRow: rowMaker(columns.map(({ name }) => name)) };
      this.#statements.set(text, prepared);
    }
    return prepared;
  }
}

export function asOutage(error: unknown): Outage {
  if (error instanceof Outage) return error;
  return new Outage('store_unavailable', `the database failed: ${messageOf(error)}`, { cause: error });
}
