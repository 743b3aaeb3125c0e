import { Refusal } from '../core/errors.js';
import { nameFault } from '../core/names.js';
import { DENIAL_REASONS, isDenial } from '../core/reasons.js';
import { type Identity, isQualified } from '../directory/directory.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import { type Admin, ownerOf, recordChange } from './admin.js';

/** Whom an administrator means. They may have no record yet. */
export interface Subject {
  realm: string;
  name: string;
  /** Present if the directory was asked. */
  identity?: Identity;
}

/** A plain name is taken as it stands, so that tokens can be prepared before the entry exists, or while it is out of reach. */
export async function subjectNamed(admin: Admin, name: string): Promise<Subject> {
  const { realm, type } = ownerOf(admin);
  const fault = nameFault(name) ?? (name === name.trim() ? undefined : 'begins or ends with a space');
  if (fault) throw new Refusal('invalid', `the user name ${fault}`);
  if (type === 'local' || !isQualified(name) || (await admin.store.read.users.byName(realm, name)))
    return { realm, name };
  return askDirectory(admin, name);
}

/** Someone who has a record or a directory entry. */
export async function knownSubject(admin: Admin, name: string): Promise<Subject> {
  const subject = await subjectNamed(admin, name);
  return subject.identity || (await recordOf(admin.store.read, subject)) ? subject : askDirectory(admin, name);
}

export async function askDirectory(admin: Admin, name: string): Promise<Required<Subject>> {
  const owner = ownerOf(admin);
  const identity = await admin.directories.get(owner).resolve(name);
  if (!isDenial(identity)) return { realm: owner.realm, name: identity.name, identity };
  if (owner.type === 'local') throw new Refusal('not_found', `there is no user "${name}"`);
  throw new Refusal(
    'not_found',
    `"${name}" was not found in "${owner.name}". ${DENIAL_REASONS[identity.denied].meaning}`,
  );
}

export async function recordOf(tables: Tables, { realm, name, identity }: Subject): Promise<User | undefined> {
  const pinned = identity?.id === undefined ? undefined : await tables.users.byDirectoryId(realm, identity.id);
  return pinned ?? tables.users.byName(realm, name);
}

export async function existingRecord(tables: Tables, subject: Subject): Promise<User> {
  const user = await recordOf(tables, subject);
  if (!user)
    throw new Refusal(
      'not_found',
      `"${subject.name}" has no record yet: no token, and no login with the right password`,
    );
  return user;
}

export async function ensureRecord(
  admin: Admin,
  tables: Tables,
  subject: Subject,
): Promise<{ user: User; isNew: boolean }> {
  const found = await recordOf(tables, subject);
  if (found) return { user: found, isNew: false };
  const { realm, name, identity } = subject;
  const user = await tables.users.add({ realm, name, directoryId: identity?.id, createdAt: admin.clock() });
  if (!user) return ensureRecord(admin, tables, subject);
  await recordChange(admin, tables, 'user_added', user);
  return { user, isNew: true };
}
