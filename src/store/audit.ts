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
  since?: number;
}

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

  /** Newest first. */
  latest(filter: AuditFilter, limit: number): Promise<AuditRecord[]> {
    const { conditions, values } = where(filter);
    return this.sql.rows(`${SELECT} WHERE id > 0 ${conditions} ORDER BY id DESC LIMIT ?`, ...values, limit);
  }
}

function where({ userName, userId, application, result, since }: AuditFilter): {
  conditions: string;
  values: SqlValue[];
} {
  const given = Object.entries({
    'user_key =': userName && nameKey(userName),
    'user_id =': userId,
    'application =': application,
    'result =': result,
    'time >=': since,
  }).filter((entry): entry is [string, string | number] => entry[1] !== undefined);
  return { conditions: given.map(([test]) => `AND ${test} ?`).join(' '), values: given.map(([, value]) => value) };
}
