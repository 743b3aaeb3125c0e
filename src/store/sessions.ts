import type { Sql } from './database.js';

/** Logins to the portal, each found by its cookie's fingerprint. */
export class Sessions {
  constructor(private readonly sql: Sql) {}

  async add(fingerprint: Buffer, userId: number, expiresAt: number): Promise<void> {
    await this.sql.run(
      'INSERT INTO sessions (fingerprint, user_id, expires_at) VALUES (?, ?, ?)',
      fingerprint,
      userId,
      expiresAt,
    );
  }

  async userIdOf(fingerprint: Buffer, now: number): Promise<number | undefined> {
    const text = 'SELECT user_id AS "userId" FROM sessions WHERE fingerprint = ? AND expires_at > ?';
    return (await this.sql.rows<{ userId: number }>(text, fingerprint, now))[0]?.userId;
  }

  async remove(fingerprint: Buffer): Promise<void> {
    await this.sql.run('DELETE FROM sessions WHERE fingerprint = ?', fingerprint);
  }

  async removeAll(userId: number, except: Buffer = Buffer.alloc(0)): Promise<void> {
    await this.sql.run('DELETE FROM sessions WHERE user_id = ? AND fingerprint <> ?', userId, except);
  }
}
