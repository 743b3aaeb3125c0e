import type { Sql } from './database.js';

export const EVERY_APPLICATION = '';

/** A time in which a password alone is enough. */
export interface Emergency {
  application: string;
  reason: string;
  expiresAt: number;
}

export class Emergencies {
  constructor(private readonly sql: Sql) {}

  current(now: number): Promise<Emergency[]> {
    return this.sql.rows(
      'SELECT application, reason, expires_at AS "expiresAt" FROM emergencies WHERE expires_at > ? ORDER BY application',
      now,
    );
  }

  async declare({ application, reason, expiresAt }: Emergency): Promise<void> {
    const text = `INSERT INTO emergencies (application, reason, expires_at) VALUES (?, ?, ?)
      ON CONFLICT (application) DO UPDATE SET reason = excluded.reason, expires_at = excluded.expires_at`;
    await this.sql.run(text, application, reason, expiresAt);
  }

  async end(application: string): Promise<void> {
    await this.sql.run('DELETE FROM emergencies WHERE application = ?', application);
  }
}
