import type { Grant, Role } from '../core/rights.js';
import type { Sql } from './database.js';

const SELECT = 'SELECT user_id AS "userId", role, group_names AS "groups" FROM roles';

/** Console roles that were given to one person, rather than to a directory group. */
export class Roles {
  constructor(private readonly sql: Sql) {}

  all(): Promise<(Grant & { userId: number })[]> {
    return this.#select(`${SELECT} ORDER BY user_id`);
  }

  async of(userId: number): Promise<Grant | undefined> {
    return (await this.#select(`${SELECT} WHERE user_id = ?`, userId))[0];
  }

  async set(userId: number, grant: Grant | undefined): Promise<void> {
    await this.sql.run('DELETE FROM roles WHERE user_id = ?', userId);
    if (!grant) return;
    const groups = grant.groups ? JSON.stringify(grant.groups) : null;
    await this.sql.run('INSERT INTO roles (user_id, role, group_names) VALUES (?, ?, ?)', userId, grant.role, groups);
  }

  async #select(text: string, ...values: number[]): Promise<(Grant & { userId: number })[]> {
    const rows = await this.sql.rows<{ userId: number; role: Role; groups: string | null }>(text, ...values);
    return rows.map(({ groups, ...row }) => ({ ...row, groups: groups === null ? undefined : JSON.parse(groups) }));
  }
}
