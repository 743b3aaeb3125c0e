import type { Application } from '../config/application-schema.js';
import { Outage } from '../core/errors.js';
import { nameKey } from '../core/names.js';
import type { Denial } from '../core/reasons.js';
import type { Identity } from '../directory/directory.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import type { Site } from './types.js';

/** The name is held by a record that is pinned to another entry. Only the directory knows whether that was renamed. */
export class NameHeld extends Outage {
  constructor(readonly holder: User) {
    super('store_unavailable', `the record of ${holder.name} changed during the login`);
  }
}

/** Finds, links or makes the one record of this person, and holds it for the rest of the transaction. */
export async function linkRecord(
  tables: Tables,
  realm: string,
  identity: Identity,
  now: number,
): Promise<User | undefined> {
  const { id: directoryId, name } = identity;
  if (identity.isUnrecorded) await tables.users.add({ realm, name, createdAt: now });
  if (directoryId === undefined) return tables.users.byName(realm, name);

  const found = await tables.users.byDirectoryIdOrName(realm, directoryId, name);
  let user = found.find((record) => record.directoryId === directoryId);
  const names = [name, ...identity.aliases];
  for (const other of names) {
    if (user && nameKey(other) === nameKey(user.name)) continue;
    const namesake = other === name ? found.find((record) => record !== user) : await tables.users.byName(realm, other);
    if (!namesake || namesake.id === user?.id) continue;
    if (namesake.directoryId === null || namesake.directoryId === directoryId) {
      user = user ? await absorb(tables, user, namesake, now) : await tables.users.link(namesake, directoryId);
    } else if (!user) {
      throw new NameHeld(namesake);
    }
  }

  if (!user) {
    // Another node may add the same record at this moment; then the second round finds that one.
    const added = await tables.users.add({ realm, name, directoryId, createdAt: now });
    return added ?? linkRecord(tables, realm, identity, now);
  }
  return names.map(nameKey).includes(nameKey(user.name)) ? user : rename(tables, user, name, now);
}

/**
 * Settles a NameHeld, and throws any other error on. If the holder's entry lives on under a new name, its record
 * follows it and the old name is free. If it is gone, a new account must not inherit its tokens.
 */
export async function followRename(
  error: unknown,
  { directory }: Application,
  context: Site,
): Promise<Denial | undefined> {
  if (!(error instanceof NameHeld)) throw error;
  const { holder } = error;
  const current = await context.directories.get(directory).findById(holder.directoryId ?? '');
  const keepsName = current && [current.name, ...current.aliases].map(nameKey).includes(nameKey(holder.name));
  if (!current || keepsName || current.id !== holder.directoryId) return { denied: 'identity_changed' };
  await context.store.write((tables) => linkRecord(tables, holder.realm, current, context.clock()));
  return undefined;
}

async function rename(tables: Tables, user: User, name: string, time: number): Promise<User> {
  // The directory says whose name this is now. A stale holder steps aside until its own next login renames it.
  const stale = await tables.users.byName(user.realm, name);
  if (stale) await tables.users.change(stale, { name: `${stale.name} (former ${stale.id})` });
  const about = { realm: user.realm, userName: name, userId: user.id };
  await tables.audit.add({ time, result: 'changed', reason: 'user_renamed', hint: `Was ${user.name}.`, ...about });
  return tables.users.change(user, { name });
}

/**
 * An administrator made a record under the new name before a login showed the rename. The stricter settings win.
 * Its bypass codes and addresses are dropped, since whoever set them may have had no rights over this person.
 */
async function absorb(tables: Tables, user: User, other: User, time: number): Promise<User> {
  const serials = (await tables.tokens.of(other.id)).map(({ serial }) => serial);
  const hint = `From the record ${other.name}, with ${serials.length > 0 ? `the tokens ${serials.join(', ')}` : 'no token'}.`;
  const about = { realm: user.realm, userName: other.name, userId: user.id };
  await tables.audit.add({ time, result: 'changed', reason: 'users_merged', hint, ...about });
  await tables.aliases.handOver(other, user);
  await tables.users.merge(other, user);
  const expiries = [user.expiresAt, other.expiresAt].filter((time) => time !== null);
  return tables.users.change(user, {
    status: other.status === 'disabled' ? 'disabled' : user.status,
    expiresAt: expiries.length > 0 ? Math.min(...expiries) : null,
    lockedUntil: Math.max(user.lockedUntil ?? 0, other.lockedUntil ?? 0) || null,
    enrolledAt: user.enrolledAt ?? other.enrolledAt,
  });
}
