import { MINUTE } from '../core/clock.js';
import { nameKey } from '../core/names.js';
import type { Reason, Result } from '../core/reasons.js';
import { insertInto, type Sql, type SqlValue, selectList } from './database.js';

export interface AuditRecord {
  id: number;
  time: number;
  result: Result;
  reason: Reason;
  realm: string | null;
  userName: string | null;
  userId: number | null;
  application: string | null;
  factor: string | null;
  /** The address that the request came from, and what that client said of the end user (Calling-Station-Id). */
  source: string | null;
  station: string | null;
  /** Who made an administrative change. */
  actor: string | null;
  hint: string | null;
}

export type NewAuditRecord = Pick<AuditRecord, 'time' | 'result' | 'reason'> & Partial<Omit<AuditRecord, 'id'>>;

export interface AuditFilter {
  userName?: string;
  userId?: number;
  application?: string;
  result?: Result;
  reason?: string;
  realm?: string;
  since?: number;
  until?: number;
}

/** At most, between nodes whose codes still work. */
const CLOCKS_DIFFER_BY = 2 * MINUTE;

const GIVEN = [
  ...['time', 'result', 'reason', 'realm', 'userName', 'userId'],
  ...['application', 'factor', 'source', 'station', 'actor', 'hint'],
] as (keyof NewAuditRecord)[];
const INSERT = insertInto('audit', [...GIVEN, 'userKey']);
const SELECT = `SELECT ${selectList(['id', ...GIVEN])} FROM audit`;

export class Audit {
  constructor(private readonly sql: Sql) {}

  async add(record: NewAuditRecord): Promise<void> {
    const userKey = record.userName ? nameKey(record.userName) : null;
    await this.sql.run(INSERT, ...GIVEN.map((field) => record[field] ?? null), userKey);
  }

  /** Looks only at the `limit` oldest records, so it needs no index on time. False once none of those is due. */
  async pruneSome(before: number, limit: number): Promise<boolean> {
    const text = 'DELETE FROM audit WHERE id IN (SELECT id FROM audit ORDER BY id LIMIT ?) AND time < ?';
    return (await this.sql.run(text, limit, before)) > 0;
  }

  /** Oldest first. */
  after(id: number, filter: AuditFilter, limit: number): Promise<AuditRecord[]> {
    const { conditions, values } = where(filter);
    return this.sql.rows(`${SELECT} WHERE id > ? ${conditions} ORDER BY id LIMIT ?`, id, ...values, limit);
  }

  within(
    first: number,
    last: number,
    filter: AuditFilter,
    limit: number,
    isOldestFirst = false,
  ): Promise<AuditRecord[]> {
    const { conditions, values } = where(filter);
    return this.sql.rows(
      `${SELECT} WHERE id >= ? AND id <= ? ${conditions} ORDER BY id ${isOldestFirst ? '' : 'DESC'} LIMIT ?`,
      first,
      last,
      ...values,
      limit,
    );
  }

  /** The ids between which the records of a time lie. Ids follow time, so halving finds them with no index on it. */
  async span(since?: number, until?: number): Promise<{ low: number; high: number }> {
    const edge = async (order: string): Promise<number> =>
      (await this.sql.rows<{ id: number }>(`SELECT id FROM audit ORDER BY id ${order} LIMIT 1`))[0]?.id ?? 0;
    const [lowest, highest] = [await edge(''), await edge('DESC')];
    const firstFrom = async (time: number): Promise<number> => {
      let [low, high] = [lowest, highest + 1];
      while (low < high) {
        const middle = Math.floor((low + high) / 2);
        const [row] = await this.sql.rows<{ time: number }>(
          'SELECT time FROM audit WHERE id >= ? ORDER BY id LIMIT 1',
          middle,
        );
        [low, high] = row && row.time < time ? [middle + 1, high] : [low, middle];
      }
      return low;
    };
    return {
      low: since === undefined ? lowest : await firstFrom(since - CLOCKS_DIFFER_BY),
      high: until === undefined ? highest : await firstFrom(until + CLOCKS_DIFFER_BY),
    };
  }

  /** Newest first. */
  latest(filter: AuditFilter, limit: number): Promise<AuditRecord[]> {
    const { conditions, values } = where(filter);
    return this.sql.rows(`${SELECT} WHERE id > 0 ${conditions} ORDER BY id DESC LIMIT ?`, ...values, limit);
  }
}

function where({ userName, userId, application, result, reason, realm, since, until }: AuditFilter): {
  conditions: string;
  values: SqlValue[];
} {
  const given = Object.entries({
    'user_key =': userName && nameKey(userName),
    'user_id =': userId,
    'application =': application,
    'result =': result,
    'reason =': reason,
    'realm =': realm,
    'time >=': since,
    'time <=': until,
  }).filter((entry): entry is [string, string | number] => entry[1] !== undefined);
  return { conditions: given.map(([test]) => `AND ${test} ?`).join(' '), values: given.map(([, value]) => value) };
}
