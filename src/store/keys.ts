import { existsSync } from 'node:fs';
import type { Sql } from './database.js';
import { createPrivateFile, ensureFolder, shareWithService } from './files.js';
import { keyFault, keyFileText, newKey, readKeyFile } from './key-file.js';
import { KEY_BYTES, Vault } from './vault.js';

/*
 * Secrets are sealed under data keys, which the database holds sealed under the key in the key file. So a wrong
 * key file shows at once, and a rotation rewrites one row.
 */

const DATA_KEYS = 'data';

/** The data keys, oldest first. Makes the first, and the key file, if the database has none. */
export async function ensureDataKeys(sql: Sql, keyFile: string, dataDir: string): Promise<Buffer[]> {
  const stored = await readDataKeys(sql, keyFile);
  if (stored) return stored;
  ensureFolder(dataDir);
  if (!existsSync(keyFile) && createPrivateFile(keyFile, keyFileText([newKey()]), dataDir)) shareWithService(keyFile);
  const dataKeys = [newKey()];
  await sql.run(
    'INSERT INTO sealed_keys (name, sealed) VALUES (?, ?)',
    DATA_KEYS,
    wrap(dataKeys, readKeyFile(keyFile)[0]),
  );
  return dataKeys;
}

export async function readDataKeys(sql: Sql, keyFile: string): Promise<Buffer[] | undefined> {
  const [stored] = await sql.rows<{ sealed: Buffer }>('SELECT sealed FROM sealed_keys WHERE name = ?', DATA_KEYS);
  if (!stored) return undefined;
  const advice = 'copy it from another node or from its backup';
  if (!existsSync(keyFile))
    throw keyFault(keyFile, `is missing, and the database cannot be read without it; ${advice}`);
  const joined = new Vault(readKeyFile(keyFile)).unseal(stored.sealed, DATA_KEYS);
  if (!joined) throw keyFault(keyFile, `is not the one this database was sealed with; ${advice}`);
  return Array.from({ length: joined.length / KEY_BYTES }, (_, index) =>
    joined.subarray(index * KEY_BYTES, (index + 1) * KEY_BYTES),
  );
}

/** Puts the data keys under `sealingKey`, with a new one for all that is sealed from now on. */
export async function rotateDataKeys(sql: Sql, keyFile: string, sealingKey: Buffer): Promise<void> {
  const dataKeys = [...((await readDataKeys(sql, keyFile)) ?? []), newKey()];
  await sql.run('UPDATE sealed_keys SET sealed = ? WHERE name = ?', wrap(dataKeys, sealingKey), DATA_KEYS);
}

function wrap(dataKeys: Buffer[], sealingKey: Buffer): Buffer {
  return new Vault([sealingKey]).seal(Buffer.concat(dataKeys), DATA_KEYS);
}
