import { insertInto, type Sql, selectList } from './database.js';

/** One login, of which every refreshed ticket is a part. It ends when it is removed, or its user's `revokedAt` moves on. */
export interface TicketSession {
  id: string;
  userId: number;
  revokedAt: number | null;
  expiresAt: number;
}

const FIELDS = ['id', 'userId', 'revokedAt', 'expiresAt'] as const;

export class TicketSessions {
  constructor(private readonly sql: Sql) {}

  async add(session: TicketSession): Promise<void> {
    await this.sql.run(insertInto('ticket_sessions', FIELDS), ...FIELDS.map((field) => session[field]));
  }

  async find(id: string, now: number): Promise<TicketSession | undefined> {
    return (
      await this.sql.rows<TicketSession>(
        `SELECT ${selectList(FIELDS)} FROM ticket_sessions WHERE id = ? AND expires_at > ?`,
        id,
        now,
      )
    )[0];
  }

  async remove(id: string): Promise<void> {
    await this.sql.run('DELETE FROM ticket_sessions WHERE id = ?', id);
  }
}
