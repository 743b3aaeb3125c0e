import pg from 'pg';
import { SECOND } from '../../core/clock.js';
import { messageOf, Outage } from '../../core/errors.js';
import type { SqlValue } from '../database.js';
import { type Prepared, type Result, Round, type Statement } from './round.js';

/** How long the server may stay silent with work outstanding. A frozen one never hangs up by itself. */
export const PATIENCE = 5 * SECOND;

const SETTINGS = [
  // A node that freezes in a transaction must not keep its users' rows from the other nodes.
  "SET idle_in_transaction_session_timeout = '10s'",
  "SET lock_timeout = '3s'",
  "SET default_transaction_isolation = 'read committed'",
  // Each statement has an index to go by. A plan made while a table was small must not scan it once it is large.
  'SET enable_seqscan = off',
  'SET jit = off',
  // A spent code must survive a crash. A stricter setting, for a standby's sake, is left as it is.
  "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'",
];

/** After a failover the old primary may still answer, as a standby. Reconnecting finds the new one. */
const READ_ONLY = '25006';

const ADVICE: Record<string, string> = {
  '42501': 'the role must own the database (ALTER DATABASE … OWNER TO …)',
  '55P03': "another session holds this user's row, or a table",
};

export class PostgresFault extends Outage {
  /** The SQLSTATE, if the server itself refused this statement. */
  readonly state: string | undefined;

  constructor(
    cause: unknown,
    readonly isTimeout = false,
  ) {
    const advice = cause instanceof pg.DatabaseError ? ADVICE[cause.code ?? ''] : undefined;
    super('store_unavailable', `the database failed: ${messageOf(cause)}${advice ? `; ${advice}` : ''}`, { cause });
    this.state = cause instanceof pg.DatabaseError && cause.severity === 'ERROR' ? cause.code : undefined;
  }
}

interface Queued extends Statement {
  resolve(result: Result): void;
  reject(error: PostgresFault): void;
}

/** One connection. Statements gather while a round is out, and leave together. A failed connection ends for good. */
export class Session {
  onClose: (() => void) | undefined;
  patience = PATIENCE;
  readonly client: pg.Client;
  readonly #prepared: Prepared = new Map();
  #queue: Queued[] = [];
  #sent: Queued[] = [];
  #watchdog: NodeJS.Timeout | undefined;
  #failure: PostgresFault | undefined;

  private constructor(url: string, name: string) {
    const timeouts = { connectionTimeoutMillis: PATIENCE, keepAlive: true, keepAliveInitialDelayMillis: 30 * SECOND };
    this.client = new pg.Client({ connectionString: url, application_name: name, ...timeouts });
    this.client.on('error', (error) => this.close(new PostgresFault(error)));
  }

  static async open(url: string, name = 'sallyport'): Promise<Session> {
    let session: Session | undefined;
    try {
      session = new Session(url, name);
      await session.client.connect();
      // The name is set again, since one in the URL would win and nodes are counted by it.
      await session.queryAll([...SETTINGS, `SET application_name = '${name}'`]);
      return session;
    } catch (error) {
      session?.close();
      throw new Outage('store_unavailable', `cannot connect to PostgreSQL: ${messageOf(error)}`, { cause: error });
    }
  }

  get isOpen(): boolean {
    return !this.#failure;
  }

  query(text: string, values: SqlValue[] = []): Promise<Result> {
    if (this.#failure) return Promise.reject(this.#failure);
    return new Promise((resolve, reject) => {
      if (this.#queue.push({ text, values, resolve, reject }) === 1) setImmediate(() => this.#send());
    });
  }

  async queryAll(texts: string[]): Promise<void> {
    const refusals = (await Promise.allSettled(texts.map((text) => this.query(text)))).flatMap((result) =>
      result.status === 'rejected' ? [result.reason] : [],
    );
    if (refusals.length > 0) throw refusals.find(({ state }) => state) ?? refusals[0];
  }

  close(failure?: PostgresFault): void {
    if (this.#failure) return;
    this.#failure = failure ?? new PostgresFault('the connection was closed');
    clearTimeout(this.#watchdog);
    // An idle session says goodbye, which keeps the server's log quiet, but does not wait for a frozen server.
    if (!failure && this.#sent.length === 0) void this.client.end().catch(() => {});
    setImmediate(() => this.client.connection.stream.destroy());
    for (const { reject } of [...this.#sent.splice(0), ...this.#queue.splice(0)]) reject(this.#failure);
    this.onClose?.();
  }

  #send(): void {
    if (this.#sent.length > 0 || this.#queue.length === 0) return;
    [this.#sent, this.#queue] = [this.#queue, []];
    const { patience } = this;
    this.#watchdog = setTimeout(() => this.close(new PostgresFault(`no answer within ${patience} ms`, true)), patience);
    const round: Round = new Round([...this.#sent], this.#prepared, (error) => this.#settle(round.results, error));
    this.client.query(round);
  }

  /** A failure undoes the whole round, so the other statements fail too, with a fault that says to try again. */
  #settle(results: Result[], error: Error | undefined): void {
    const fault = error && new PostgresFault(error);
    if (fault && (fault.state === undefined || fault.state === READ_ONLY)) {
      this.close(fault);
      return;
    }
    clearTimeout(this.#watchdog);
    const undone = error && new PostgresFault(error.message);
    for (const [index, { resolve, reject }] of this.#sent.splice(0).entries()) {
      if (!fault || !undone) resolve(results[index] as Result);
      else reject(index === results.length ? fault : undone);
    }
    if (this.#queue.length > 0) setImmediate(() => this.#send());
  }
}
