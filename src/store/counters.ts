import type { Sql } from './database.js';

/** Counts that start again when their window ends, for limits that all nodes share. */
export class Counters {
  constructor(private readonly sql: Sql) {}

  /** Counts one, unless `limit` has been reached. `expiresAt` ends the window if this opens one. */
  async take(name: string, limit: number, now: number, expiresAt: number): Promise<boolean> {
    await this.sql.run('DELETE FROM counters WHERE name = ? AND expires_at <= ?', name, now);
    const text = `INSERT INTO counters (name, count, expires_at) VALUES (?, 1, ?)
      ON CONFLICT (name) DO UPDATE SET count = counters.count + 1 WHERE counters.count < ?`;
    return (await this.sql.run(text, name, expiresAt, limit)) > 0;
  }

  async giveBack(name: string): Promise<void> {
    await this.sql.run('UPDATE counters SET count = count - 1 WHERE name = ? AND count > 0', name);
  }

  async clear(name: string): Promise<void> {
    await this.sql.run('DELETE FROM counters WHERE name = ?', name);
  }
}
