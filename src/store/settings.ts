import type { Stored } from '../config/stored.js';
import type { Sql } from './database.js';
import { BrokenSeal, type Vault } from './vault.js';

/** Applications and policies that were made through an API. They are sealed, since one may hold a shared secret. */
export class Settings {
  constructor(private readonly sql: Sql) {}

  async all(vault: Vault): Promise<Stored> {
    const stored: Stored = { applications: {}, policies: {} };
    for (const { name, sealed } of await this.sql.rows<{ name: string; sealed: Buffer }>(
      'SELECT name, sealed FROM settings ORDER BY name',
    )) {
      const json = vault.unseal(sealed, `setting ${name}`);
      if (!json) throw new BrokenSeal(`the stored setting ${name} is damaged`);
      const [kind, own = ''] = name.split('/');
      stored[kind as keyof Stored][own] = JSON.parse(json.toString());
    }
    return stored;
  }

  /** With no `data`, removes it. */
  async put(kind: keyof Stored, own: string, data: unknown, vault: Vault): Promise<void> {
    const name = `${kind}/${own}`;
    await this.sql.run('DELETE FROM settings WHERE name = ?', name);
    if (data === undefined) return;
    await this.sql.run(
      'INSERT INTO settings (name, sealed) VALUES (?, ?)',
      name,
      vault.seal(Buffer.from(JSON.stringify(data)), `setting ${name}`),
    );
  }
}
