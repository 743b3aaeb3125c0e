import type { Sql } from './database.js';

export interface TrackedRow {
  /** Counts the changes, so that of two writers only one can make the next. */
  turn: number;
  sealed: Buffer;
}

/** Logins over HTTP, which a client comes back to, perhaps on another node. */
export class TrackedLogins {
  constructor(private readonly sql: Sql) {}

  async add(id: string, sealed: Buffer, expiresAt: number): Promise<void> {
    await this.sql.run(
      'INSERT INTO tracked_logins (id, turn, sealed, expires_at) VALUES (?, 0, ?, ?)',
      id,
      sealed,
      expiresAt,
    );
  }

  async find(id: string, now: number): Promise<TrackedRow | undefined> {
    return (
      await this.sql.rows<TrackedRow>(
        'SELECT turn, sealed FROM tracked_logins WHERE id = ? AND expires_at > ?',
        id,
        now,
      )
    )[0];
  }

  /** False if it has changed since `turn`. */
  async advance(id: string, turn: number, sealed: Buffer, expiresAt: number): Promise<boolean> {
    const text = 'UPDATE tracked_logins SET turn = turn + 1, sealed = ?, expires_at = ? WHERE id = ? AND turn = ?';
    return (await this.sql.run(text, sealed, expiresAt, id, turn)) > 0;
  }
}
