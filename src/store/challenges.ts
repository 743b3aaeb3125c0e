import type { Sql } from './database.js';

/** Logins that have passed the password and wait for an answer to a prompt. Each is found by its State's fingerprint. */
export class Challenges {
  constructor(private readonly sql: Sql) {}

  async add(fingerprint: Buffer, application: string, content: string, expiresAt: number): Promise<void> {
    const text = 'INSERT INTO challenges (fingerprint, application, content, expires_at) VALUES (?, ?, ?, ?)';
    await this.sql.run(text, fingerprint, application, content, expiresAt);
  }

  async find(fingerprint: Buffer, application: string, now: number): Promise<string | undefined> {
    const text = 'SELECT content FROM challenges WHERE fingerprint = ? AND application = ? AND expires_at > ?';
    return (await this.sql.rows<{ content: string }>(text, fingerprint, application, now))[0]?.content;
  }

  /** Of any number of callers, one gets true. */
  async take(fingerprint: Buffer): Promise<boolean> {
    return (await this.sql.run('DELETE FROM challenges WHERE fingerprint = ?', fingerprint)) > 0;
  }
}
