import type { Sql } from './database.js';

/** Short-lived notes that something happened, such as one wrong code, kept only as fingerprints. */
export class Marks {
  constructor(private readonly sql: Sql) {}

  async has(fingerprint: Buffer, now: number): Promise<boolean> {
    return (
      (await this.sql.rows('SELECT 1 FROM marks WHERE fingerprint = ? AND expires_at > ?', fingerprint, now)).length > 0
    );
  }

  /** Sets a mark that is not there. Of any number of callers, one gets true. */
  async claim(fingerprint: Buffer, expiresAt: number): Promise<boolean> {
    return (
      (await this.sql.run(
        'INSERT INTO marks (fingerprint, expires_at) VALUES (?, ?) ON CONFLICT DO NOTHING',
        fingerprint,
        expiresAt,
      )) > 0
    );
  }

  async set(fingerprint: Buffer, expiresAt: number): Promise<void> {
    await this.sql.run(
      `INSERT INTO marks (fingerprint, expires_at) VALUES (?, ?)
       ON CONFLICT (fingerprint) DO UPDATE SET expires_at = excluded.expires_at`,
      fingerprint,
      expiresAt,
    );
  }
}
