import type { LdapDirectoryConfig } from '../../config/directory-schema.js';
import { nameKey } from '../../core/names.js';
import type { Identity } from '../../directory/directory.js';
import type { User, UserChanges } from '../../store/users.js';
import type { Admin } from '../admin.js';

/** A record, as little of it as a plan need hold. */
export type Known = Pick<User, 'id' | 'name'>;

export interface Plan {
  entries: number;
  /** Records that were pinned to an entry and had not left. */
  linked: number;
  add: Identity[];
  /** Renamed entries, and those whose record was made by name. */
  link: Identity[];
  update: { record: Known; changes: UserChanges }[];
  return: Known[];
  leave: Known[];
  purge: Known[];
  /** New entries whose name is held by the record of another. */
  conflicts: string[];
}

export function detailsOf({ contact = {} }: Identity): Pick<User, 'displayName' | 'email' | 'phone' | 'language'> {
  const { displayName = null, email = null, phone = null, language = null } = contact;
  return { displayName, email, phone, language };
}

/** Compares the records of a realm with the entries of all its directories, which may be views with different filters. */
export async function planSync(admin: Admin, views: [LdapDirectoryConfig, ...LdapDirectoryConfig[]]): Promise<Plan> {
  const { realm, sync } = views[0];
  const startedAt = admin.clock();
  const entries = new Map<string, Identity>();
  for (const view of views) {
    for await (const page of admin.directories.get(view).everyone())
      for (const { id = '', name, aliases, contact } of page) entries.set(id, { id, name, aliases, contact });
  }

  const plan: Plan = {
    entries: entries.size,
    linked: 0,
    add: [],
    link: [],
    update: [],
    return: [],
    leave: [],
    purge: [],
    conflicts: [],
  };
  const unpinned = new Map<string, User>();
  const heldByLeavers = new Set<string>();
  for await (const page of admin.store.read.users.pages(realm)) {
    for (const user of page) {
      const { id, name, directoryId, leftAt } = user;
      if (directoryId === null) {
        unpinned.set(nameKey(name), user);
        continue;
      }
      if (leftAt === null) plan.linked++;
      const entry = entries.get(directoryId);
      entries.delete(directoryId);
      if (entry) compare(plan, user, entry);
      else if (leftAt !== null && leftAt + sync.purge_after <= startedAt) plan.purge.push({ id, name });
      else {
        heldByLeavers.add(nameKey(name));
        // A record made since the listing began is that of an entry which the listing was too early for.
        if (leftAt === null && user.createdAt <= startedAt) plan.leave.push({ id, name });
      }
    }
  }

  for (const entry of entries.values()) {
    const names = [entry.name, ...entry.aliases].map(nameKey);
    const prepared = names.map((name) => unpinned.get(name)).find(Boolean);
    if (names.some((name) => heldByLeavers.has(name))) plan.conflicts.push(entry.name);
    else if (prepared) compare(plan, prepared, entry);
    else plan.add.push(entry);
  }
  return plan;
}

function compare(plan: Plan, user: User, entry: Identity): void {
  const record = { id: user.id, name: user.name };
  if (user.directoryId === null || ![entry.name, ...entry.aliases].map(nameKey).includes(nameKey(user.name)))
    plan.link.push(entry);
  if (user.leftAt !== null) plan.return.push(record);
  const differing = Object.entries(detailsOf(entry)).filter(([field, value]) => user[field as keyof User] !== value);
  if (differing.length > 0) plan.update.push({ record, changes: Object.fromEntries(differing) });
}
