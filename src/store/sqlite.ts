import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import Sqlite from 'better-sqlite3';
import { SECOND } from '../core/clock.js';
import { codeOf, messageOf, Outage } from '../core/errors.js';
import type { ColumnTypes, Database, Sql, SqlValue } from './database.js';

const LOCK_PATIENCE = 5 * SECOND;
const MAX_JOBS_IN_A_COMMIT = 256;

class Connection implements Sql {
  /** SQLite has one writer, so its transactions already exclude each other. */
  readonly forUpdate = '';
  readonly handle: Sqlite.Database;
  readonly #statements = new Map<string, Sqlite.Statement<SqlValue[]>>();

  constructor(file: string) {
    this.handle = new Sqlite(file, { timeout: LOCK_PATIENCE });
    this.handle.pragma('journal_mode = WAL');
    this.handle.pragma('synchronous = FULL');
    this.handle.pragma('foreign_keys = ON');
    // The write-ahead log grows during a backup, and would otherwise keep that size.
    this.handle.pragma(`journal_size_limit = ${64 * 1024 * 1024}`);
  }

  async rows<Row>(text: string, ...parameters: SqlValue[]): Promise<Row[]> {
    try {
      return this.prepared(text).all(...parameters) as Row[];
    } catch (error) {
      throw asOutage(error);
    }
  }

  async run(text: string, ...parameters: SqlValue[]): Promise<number> {
    try {
      return this.prepared(text).run(...parameters).changes;
    } catch (error) {
      throw asOutage(error);
    }
  }

  prepared(text: string): Sqlite.Statement<SqlValue[]> {
    let statement = this.#statements.get(text);
    if (!statement) {
      statement = this.handle.prepare<SqlValue[]>(text);
      this.#statements.set(text, statement);
    }
    return statement;
  }
}

interface Job {
  run(sql: Sql): Promise<unknown>;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** Jobs that arrive together share one commit, and so one sync to disk. A savepoint keeps each all or nothing. */
export class SqliteDatabase implements Database {
  readonly types: ColumnTypes = { id: 'INTEGER PRIMARY KEY AUTOINCREMENT', bytes: 'BLOB' };
  readonly reader: Connection;
  readonly #writer: Connection;
  readonly #queue: Job[] = [];
  #committing: Promise<void> | undefined;

  constructor(private readonly file: string) {
    try {
      this.#writer = new Connection(file);
      this.reader = new Connection(file);
    } catch (error) {
      throw new Outage('store_unavailable', `cannot open ${file}: ${messageOf(error)}`);
    }
    // SQLite would wait for another process's lock by blocking the event loop; #begin waits without.
    this.#writer.handle.pragma('busy_timeout = 0');
  }

  write<Result>(run: (sql: Sql) => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.#queue.push({ run, resolve, reject });
      this.#committing ??= this.#commitQueue();
    });
  }

  alter<Result>(job: (sql: Sql) => Promise<Result>): Promise<Result> {
    return this.write(job);
  }

  async snapshot<Result>(job: (sql: Sql) => Promise<Result>): Promise<Result> {
    const connection = new Connection(this.file);
    try {
      await connection.run('BEGIN');
      return await job(connection);
    } finally {
      connection.handle.close();
    }
  }

  /** AUTOINCREMENT has done so already. */
  async continueIds(): Promise<void> {}

  async broadcast(): Promise<void> {}

  async listen(): Promise<void> {}

  async countNodes(): Promise<number> {
    return 0;
  }

  async close(): Promise<void> {
    await this.#committing;
    this.reader.handle.close();
    this.#writer.handle.close();
  }

  async #commitQueue(): Promise<void> {
    while (this.#queue.length > 0) {
      await nextTurn();
      let jobs: Job[] | undefined;
      try {
        await this.#begin();
        jobs = this.#queue.splice(0, MAX_JOBS_IN_A_COMMIT);
        const settlers: (() => void)[] = [];
        for (const job of jobs) settlers.push(await this.#runInSavepoint(job));
        this.#execute('COMMIT');
        for (const settle of settlers) settle();
      } catch (error) {
        for (const job of jobs ?? this.#queue.splice(0)) job.reject(asOutage(error));
        if (this.#writer.handle.inTransaction) await this.#writer.run('ROLLBACK').catch(() => {});
      }
    }
    this.#committing = undefined;
  }

  async #begin(): Promise<void> {
    const deadline = performance.now() + LOCK_PATIENCE;
    for (;;) {
      try {
        return this.#execute('BEGIN IMMEDIATE');
      } catch (error) {
        if (!codeOf(error)?.startsWith('SQLITE_BUSY') || performance.now() > deadline) throw error;
        await sleep(1);
      }
    }
  }

  async #runInSavepoint(job: Job): Promise<() => void> {
    this.#execute('SAVEPOINT job');
    try {
      const result = await job.run(this.#writer);
      this.#execute('RELEASE job');
      return () => job.resolve(result);
    } catch (error) {
      // A full disk makes SQLite roll back the whole transaction, and the earlier jobs with it.
      if (!this.#writer.handle.inTransaction) throw error;
      this.#execute('ROLLBACK TO job');
      this.#execute('RELEASE job');
      return () => job.reject(error);
    }
  }

  #execute(text: string): void {
    this.#writer.prepared(text).run();
  }
}

function asOutage(error: unknown): Outage {
  if (error instanceof Outage) return error;
  return new Outage('store_unavailable', `the database failed: ${messageOf(error)}`, { cause: error });
}
