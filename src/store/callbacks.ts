import { insertInto, type Sql, selectList } from './database.js';

/** A login's result that is yet to reach its application. The id is the login's. */
export interface Callback {
  id: string;
  url: string;
  /** Null until the login has ended. */
  sealedBody: Buffer | null;
  tries: number;
  dueAt: number;
}

const FIELDS = ['id', 'url', 'sealedBody', 'tries', 'dueAt'] as const;
const SELECT = `SELECT ${selectList(FIELDS)} FROM callbacks`;

export class Callbacks {
  constructor(private readonly sql: Sql) {}

  async add(callback: Callback): Promise<void> {
    await this.sql.run(
      `${insertInto('callbacks', FIELDS)} ON CONFLICT DO NOTHING`,
      ...FIELDS.map((field) => callback[field]),
    );
  }

  async byId(id: string): Promise<Callback | undefined> {
    return (await this.sql.rows<Callback>(`${SELECT} WHERE id = ?`, id))[0];
  }

  due(now: number, limit: number): Promise<Callback[]> {
    return this.sql.rows(`${SELECT} WHERE due_at <= ? ORDER BY due_at LIMIT ?`, now, limit);
  }

  /** Counts a try, and sets the time of the next. Of any number of nodes, one gets true. */
  async claim({ id, tries }: Callback, sealedBody: Buffer, nextAt: number): Promise<boolean> {
    return (
      (await this.sql.run(
        'UPDATE callbacks SET tries = tries + 1, sealed_body = ?, due_at = ? WHERE id = ? AND tries = ?',
        sealedBody,
        nextAt,
        id,
        tries,
      )) > 0
    );
  }

  async remove(id: string): Promise<void> {
    await this.sql.run('DELETE FROM callbacks WHERE id = ?', id);
  }
}
