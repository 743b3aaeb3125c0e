import { Outage } from '../../core/errors.js';
import type { Sql, SqlValue } from '../database.js';
import { changedRows } from './round.js';
import { PATIENCE, PostgresFault, Session } from './session.js';

const MAX_LONE_TRANSACTIONS = 4;
/** Few, so that logins gather into larger commits; more than one, so that a held row does not stop them all. */
const MAX_SHARED_TRANSACTIONS = 2;
const MAX_JOBS_IN_A_COMMIT = 128;
const MAX_TRIES = 3;
/** Deadlock, serialization failure, and a duplicate key: the loser of a race finds the winner's row on its next try. */
const TRY_AGAIN = ['40P01', '40001', '23505'];
const LOCK_NOT_AVAILABLE = '55P03';
/** A job that finds its row held leaves the others at once, and waits in a transaction of its own. */
const BEGIN_SHARED = ['BEGIN', "SET LOCAL lock_timeout = '20ms'"];

interface Job {
  run(sql: Sql): Promise<unknown>;
  holds: string | undefined;
  isAlone: boolean;
  tries: number;
  deadline: number;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** The statements of one transaction. Once it has ended, a straggler cannot run outside it. */
export class Transaction implements Sql {
  isOver = false;

  constructor(
    private readonly session: Session,
    readonly forUpdate: string,
  ) {}

  async rows<Row>(text: string, ...parameters: SqlValue[]): Promise<Row[]> {
    return (await this.#query(text, parameters)).rows as Row[];
  }

  async run(text: string, ...parameters: SqlValue[]): Promise<number> {
    return changedRows(await this.#query(text, parameters));
  }

  #query(text: string, parameters: SqlValue[]): ReturnType<Session['query']> {
    if (this.isOver) throw new Outage('store_unavailable', 'the transaction has ended');
    return this.session.query(text, parameters);
  }
}

/**
 * Runs write jobs. Those that hold different users share a transaction and run side by side, so that their
 * statements share round trips and one sync to disk. If one fails, all are rolled back and the rest run again.
 */
export class Writer {
  #queue: Job[] = [];
  readonly #idle: Session[] = [];
  readonly #running = new Set<Promise<void>>();
  readonly #held = new Set<string>();
  #shared = 0;
  #isScheduled = false;

  constructor(private readonly url: string) {}

  write<Result>(run: (sql: Sql) => Promise<Result>, holds?: string): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.#queue.push({
        run,
        holds,
        isAlone: holds === undefined,
        tries: 0,
        deadline: performance.now() + PATIENCE,
        resolve,
        reject,
      });
      this.#schedule();
    });
  }

  closeIdle(): void {
    for (const session of this.#idle.splice(0)) session.close();
  }

  async close(): Promise<void> {
    while (this.#running.size > 0 || this.#queue.length > 0) {
      await Promise.all([...this.#running, new Promise(setImmediate)]);
    }
    this.closeIdle();
  }

  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    setImmediate(() => {
      this.#isScheduled = false;
      for (let jobs = this.#nextJobs(); jobs.length > 0; jobs = this.#nextJobs()) this.#start(jobs);
    });
  }

  #nextJobs(): Job[] {
    if (this.#running.size >= MAX_LONE_TRANSACTIONS + MAX_SHARED_TRANSACTIONS) return [];
    const now = performance.now();
    const chosen: Job[] = [];
    this.#queue = this.#queue.filter((job) => {
      if (job.deadline < now) {
        job.reject(new Outage('store_unavailable', `the database took no write for ${PATIENCE} ms`));
        return false;
      }
      if (!this.#fitsWith(chosen, job)) return true;
      chosen.push(job);
      if (job.holds) this.#held.add(job.holds);
      return false;
    });
    // Every node takes rows in the same order, so two shared transactions seldom deadlock.
    return chosen.sort((a, b) => ((a.holds ?? '') < (b.holds ?? '') ? -1 : 1));
  }

  #fitsWith(chosen: Job[], { holds = '', isAlone }: Job): boolean {
    if (this.#held.has(holds)) return false;
    if (isAlone) return chosen.length === 0 && this.#running.size - this.#shared < MAX_LONE_TRANSACTIONS;
    return this.#shared < MAX_SHARED_TRANSACTIONS && !chosen[0]?.isAlone && chosen.length < MAX_JOBS_IN_A_COMMIT;
  }

  #start(jobs: Job[]): void {
    const held = jobs.flatMap(({ holds }) => holds ?? []);
    const share = jobs[0]?.isAlone ? 0 : 1;
    this.#shared += share;
    const running: Promise<void> = this.#commit(jobs)
      .catch((error) => {
        for (const job of jobs) job.reject(error);
      })
      .finally(() => {
        this.#shared -= share;
        for (const key of held) this.#held.delete(key);
        this.#running.delete(running);
        this.#schedule();
      });
    this.#running.add(running);
  }

  async #commit(jobs: Job[]): Promise<void> {
    let session = this.#idle.pop();
    while (session && !session.isOpen) session = this.#idle.pop();
    session ??= await Session.open(this.url);
    try {
      await session.queryAll(jobs[0]?.isAlone ? ['BEGIN'] : BEGIN_SHARED);
    } catch (error) {
      // Whatever ended this idle session has ended the others.
      this.closeIdle();
      return this.#retryOrReject(
        jobs,
        jobs.map(() => ({ status: 'rejected', reason: error })),
      );
    }
    try {
      // A login's row lock need not keep an import from adding a token to that user.
      const transaction = new Transaction(session, 'FOR NO KEY UPDATE');
      const results = await Promise.allSettled(jobs.map(async (job) => job.run(transaction)));
      transaction.isOver = true;
      if (results.some(({ status }) => status === 'rejected')) {
        await session.query('ROLLBACK').catch(() => {});
        return this.#retryOrReject(jobs, results);
      }
      // A COMMIT whose answer is lost may have happened, so it is never tried again.
      if ((await session.query('COMMIT')).tag !== 'COMMIT')
        throw new Outage('store_unavailable', 'the database rolled back');
      for (const [index, result] of results.entries())
        if (result.status === 'fulfilled') jobs[index]?.resolve(result.value);
    } finally {
      this.#idle.push(session);
    }
  }

  #retryOrReject(jobs: Job[], results: PromiseSettledResult<unknown>[]): void {
    // A job that a neighbour brought down keeps its tries; the neighbour's own run out.
    const hasCulprit = results.some((result) => result.status === 'rejected' && !isCollateral(result.reason));
    const again = jobs.filter((job, index) => {
      const result = results[index];
      if (result?.status !== 'rejected' || (hasCulprit && isCollateral(result.reason))) return true;
      if (!job.isAlone && result.reason instanceof PostgresFault && result.reason.state === LOCK_NOT_AVAILABLE) {
        job.isAlone = true;
        return true;
      }
      if (++job.tries < MAX_TRIES && isPassing(result.reason)) return true;
      job.reject(result.reason);
      return false;
    });
    this.#queue.unshift(...again);
  }
}

const IN_FAILED_TRANSACTION = '25P02';

/** Whether the fault lay with a neighbour in the transaction or a dropped connection. */
function isCollateral(error: unknown): boolean {
  if (!(error instanceof PostgresFault) || error.isTimeout) return false;
  return error.state === undefined || error.state === IN_FAILED_TRANSACTION;
}

function isPassing(error: unknown): boolean {
  return isCollateral(error) || (error instanceof PostgresFault && TRY_AGAIN.includes(error.state ?? ''));
}
