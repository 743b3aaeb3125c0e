import {
  chmodSync,
  closeSync,
  existsSync,
  fchmodSync,
  fchownSync,
  fsyncSync,
  lchownSync,
  mkdirSync,
  openSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { codeOf } from '../core/errors.js';

/*
 * The daemon runs as its own user, and the CLI often as root. Whatever root makes here is handed to the owner of
 * the folder it is in, so that the daemon can open it. SQLite does the same for its -wal and -shm files.
 */

const isRoot = (): boolean => process.getuid?.() === 0;

export function ensureFolder(path: string, ownerOf?: string): void {
  if (existsSync(path)) return;
  ensureFolder(dirname(path), ownerOf);
  try {
    mkdirSync(path, { mode: 0o700 });
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return;
    throw error;
  }
  const { uid, gid } = statSync(ownerOf ?? dirname(path));
  if (isRoot()) lchownSync(path, uid, gid);
}

/** Makes a durable file that only its owner can read, unless one is there. It never writes through a link. */
export function createPrivateFile(path: string, content: string, ownerOf?: string, mode = 0o600): boolean {
  ensureFolder(dirname(path), ownerOf);
  let file: number;
  try {
    file = openSync(path, 'wx', 0o600);
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false;
    throw error;
  }
  const { uid, gid } = statSync(ownerOf ?? dirname(path));
  if (isRoot()) fchownSync(file, uid, gid);
  fchmodSync(file, mode);
  writeFileSync(file, content);
  syncAndClose(file);
  syncToDisk(dirname(path));
  return true;
}

/** Whole or not at all, with the owner and mode that the file had. */
export function replacePrivateFile(path: string, content: string): void {
  const target = realpathSync(path);
  const draft = `${target}.new`;
  rmSync(draft, { force: true });
  createPrivateFile(draft, content, target, statSync(target).mode & 0o777);
  renameSync(draft, target);
  syncToDisk(dirname(target));
}

export function serviceGroupId(): number | undefined {
  const id = /^sallyport:[^:]*:(\d+):/m.exec(existsSync('/etc/group') ? readFileSync('/etc/group', 'utf8') : '')?.[1];
  return id === undefined ? undefined : Number(id);
}

/** Until the service first starts there is no owner to hand a file to, and systemd hands over only `data_dir`. */
export function shareWithService(path: string): void {
  const group = serviceGroupId();
  if (group === undefined || !isRoot() || statSync(path).uid !== 0) return;
  lchownSync(path, 0, group);
  chmodSync(path, 0o640);
}

export function syncToDisk(path: string): void {
  syncAndClose(openSync(path, 'r'));
}

function syncAndClose(descriptor: number): void {
  fsyncSync(descriptor);
  closeSync(descriptor);
}
