import type { NodeReport } from '../core/admin-api.js';
import type { Sql } from './database.js';

/** What each daemon last said of itself. */
export class Nodes {
  constructor(private readonly sql: Sql) {}

  async all(now: number): Promise<NodeReport[]> {
    const rows = await this.sql.rows<{ report: string }>(
      'SELECT report FROM nodes WHERE expires_at > ? ORDER BY name',
      now,
    );
    return rows.map(({ report }) => JSON.parse(report));
  }

  async report(report: NodeReport, expiresAt: number): Promise<void> {
    const text = `INSERT INTO nodes (name, report, expires_at) VALUES (?, ?, ?)
      ON CONFLICT (name) DO UPDATE SET report = excluded.report, expires_at = excluded.expires_at`;
    await this.sql.run(text, report.name, JSON.stringify(report), expiresAt);
  }
}
