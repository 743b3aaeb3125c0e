import { nameKey } from '../core/names.js';
import type { Sql } from './database.js';

export interface Guesser {
  realm: string;
  name: string;
  source: string;
}

const OF_USER = 'realm = ? AND name_key = ?';
const COUNT = `SELECT failures FROM password_failures WHERE ${OF_USER} AND source = ? AND expires_at > ?`;

/** Wrong passwords for each user and source. They are kept by name, since the user may have no record yet. */
export class PasswordFailures {
  constructor(private readonly sql: Sql) {}

  async count({ realm, name, source }: Guesser, now: number): Promise<number> {
    return (await this.sql.rows<{ failures: number }>(COUNT, realm, nameKey(name), source, now))[0]?.failures ?? 0;
  }

  async add({ realm, name, source }: Guesser, now: number, expiresAt: number): Promise<void> {
    await this.sql.run(
      `INSERT INTO password_failures (realm, name_key, source, failures, expires_at) VALUES (?, ?, ?, 1, ?)
       ON CONFLICT (realm, name_key, source) DO UPDATE SET expires_at = excluded.expires_at,
         failures = CASE WHEN password_failures.expires_at > ? THEN password_failures.failures + 1 ELSE 1 END`,
      ...[realm, nameKey(name), source, expiresAt, now],
    );
  }

  async clear({ realm, name, source }: Guesser): Promise<void> {
    await this.sql.run(`DELETE FROM password_failures WHERE ${OF_USER} AND source = ?`, realm, nameKey(name), source);
  }

  async clearAll(realm: string, name: string): Promise<void> {
    await this.sql.run(`DELETE FROM password_failures WHERE ${OF_USER}`, realm, nameKey(name));
  }
}
