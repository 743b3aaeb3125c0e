import type { Sql } from './database.js';
import { BrokenSeal, type Vault } from './vault.js';

/** Keys that every node must share, made on first use and kept sealed. */
export class SiteKeys {
  constructor(private readonly sql: Sql) {}

  async ensure(vault: Vault, name: string, make: () => Buffer): Promise<Buffer> {
    const place = `site key ${name}`;
    await this.sql.run(
      'INSERT INTO sealed_keys (name, sealed) VALUES (?, ?) ON CONFLICT DO NOTHING',
      name,
      vault.seal(make(), place),
    );
    const [stored] = await this.sql.rows<{ sealed: Buffer }>('SELECT sealed FROM sealed_keys WHERE name = ?', name);
    const key = stored && vault.unseal(stored.sealed, place);
    if (!key) throw new BrokenSeal(`the stored ${name} key is damaged`);
    return key;
  }
}
