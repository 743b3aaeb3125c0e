import type { Sql } from './database.js';

/** Lets one node at a time run a job. A lease that is not renewed runs out, so a dead node holds nothing for long. */
export class Leases {
  constructor(private readonly sql: Sql) {}

  /** Takes or renews. False while another holder has it. */
  async take(name: string, holder: string, now: number, expiresAt: number): Promise<boolean> {
    const text = `INSERT INTO leases (name, holder, expires_at) VALUES (?, ?, ?)
      ON CONFLICT (name) DO UPDATE SET holder = excluded.holder, expires_at = excluded.expires_at
      WHERE leases.holder = excluded.holder OR leases.expires_at <= ?`;
    return (await this.sql.run(text, name, holder, expiresAt, now)) > 0;
  }
}
