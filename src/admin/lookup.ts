import { Outage, Refusal } from '../core/errors.js';
import { nameFault } from '../core/names.js';
import { DENIAL_REASONS, isDenial } from '../core/reasons.js';
import { resolveWithAliases } from '../directory/aliases.js';
import { type Contact, type Identity, isQualified } from '../directory/directory.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import { authoriseUser } from './access.js';
import { type Admin, hasEntries, ownerOf, recordChange } from './admin.js';

/** Whom an administrator means. They may have no record yet. */
export interface Subject {
  realm: string;
  name: string;
  /** Present if the directory was asked, and knew. */
  identity?: Identity;
  /** Why a change to this record may not reach whom it is meant for. */
  warning?: string;
  /** Why the directory gave no answer. */
  outage?: string;
}

export function loginNameFault(name: string): string | undefined {
  return nameFault(name) ?? (name === name.trim() ? undefined : 'begins or ends with a space');
}

/** Every name that an administrator gives comes through here, and so is checked against their rights. */
export async function subjectNamed(admin: Admin, name: string, isAlias?: boolean): Promise<Subject> {
  const { realm } = ownerOf(admin);
  const fault = loginNameFault(name);
  if (fault) throw new Refusal('invalid', `the user name ${fault}`);
  const { users, aliases } = admin.store.read;
  const mayMeanAnother =
    (hasEntries(admin) && isQualified(name)) || (isAlias ?? (await aliases.userIdOf(realm, name)) !== undefined);
  if (mayMeanAnother && !(await users.byName(realm, name))) return askDirectory(admin, name);
  await authoriseUser(admin, realm, name);
  return { realm, name };
}

/**
 * For a change that must reach the right person: the record is pinned to their entry now, if there is one. If not,
 * the name is taken as it stands, so that a token can be prepared before the entry exists or while it is out of reach.
 */
export async function linkedSubject(admin: Admin, name: string): Promise<Subject> {
  const subject = await subjectNamed(admin, name);
  if (!hasEntries(admin) || subject.identity) return subject;
  const { users } = admin.store.read;
  const record = await users.byName(subject.realm, name);
  if (record?.directoryId) return subject;
  try {
    const { identity } = await askDirectory(admin, name);
    if (!record) return { ...subject, name: identity.name, identity };
    // Where the entry has a record already, its next login merges the two.
    return (await users.byDirectoryId(subject.realm, identity.id ?? '')) ? subject : { ...subject, identity };
  } catch (error) {
    if (!(error instanceof Refusal || error instanceof Outage)) throw error;
    if (error instanceof Refusal && error.code === 'forbidden') throw error;
    const outage = error instanceof Outage ? error.message : undefined;
    const cause = outage ? `"${name}" could not be looked up (${outage}).` : error.message;
    return { ...subject, outage, warning: `${cause} The record links by this name at the first login.` };
  }
}

/** What to tell an administrator who has just given this user a second factor. */
export function warningFor(admin: Admin, { warning }: Subject, user: User): string | null {
  const lacksPassword = ownerOf(admin).type === 'local' && user.passwordHash === null;
  return lacksPassword
    ? `${user.name} has no password yet: run "sallyport user set" with --password.`
    : (warning ?? null);
}

/** Someone who has a record or a directory entry. */
export async function knownSubject(admin: Admin, name: string): Promise<Subject> {
  const subject = await subjectNamed(admin, name);
  return subject.identity || (await recordOf(admin.store.read, subject)) ? subject : askDirectory(admin, name);
}

export async function askDirectory(admin: Admin, name: string): Promise<Subject & { identity: Identity }> {
  const owner = ownerOf(admin);
  const identity = await resolveWithAliases(admin.directories.get(owner), admin.store, owner.realm, name);
  await authoriseUser(admin, owner.realm, isDenial(identity) ? name : identity.name);
  if (!isDenial(identity)) return { realm: owner.realm, name: identity.name, identity };
  if (!hasEntries(admin)) throw new Refusal('not_found', `there is no user "${name}"`);
  throw new Refusal(
    'not_found',
    `"${name}" was not found in "${owner.name}". ${DENIAL_REASONS[identity.denied].meaning}`,
  );
}

export async function contactOf(admin: Admin, { name, identity }: Subject): Promise<Contact | undefined> {
  const found = identity ?? (await admin.directories.get(ownerOf(admin)).resolve(name));
  return isDenial(found) ? undefined : found.contact;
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
  const { realm, name, identity } = subject;
  if (found?.directoryId === null && identity?.id)
    return { user: await tables.users.change(found, { directoryId: identity.id }), isNew: false };
  if (found) return { user: found, isNew: false };
  const user = await tables.users.add({ realm, name, directoryId: identity?.id, createdAt: admin.clock() });
  if (!user) return ensureRecord(admin, tables, subject);
  await recordChange(admin, tables, 'user_added', user);
  return { user, isNew: true };
}
