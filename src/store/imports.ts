import type { Sql } from './database.js';

/** Rows that an import is still staging stay hidden behind this condition. Any other row has the import id 0. */
export const IS_LIVE = 'import_id NOT IN (SELECT id FROM imports)';

/** Imports that have begun and are not live yet. */
export class Imports {
  constructor(private readonly sql: Sql) {}

  list(): Promise<{ id: number; seenAt: number }[]> {
    return this.sql.rows('SELECT id, seen_at AS "seenAt" FROM imports');
  }

  /** False while there is another. */
  async begin(id: number, now: number): Promise<boolean> {
    return (await this.sql.run('INSERT INTO imports (id, seen_at) VALUES (?, ?) ON CONFLICT DO NOTHING', id, now)) > 0;
  }

  /** Says that the import is alive. False if it has been given up. */
  async touch(id: number, now: number): Promise<boolean> {
    return (await this.sql.run('UPDATE imports SET seen_at = ? WHERE id = ? AND seen_at > 0', now, id)) > 0;
  }

  async giveUp(id: number): Promise<boolean> {
    return (await this.sql.run('UPDATE imports SET seen_at = 0 WHERE id = ?', id)) > 0;
  }

  /** Removes some rows of an import that was given up. False once there are none. */
  async discardSome(id: number, limit: number): Promise<boolean> {
    for (const table of ['tokens', 'users']) {
      const some = `SELECT id FROM ${table} WHERE import_id = ? LIMIT ?`;
      if ((await this.sql.run(`DELETE FROM ${table} WHERE id IN (${some})`, id, limit)) > 0) return true;
    }
    return false;
  }

  /** Whatever rows carry this id are live from here on. */
  async end(id: number): Promise<void> {
    await this.sql.run('DELETE FROM imports WHERE id = ?', id);
  }
}
