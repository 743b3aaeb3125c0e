import type { LdapDirectoryConfig } from '../../config/directory-schema.js';
import { nameKey } from '../../core/names.js';
import type { Identity } from '../../directory/directory.js';
import type { User, UserChanges } from '../../store/users.js';
import type { Admin } from '../admin.js';

/** A record, as little of it as a plan need hold. */
export type Known = Pick<User, 'id' | 'name'>;

export type Views = [LdapDirectoryConfig, ...LdapDirectoryConfig[]];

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
  /** Entries whose name is that of another entry, or of a leaver's record. */
  conflicts: string[];
}

export function detailsOf({ contact = {} }: Identity): Pick<User, 'displayName' | 'email' | 'phone' | 'language'> {
  const { displayName = null, email = null, phone = null, language = null } = contact;
  return { displayName, email, phone, language };
}

/** A realm has one set of sync settings: those of the directory with a schedule, or else of the first. */
export function settingsOf(views: Views): LdapDirectoryConfig['sync'] {
  return (views.find(({ sync }) => sync.every !== undefined) ?? views[0]).sync;
}

/** Compares the records of a realm with the entries of all its directories, which may be views with different filters. */
export async function planSync(admin: Admin, views: Views, stop?: AbortSignal): Promise<Plan> {
  const { realm } = views[0];
  const sync = settingsOf(views);
  const startedAt = admin.clock();
  const entries = new Map<string, Identity>();
  for (const view of views) {
    for await (const page of admin.directories.get(view).everyone()) {
      stop?.throwIfAborted();
      for (const { id = '', name, aliases, contact } of page)
        if (!entries.has(id)) entries.set(id, { id, name, aliases, contact });
    }
  }
  const shared = sharedNames(entries.values());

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
      if (entry) compare(plan, user, entry, shared);
      else if (leftAt !== null && leftAt + sync.purge_after <= startedAt) plan.purge.push({ id, name });
      else {
        heldByLeavers.add(nameKey(name));
        // A record made since the listing began is that of an entry which the listing was too early for.
        if (leftAt === null && user.createdAt <= startedAt) plan.leave.push({ id, name });
      }
    }
  }

  for (const entry of entries.values()) {
    const names = namesOf(entry);
    const prepared = names.map((name) => unpinned.get(name)).find(Boolean);
    if (names.some((name) => heldByLeavers.has(name) || shared.has(name))) plan.conflicts.push(entry.name);
    else if (prepared) compare(plan, prepared, entry, shared);
    else plan.add.push(entry);
  }
  return plan;
}

function namesOf({ name, aliases }: Identity): string[] {
  return [...new Set([name, ...aliases].map(nameKey))];
}

/** Which of two entries such a name means is for an administrator to say. */
function sharedNames(entries: Iterable<Identity>): Set<string> {
  const [seen, shared] = [new Set<string>(), new Set<string>()];
  for (const entry of entries) for (const name of namesOf(entry)) (seen.has(name) ? shared : seen).add(name);
  return shared;
}

function compare(plan: Plan, user: User, entry: Identity, shared: Set<string>): void {
  const record = { id: user.id, name: user.name };
  const names = namesOf(entry);
  if (user.directoryId === null || !names.includes(nameKey(user.name))) {
    if (names.some((name) => shared.has(name))) plan.conflicts.push(entry.name);
    else plan.link.push(entry);
  }
  if (user.leftAt !== null) plan.return.push(record);
  const differing = Object.entries(detailsOf(entry)).filter(([field, value]) => user[field as keyof User] !== value);
  if (differing.length > 0) plan.update.push({ record, changes: Object.fromEntries(differing) });
}
