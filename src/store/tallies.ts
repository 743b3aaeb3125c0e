import { HOUR, SECOND } from '../core/clock.js';
import type { Reason, Result } from '../core/reasons.js';
import type { Sql } from './database.js';

/** On PostgreSQL a record can be committed after one with a higher id. */
const SETTLES_WITHIN = 10 * SECOND;
/** More than this are untallied only while a large old record is being caught up on. */
const MAX_UNTALLIED_READ = 50_000;

export interface Tally {
  /** Since 1970. */
  hour: number;
  result: Result;
  reason: Reason;
  count: number;
}

const FROM_AUDIT = `SELECT time / ${HOUR} AS hour, COALESCE(realm, '') AS realm, COALESCE(application, '') AS application, result, reason, COUNT(*) AS count
  FROM audit WHERE id > ? AND id <= ? AND result IN ('accepted', 'denied', 'unavailable') GROUP BY 1, 2, 3, 4, 5`;

/** Logins counted by the hour. They are made from the audit record afterwards, so that a login pays nothing for them. */
export class Tallies {
  constructor(private readonly sql: Sql) {}

  /** False once it has caught up. */
  async addSome(now: number, limit: number): Promise<boolean> {
    const from = await this.#talliedUpTo(this.sql.forUpdate);
    const next =
      'SELECT MAX(id) AS id FROM (SELECT id, time FROM audit WHERE id > ? ORDER BY id LIMIT ?) AS batch WHERE time < ?';
    const to = (await this.sql.rows<{ id: number | null }>(next, from, limit, now - SETTLES_WITHIN))[0]?.id;
    if (!to) return false;
    await this.sql.run(
      `INSERT INTO tallies (hour, realm, application, result, reason, count) ${FROM_AUDIT}
       ON CONFLICT (hour, realm, application, result, reason) DO UPDATE SET count = tallies.count + excluded.count`,
      from,
      to,
    );
    await this.sql.run('UPDATE tallied SET audit_id = ?', to);
    return to - from >= limit;
  }

  async prune(before: number): Promise<void> {
    await this.sql.run('DELETE FROM tallies WHERE hour < ?', Math.floor(before / HOUR));
  }

  /** From the hour that holds `since` to the one that holds `until`, the records not yet tallied included. */
  async between(
    since: number,
    until: number,
    { realm, application }: { realm?: string; application?: string },
  ): Promise<Tally[]> {
    const last = (await this.sql.rows<{ id: number | null }>('SELECT MAX(id) AS id FROM audit'))[0]?.id ?? 0;
    const fresh = FROM_AUDIT.replace('id > ?', 'id > ? AND id > (SELECT audit_id FROM tallied)');
    const text = `SELECT hour, result, reason, CAST(SUM(count) AS BIGINT) AS count
      FROM (SELECT hour, realm, application, result, reason, count FROM tallies WHERE hour >= ? UNION ALL ${fresh}) AS counted
      WHERE hour >= ? AND hour <= ? ${realm === undefined ? '' : 'AND realm = ?'} ${application === undefined ? '' : 'AND application = ?'}
      GROUP BY 1, 2, 3`;
    const [first, final] = [Math.floor(since / HOUR), Math.floor(until / HOUR)];
    const chosen = [realm, application].filter((value) => value !== undefined);
    return this.sql.rows(
      text,
      first,
      Math.max(await this.#talliedUpTo(''), last - MAX_UNTALLIED_READ),
      last,
      first,
      final,
      ...chosen,
    );
  }

  async #talliedUpTo(lock: string): Promise<number> {
    return (await this.sql.rows<{ id: number }>(`SELECT audit_id AS id FROM tallied ${lock}`))[0]?.id ?? 0;
  }
}
