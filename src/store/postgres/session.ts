import type { Socket } from 'node:net';
import pg from 'pg';
import { SECOND } from '../../core/clock.js';
import { messageOf, Outage } from '../../core/errors.js';
import type { SqlValue } from '../database.js';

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

/** Every BIGINT here is a time or an id, and so fits a number. */
const TYPES = new pg.TypeOverrides();
TYPES.setTypeParser(pg.types.builtins.INT8, Number);

const prepared = new Map<string, { name: string; text: string }>();

export class PostgresFault extends Outage {
  /** The SQLSTATE, if the server itself refused a statement. */
  readonly state: string | undefined;

  constructor(
    cause: unknown,
    readonly isTimeout = false,
  ) {
    super('store_unavailable', `the database failed: ${messageOf(cause)}`, { cause });
    this.state = cause instanceof pg.DatabaseError && cause.severity === 'ERROR' ? cause.code : undefined;
  }
}

/** One connection. Statements are pipelined, and any failure of the connection ends it for good. */
export class Session {
  onClose: (() => void) | undefined;
  readonly client: pg.Client;
  #outstanding = 0;
  #watchdog: NodeJS.Timeout | undefined;
  #failure: PostgresFault | undefined;

  private constructor(url: string, name: string) {
    const timeouts = { connectionTimeoutMillis: PATIENCE, keepAlive: true, keepAliveInitialDelayMillis: 30 * SECOND };
    this.client = new pg.Client({
      connectionString: url,
      application_name: name,
      pipeline: true,
      types: TYPES,
      ...timeouts,
    });
    this.client.on('error', (error) => this.close(new PostgresFault(error)));
  }

  static async open(url: string, name = 'sallyport'): Promise<Session> {
    let session: Session | undefined;
    try {
      session = new Session(url, name);
      await session.client.connect();
      await session.query(SETTINGS.join('; '));
      return session;
    } catch (error) {
      session?.close();
      throw new Outage('store_unavailable', `cannot connect to PostgreSQL: ${messageOf(error)}`, { cause: error });
    }
  }

  get isOpen(): boolean {
    return !this.#failure;
  }

  async query(text: string, values: SqlValue[] = [], patience = PATIENCE): Promise<pg.QueryResult> {
    if (this.#failure) throw this.#failure;
    if (this.#outstanding++ === 0) {
      this.#watchdog = setTimeout(
        () => this.close(new PostgresFault(`no answer within ${patience} ms`, true)),
        patience,
      );
    }
    // Statements made in one tick leave in one write.
    const socket = this.#socket();
    if (!socket.writableCorked) {
      socket.cork();
      process.nextTick(() => socket.uncork());
    }
    try {
      return await this.client.query(values.length === 0 ? { text } : { ...statementFor(text), values });
    } catch (error) {
      const fault = this.#failure ?? new PostgresFault(error);
      if (fault.state === undefined || fault.state === READ_ONLY) this.close(fault);
      throw fault;
    } finally {
      if (--this.#outstanding === 0) clearTimeout(this.#watchdog);
      else this.#watchdog?.refresh();
    }
  }

  close(failure?: PostgresFault): void {
    if (this.#failure) return;
    this.#failure = failure ?? new PostgresFault('the connection was closed');
    // An idle session says goodbye, which keeps the server's log quiet, but does not wait for a frozen server.
    if (!failure && this.#outstanding === 0) void this.client.end().catch(() => {});
    setImmediate(() => this.#socket().destroy());
    this.onClose?.();
  }

  #socket(): Socket {
    return this.client.connection.stream as Socket;
  }
}

function statementFor(portable: string): { name: string; text: string } {
  let statement = prepared.get(portable);
  if (!statement) {
    let count = 0;
    statement = { name: `s${prepared.size}`, text: portable.replaceAll('?', () => `$${++count}`) };
    prepared.set(portable, statement);
  }
  return statement;
}
