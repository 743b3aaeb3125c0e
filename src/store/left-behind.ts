import { existsSync } from 'node:fs';
import { Outage } from '../core/errors.js';
import { SqliteDatabase } from './sqlite.js';
import { databaseFile, type Store, type StoreConfig } from './store.js';
import { Users } from './users.js';

/** On an empty PostgreSQL everyone is unenrolled, which under some policies lets them in by password alone. */
export async function refuseIfUsersLeftBehind(store: Store, { database, data_dir }: StoreConfig): Promise<void> {
  const file = databaseFile(data_dir);
  if (!database || !existsSync(file) || (await store.read.users.any())) return;
  const old = new SqliteDatabase(file);
  const wasInUse = await new Users(old.reader).any().catch(() => false);
  await old.close();
  if (!wasInUse) return;
  const advice =
    'bring them over with "sallyport backup" and "sallyport restore", or move that file away to start empty';
  throw new Outage('store_unavailable', `PostgreSQL has no users, but ${file} has; ${advice}`);
}
