import type { Sql } from './database.js';

/** One hash over all of a user's answers, so that none can be guessed by itself. */
export class RecoveryAnswers {
  constructor(private readonly sql: Sql) {}

  async of(userId: number): Promise<string | null> {
    return (
      (await this.sql.rows<{ hash: string }>('SELECT hash FROM recovery_answers WHERE user_id = ?', userId))[0]?.hash ??
      null
    );
  }

  async set(userId: number, hash: string | null): Promise<void> {
    await this.sql.run('DELETE FROM recovery_answers WHERE user_id = ?', userId);
    if (hash !== null) await this.sql.run('INSERT INTO recovery_answers (user_id, hash) VALUES (?, ?)', userId, hash);
  }
}
