import { codeOf, messageOf, Refusal } from '../core/errors.js';
import { createPrivateFile, replacePrivateFile } from '../store/files.js';
import { keyFileText, newKey, readKeyFile } from '../store/key-file.js';
import { type Admin, recordChange } from './admin.js';

/*
 * At every moment the key file holds a key that opens the database, so a crash between two steps loses nothing,
 * and running the command again finishes the job.
 */

/** Adds the next key to the key file, unless it is there. The database is not touched. */
export function prepareRotation({ config: { key_file } }: Admin): void {
  const keys = readKeyFile(key_file);
  if (keys.length === 1) writing(key_file, () => replacePrivateFile(key_file, keyFileText([...keys, newKey()])));
}

/** Every node's key file must have the next key by now. Gives the file in which the old key is kept. */
export async function finishRotation(admin: Admin): Promise<string> {
  const { store, config, clock } = admin;
  const keys = readKeyFile(config.key_file);
  const next = keys.at(-1) as Buffer;
  if (keys.length === 1) throw new Refusal('conflict', 'no rotation has been begun; run "sallyport key rotate" first');

  const retired = `${config.key_file}.until-${new Date(clock()).toISOString().replace(/[-:.]/g, '')}`;
  writing(retired, () => createPrivateFile(retired, keyFileText(keys.slice(0, -1)), config.key_file));
  await store.rotateKeys(next);
  writing(config.key_file, () => replacePrivateFile(config.key_file, keyFileText([next])));
  await store.write((tables) => recordChange(admin, tables, 'key_rotated'));
  return retired;
}

function writing(file: string, write: () => unknown): void {
  try {
    write();
  } catch (error) {
    throw codeOf(error) ? new Refusal('conflict', `cannot write ${file}: ${messageOf(error)}`) : error;
  }
}
