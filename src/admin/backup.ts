import { existsSync, statSync } from 'node:fs';
import type { Config } from '../config/schema.js';
import { codeOf, messageOf, Refusal } from '../core/errors.js';
import type { Counts } from '../store/backup/format.js';
import { isBackup, restoreBackup } from '../store/backup/restore-backup.js';
import { writeBackup } from '../store/backup/write-backup.js';
import { listenersOfRunningDaemon } from '../store/run-file.js';
import { Store, withDatabase } from '../store/store.js';
import { type Admin, recordChange } from './admin.js';

export interface BackupReport {
  file: string;
  created: string;
  users: number;
  tokens: number;
  audit_records: number;
  /** The backup holds no key, and is useless without this file. */
  key_file: string;
}

export async function backUp(admin: Admin, file: string): Promise<BackupReport> {
  const { store, config, clock } = admin;
  const existing = existsSync(file) ? statSync(file) : undefined;
  if (existing && !(existing.isFile() && (existing.size === 0 || (await isBackup(file))))) {
    throw new Refusal('conflict', `${file} exists and is not an earlier backup; name another file`);
  }
  const now = clock();
  const counts = await writeBackup(store.database, file, now).catch((error) => {
    throw codeOf(error)?.startsWith('E')
      ? new Refusal('conflict', `cannot write ${file}: ${messageOf(error).replace(/, \w+ '.*/, '')}`)
      : error;
  });
  await store.write((tables) => recordChange(admin, tables, 'backup_made', undefined, `To ${file}.`));
  return reportOf(file, new Date(now).toISOString(), counts, config);
}

/** Takes no open store, since opening one would make keys of its own. */
export async function restore(config: Config, actor: string, file: string, replace: boolean): Promise<BackupReport> {
  const { created, counts } = await withDatabase(config, async (database) => {
    // A running daemon would go on with the keys of the store that was replaced.
    const isServing = config.database
      ? (await database.countNodes()) > 0
      : listenersOfRunningDaemon(config.data_dir).length > 0;
    if (isServing) throw new Refusal('conflict', 'a daemon is using this store; stop every node first');
    const restored = await restoreBackup(database, file, config.key_file, replace);
    await database.close();
    return restored;
  });
  const store = await Store.open(config);
  const record = { time: Date.now(), actor, hint: `From ${file}, made ${created}.` };
  await store
    .write((tables) => tables.audit.add({ ...record, result: 'changed', reason: 'backup_restored' }))
    .finally(() => store.close());
  return reportOf(file, created, counts, config);
}

function reportOf(
  file: string,
  created: string,
  { users = 0, tokens = 0, audit = 0 }: Counts,
  { key_file }: Config,
): BackupReport {
  return { file, created, users, tokens, audit_records: audit, key_file };
}
