import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readSmallText } from '../config/read-file.js';
import { Outage } from '../core/errors.js';
import type { Sql } from './database.js';
import { createPrivateFile } from './files.js';
import { KEY_BYTES, Vault } from './vault.js';

const DATA_KEY = 'data';

/**
 * Secrets are sealed under a data key, which the database holds sealed under the key in the key file. So a wrong
 * key file shows at once, and replacing the key file's key rewrites one row.
 */
export async function openVault(sql: Sql, keyFile: string, dataDir: string): Promise<Vault> {
  const [stored] = await sql.rows<{ sealed: Buffer }>('SELECT sealed FROM sealed_keys WHERE name = ?', DATA_KEY);
  if (!existsSync(keyFile)) {
    if (stored) throw keyFault(keyFile, 'is missing, and the database cannot be read without it; restore it');
    createPrivateFile(keyFile, `${randomBytes(KEY_BYTES).toString('hex')}\n`, dataDir);
  }
  const outer = new Vault(readKey(keyFile));

  if (!stored) {
    const dataKey = randomBytes(KEY_BYTES);
    await sql.run('INSERT INTO sealed_keys (name, sealed) VALUES (?, ?)', DATA_KEY, outer.seal(dataKey, DATA_KEY));
    return new Vault(dataKey);
  }
  const dataKey = outer.unseal(stored.sealed, DATA_KEY);
  if (!dataKey) throw keyFault(keyFile, 'is not the one this database was sealed with; restore that one');
  return new Vault(dataKey);
}

function readKey(keyFile: string): Buffer {
  const text = readSmallText(keyFile).trim();
  if (!/^[0-9a-f]{64}$/i.test(text)) throw keyFault(keyFile, 'must hold 64 hexadecimal digits');
  return Buffer.from(text, 'hex');
}

function keyFault(keyFile: string, fault: string): Outage {
  return new Outage('store_unavailable', `the sealing key ${keyFile} ${fault}`);
}
