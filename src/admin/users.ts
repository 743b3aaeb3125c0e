import { Refusal } from '../core/errors.js';
import { UNLOCKED } from '../login/lockout.js';
import { revokeTrust } from '../login/revoke.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import { type Admin, hasEntries, ownerOf, realmsOf, recordChange } from './admin.js';
import { askDirectory, ensureRecord, existingRecord, knownSubject, linkedSubject } from './lookup.js';
import { changesFor, describeSettings, hashedPassword, type UserSettings } from './user-settings.js';
import { type BypassCodeView, bypassCodeView, type TokenView, tokenViewsOf, type UserView, userView } from './views.js';

const PAGE = 500;
const PUSH_ALLOWED = { pushStrikes: 0, pushBlockedUntil: null };

export async function addUser(admin: Admin, name: string, settings: UserSettings): Promise<UserView> {
  const changes = { ...changesFor(admin, settings), ...(await hashedPassword(settings)) };
  const subject = await linkedSubject(admin, name);
  const added = await admin.store.write(async (tables) => {
    const { user, isNew } = await ensureRecord(admin, tables, subject);
    if (!isNew) throw new Refusal('conflict', `the user "${user.name}" already exists; change them with "user set"`);
    if (Object.keys(changes).length === 0) return user;
    await recordChange(admin, tables, 'user_changed', user, describeSettings(settings, changes));
    return tables.users.change(user, changes);
  });
  return { ...(await userView(admin, added)), warning: subject.warning };
}

/** Someone in the directory can be disabled, or given a bypass, before they have a record. */
export async function setUser(admin: Admin, name: string, settings: UserSettings): Promise<UserView> {
  const changes = { ...changesFor(admin, settings), ...(await hashedPassword(settings)) };
  if (Object.keys(changes).length === 0) throw new Refusal('invalid', 'nothing to change was given');
  const known = await knownSubject(admin, name);
  const subject = known.identity ? known : await linkedSubject(admin, name);
  const changed = await admin.store.write(async (tables) => {
    const { user } = await ensureRecord(admin, tables, subject);
    if (changes.status === 'disabled' || (changes.passwordHash && user.passwordHash))
      await revokeTrust(tables, user, admin.clock());
    if (changes.passwordHash) await tables.passwordFailures.clearAll(user.realm, user.name);
    await recordChange(admin, tables, 'user_changed', user, describeSettings(settings, changes));
    return tables.users.change(user, changes);
  });
  return { ...(await userView(admin, changed)), warning: subject.warning };
}

export async function unlockUser(admin: Admin, name: string): Promise<UserView> {
  const subject = await knownSubject(admin, name);
  // Wrong passwords are counted under the directory's first name for an entry, which may have several.
  const { name: countedAs } = await askDirectory(admin, subject.name).catch(() => subject);
  const unlocked = await admin.store.write(async (tables) => {
    const { user } = await ensureRecord(admin, tables, subject);
    await tables.passwordFailures.clearAll(user.realm, countedAs);
    await recordChange(admin, tables, 'user_unlocked', user);
    return tables.users.change(user, { ...UNLOCKED, ...PUSH_ALLOWED });
  });
  return userView(admin, unlocked);
}

/** Removes every second factor, which makes the user unenrolled. */
export async function resetUser(admin: Admin, name: string): Promise<UserView> {
  const reset = await changeRecord(admin, name, async (tables, user) => {
    await tables.users.removeFactors(user);
    await revokeTrust(tables, user, admin.clock());
    await recordChange(admin, tables, 'user_reset', user);
    return tables.users.change(user, { enrolledAt: null, ...UNLOCKED, ...PUSH_ALLOWED });
  });
  return userView(admin, reset);
}

/** Pins a record to the entry that now has its name, or the name `to`. */
export async function relinkUser(admin: Admin, name: string, to = name): Promise<UserView> {
  if (!hasEntries(admin)) throw new Refusal('invalid', 'a local user has no directory entry to link to');
  const { realm, identity } = await askDirectory(admin, to);
  const relinked = await changeRecord(admin, name, async (tables, user) => {
    const holders = [
      await tables.users.byDirectoryId(realm, identity.id ?? ''),
      await tables.users.byName(realm, identity.name),
    ];
    const rival = holders.find((holder) => holder && holder.id !== user.id);
    if (rival)
      throw new Refusal('conflict', `that entry already has the record "${rival.name}"; remove that one first`);
    await recordChange(admin, tables, 'user_relinked', user, `Now ${identity.dn}.`);
    return tables.users.change(user, { directoryId: identity.id, name: identity.name });
  });
  return userView(admin, relinked);
}

export function removeUser(admin: Admin, name: string): Promise<{ username: string }> {
  return changeRecord(admin, name, async (tables, user) => {
    await tables.users.remove(user);
    await recordChange(admin, tables, 'user_removed', user);
    return { username: user.name };
  });
}

export interface UserDetail extends UserView {
  tokens: TokenView[];
  bypass_codes: BypassCodeView[];
}

export async function showUser(admin: Admin, name: string): Promise<UserDetail> {
  const { read } = admin.store;
  const user = await existingRecord(read, await knownSubject(admin, name));
  return {
    ...(await userView(admin, user)),
    tokens: await tokenViewsOf(admin, user),
    bypass_codes: (await read.bypassCodes.of(user.id)).map(bypassCodeView),
  };
}

/** Every realm, unless the administrator chose one. */
export async function* listUsers(admin: Admin): AsyncGenerator<UserView> {
  for (const realm of admin.realm === undefined ? realmsOf(admin) : [ownerOf(admin).realm]) {
    let page: User[] = [];
    do {
      page = await admin.store.read.users.page(realm, page.at(-1)?.name ?? '', PAGE);
      for (const user of page) yield await userView(admin, user);
    } while (page.length === PAGE);
  }
}

/** Runs `change` in one transaction on the record of someone who must have one. */
export async function changeRecord<Result>(
  admin: Admin,
  name: string,
  change: (tables: Tables, user: User) => Promise<Result>,
): Promise<Result> {
  const subject = await knownSubject(admin, name);
  return admin.store.write(async (tables) => change(tables, await existingRecord(tables, subject)));
}
