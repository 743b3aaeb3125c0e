import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { codeOf, messageOf, Outage } from '../core/errors.js';
import type { ColumnTypes, Database, Sql } from './database.js';
import { asOutage, Connection, LOCK_PATIENCE } from './sqlite-connection.js';

const MAX_JOBS_IN_A_COMMIT = 256;
/** In milliseconds. */
const IDLE_TURN = 0.05;
const LONGEST_GATHERING = 30;

interface Job {
  run(sql: Sql): Promise<unknown>;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** Jobs that arrive together share one commit, and so one sync to disk. Each is still all or nothing. */
export class SqliteDatabase implements Database {
  readonly types: ColumnTypes = { id: 'INTEGER PRIMARY KEY AUTOINCREMENT', bytes: 'BLOB' };
  /** Between transactions the writer's own connection reads, since a commit empties every other's cache. */
  readonly reader: Sql = {
    forUpdate: '',
    rows: (...statement) => this.#idleConnection().rows(...statement),
    run: (...statement) => this.#idleConnection().run(...statement),
  };
  readonly #spare: Connection;
  readonly #writer: Connection;
  readonly #queue: Job[] = [];
  #committing: Promise<void> | undefined;

  constructor(private readonly file: string) {
    try {
      this.#writer = new Connection(file);
      this.#spare = new Connection(file);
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
    this.#spare.handle.close();
    this.#writer.handle.close();
  }

  #idleConnection(): Connection {
    return this.#writer.handle.inTransaction ? this.#spare : this.#writer;
  }

  async #commitQueue(): Promise<void> {
    while (this.#queue.length > 0) {
      await this.#gather();
      let jobs: Job[] | undefined;
      try {
        await this.#begin();
        jobs = this.#queue.splice(0, MAX_JOBS_IN_A_COMMIT);
        const settlers = await this.#runAll(jobs);
        this.#writer.execute('COMMIT');
        for (const settle of settlers) settle();
      } catch (error) {
        for (const job of jobs ?? this.#queue.splice(0)) job.reject(asOutage(error));
        if (this.#writer.handle.inTransaction) await this.#writer.run('ROLLBACK').catch(() => {});
      }
    }
    this.#committing = undefined;
  }

  /** A commit blocks the event loop, so it waits until the loop has nothing else to do, and takes more jobs along. */
  async #gather(): Promise<void> {
    const start = performance.now();
    for (let turnStart = start, isBusy = true; isBusy; ) {
      await nextTurn();
      const now = performance.now();
      isBusy = now - turnStart > IDLE_TURN && now - start < LONGEST_GATHERING;
      turnStart = now;
    }
  }

  async #begin(): Promise<void> {
    const deadline = performance.now() + LOCK_PATIENCE;
    for (;;) {
      try {
        return this.#writer.execute('BEGIN IMMEDIATE');
      } catch (error) {
        if (!codeOf(error)?.startsWith('SQLITE_BUSY') || performance.now() > deadline) throw error;
        await sleep(1);
      }
    }
  }

  /** A savepoint copies each page that its job changes, so they are used only once a job has failed without. */
  async #runAll(jobs: Job[]): Promise<(() => void)[]> {
    const settlers: (() => void)[] = [];
    for (const job of jobs) {
      try {
        const result = await job.run(this.#writer);
        settlers.push(() => job.resolve(result));
      } catch (error) {
        if (this.#writer.handle.inTransaction) this.#writer.execute('ROLLBACK');
        await this.#begin();
        settlers.length = 0;
        for (const other of jobs)
          settlers.push(other === job ? () => job.reject(error) : await this.#runInSavepoint(other));
        break;
      }
    }
    return settlers;
  }

  async #runInSavepoint(job: Job): Promise<() => void> {
    this.#writer.execute('SAVEPOINT job');
    try {
      const result = await job.run(this.#writer);
      this.#writer.execute('RELEASE job');
      return () => job.resolve(result);
    } catch (error) {
      // A full disk makes SQLite roll back the whole transaction, and the earlier jobs with it.
      if (!this.#writer.handle.inTransaction) throw error;
      this.#writer.execute('ROLLBACK TO job');
      this.#writer.execute('RELEASE job');
      return () => job.reject(error);
    }
  }
}
