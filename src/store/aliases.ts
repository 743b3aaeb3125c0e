import { nameKey } from '../core/names.js';
import type { Sql } from './database.js';
import type { User } from './users.js';

/** Further login names that an administrator gave. */
export class Aliases {
  constructor(private readonly sql: Sql) {}

  async userIdOf(realm: string, name: string): Promise<number | undefined> {
    const text = 'SELECT user_id AS "userId" FROM aliases WHERE name_key = ?';
    return (await this.sql.rows<{ userId: number }>(text, keyOf(realm, name)))[0]?.userId;
  }

  /** Reads them all once, for a caller that would otherwise ask about a million names. */
  async matcher(realm: string): Promise<(name: string) => boolean> {
    const rows = await this.sql.rows<{ key: string }>('SELECT name_key AS "key" FROM aliases');
    const keys = new Set(rows.map(({ key }) => key));
    return (name) => keys.has(keyOf(realm, name));
  }

  async of({ id }: User): Promise<string[]> {
    const rows = await this.sql.rows<{ name: string }>(
      'SELECT name FROM aliases WHERE user_id = ? ORDER BY name_key',
      id,
    );
    return rows.map(({ name }) => name);
  }

  /** False if the name is taken. */
  async add({ id, realm }: Pick<User, 'id' | 'realm'>, name: string): Promise<boolean> {
    const text = 'INSERT INTO aliases (name_key, name, user_id) VALUES (?, ?, ?) ON CONFLICT DO NOTHING';
    return (await this.sql.run(text, keyOf(realm, name), name, id)) > 0;
  }

  async handOver(from: User, to: User): Promise<void> {
    await this.sql.run('UPDATE aliases SET user_id = ? WHERE user_id = ?', to.id, from.id);
  }

  async removeAll({ id }: User): Promise<void> {
    await this.sql.run('DELETE FROM aliases WHERE user_id = ?', id);
  }
}

/** One column, since a backup pages by one. No realm's name holds a slash. */
function keyOf(realm: string, name: string): string {
  return `${realm}/${nameKey(name)}`;
}
