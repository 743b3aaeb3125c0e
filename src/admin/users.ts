import type { UserDetail, UserView } from '../core/admin-views.js';
import { Refusal } from '../core/errors.js';
import { NO_PIN } from '../factors/pin.js';
import { NO_SENT_CODES } from '../factors/sent-code.js';
import { UNLOCKED } from '../login/lockout.js';
import { revokeTrust } from '../login/revoke.js';
import type { Tables } from '../store/tables.js';
import type { User, UserChanges } from '../store/users.js';
import { type Admin, hasEntries, ownerOf, realmsOf, recordChange } from './admin.js';
import { checkAliases, replaceAliases } from './aliases.js';
import { askDirectory, ensureRecord, existingRecord, knownSubject, linkedSubject, recordOf } from './lookup.js';
import { clearTries } from './own-password.js';
import { passwordChanges } from './passwords.js';
import { changesFor, describeSettings, type UserSettings } from './user-settings.js';
import { bypassCodeView, tokenViewsOf, userView } from './views.js';

const PUSH_ALLOWED = { pushStrikes: 0, pushBlockedUntil: null };

export async function addUser(admin: Admin, name: string, settings: UserSettings): Promise<UserView> {
  const changes = { ...changesFor(admin, settings), ...(await passwordChanges(admin, name, settings.password)) };
  const subject = await linkedSubject(admin, name);
  await checkAliases(admin, settings.aliases);
  const added = await admin.store.write(async (tables) => {
    const { user, isNew } = await ensureRecord(admin, tables, subject);
    if (!isNew) {
      const isAlias = (await tables.aliases.userIdOf(user.realm, name)) === user.id;
      const clash = isAlias ? `"${name}" is an alias of "${user.name}"` : `the user "${user.name}" already exists`;
      throw new Refusal('conflict', `${clash}; change them with "user set"`);
    }
    return applySettings(admin, tables, user, settings, changes);
  });
  return { ...(await userView(admin, added)), warning: subject.warning };
}

/** Someone in the directory can be disabled, or given a bypass, before they have a record. */
export async function setUser(admin: Admin, name: string, settings: UserSettings): Promise<UserView> {
  const given = changesFor(admin, settings);
  if (Object.values(settings).every((value) => value === undefined))
    throw new Refusal('invalid', 'nothing to change was given');
  const known = await knownSubject(admin, name);
  const subject = known.identity ? known : await linkedSubject(admin, name);
  const before = await recordOf(admin.store.read, subject);
  const changes = { ...given, ...(await passwordChanges(admin, subject.name, settings.password, before)) };
  await checkAliases(admin, settings.aliases);
  const changed = await admin.store.write(async (tables) => {
    const { user } = await ensureRecord(admin, tables, subject);
    const isReplaced = (field: 'passwordHash' | 'codeEmail' | 'codePhone'): boolean =>
      user[field] !== null && changes[field] !== undefined && changes[field] !== user[field];
    if (
      changes.status === 'disabled' ||
      isReplaced('passwordHash') ||
      isReplaced('codeEmail') ||
      isReplaced('codePhone')
    )
      await revokeTrust(tables, user, admin.clock());
    if (changes.passwordHash) await tables.passwordFailures.clearAll(user.realm, user.name);
    return applySettings(admin, tables, user, settings, changes);
  });
  return { ...(await userView(admin, changed)), warning: subject.warning };
}

async function applySettings(
  admin: Admin,
  tables: Tables,
  user: User,
  settings: UserSettings,
  changes: UserChanges,
): Promise<User> {
  await replaceAliases(tables, user, settings.aliases);
  const description = describeSettings(settings, changes);
  if (description) await recordChange(admin, tables, 'user_changed', user, description);
  return Object.keys(changes).length > 0 ? tables.users.change(user, changes) : user;
}

export async function unlockUser(admin: Admin, name: string): Promise<UserView> {
  const subject = await knownSubject(admin, name);
  // Wrong passwords are counted under the directory's first name for an entry, which may have several.
  const { name: countedAs } = await askDirectory(admin, subject.name).catch(() => subject);
  const unlocked = await admin.store.write(async (tables) => {
    const { user } = await ensureRecord(admin, tables, subject);
    await tables.passwordFailures.clearAll(user.realm, countedAs);
    for (const what of ['codes', 'address proofs']) await tables.counters.clear(`${what} ${user.id}`);
    await clearTries(tables, user);
    await recordChange(admin, tables, 'user_unlocked', user);
    return tables.users.change(user, { lastPlace: null, ...UNLOCKED, ...PUSH_ALLOWED });
  });
  return userView(admin, unlocked);
}

/** Removes every second factor, the PIN and the addresses for codes, which makes the user unenrolled. */
export async function resetUser(admin: Admin, name: string): Promise<UserView> {
  const reset = await changeRecord(admin, name, async (tables, user) => {
    await tables.users.removeFactors(user);
    await tables.recoveryAnswers.set(user.id, null);
    await revokeTrust(tables, user, admin.clock());
    await recordChange(admin, tables, 'user_reset', user);
    return tables.users.change(user, { enrolledAt: null, ...NO_SENT_CODES, ...NO_PIN, ...UNLOCKED, ...PUSH_ALLOWED });
  });
  return userView(admin, reset);
}

/** Ends their tickets, remembered logins, sessions and open links. Their second factors stay. */
export async function revokeSessions(admin: Admin, name: string): Promise<UserView> {
  const revoked = await changeRecord(admin, name, async (tables, user) => {
    await recordChange(admin, tables, 'sessions_revoked', user);
    return revokeTrust(tables, user, admin.clock());
  });
  return userView(admin, revoked);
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
    // A session or a ticket that the former entry's password opened would go on under the new entry's name.
    if (user.directoryId !== null && user.directoryId !== identity.id) await revokeTrust(tables, user, admin.clock());
    await recordChange(admin, tables, 'user_relinked', user, `Now ${identity.dn}.`);
    return tables.users.change(user, { directoryId: identity.id, name: identity.name, leftAt: null });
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
    for await (const page of admin.store.read.users.pages(realm))
      for (const user of page) yield await userView(admin, user);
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
