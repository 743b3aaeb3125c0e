import { groupsNamedBy } from '../config/policy-schema.js';
import { Refusal } from '../core/errors.js';
import { nameKey } from '../core/names.js';
import { isDenial } from '../core/reasons.js';
import type { Group } from '../directory/directory.js';
import { localGroups } from '../directory/local.js';
import { isMember } from '../login/policy.js';
import type { GroupEntry } from '../store/catalogue.js';
import type { User } from '../store/users.js';
import { type Admin, hasEntries, ownerOf, recordChange } from './admin.js';
import { directoryFor } from './applications.js';
import { inBatches, inRealmOf } from './numbered.js';
import { changesFor } from './user-settings.js';
import { changeRecord } from './users.js';

/** In order of name. Of a directory's groups, only those that an application or a policy names. */
export async function listGroups(admin: Admin): Promise<GroupEntry[]> {
  const { realm } = ownerOf(admin);
  const { catalogue, listings } = admin.store.read;
  const found = new Map<string, GroupEntry>();
  const note = (name: string): unknown =>
    found.has(nameKey(name)) || found.set(nameKey(name), { realm, name, description: '' });
  for (const group of await catalogue.groupsIn(realm)) found.set(nameKey(group.name), group);
  for await (const lists of listings.groupLists(realm))
    for (const { groupNames } of lists) JSON.parse(groupNames).forEach(note);
  namedByPolicy(admin).forEach(note);
  const reached = admin.access?.principal.groups?.map(nameKey);
  return [...found.keys()]
    .filter((key) => reached?.includes(key) ?? true)
    .sort()
    .map((key) => found.get(key) as GroupEntry);
}

/** Those among `listGroups` that the user is in. */
export async function groupNamesOf(admin: Admin, user: User): Promise<string[]> {
  const inRealm = inRealmOf(admin, user);
  if (!hasEntries(inRealm)) return localGroups(user);
  const named = namedByPolicy(inRealm);
  const groups = named.length > 0 ? await directoryGroupsOf(inRealm, user) : [];
  return named.filter((name) => isMember([name], groups));
}

/** Those who have a record. */
export async function membersOf(admin: Admin, { realm, name }: GroupEntry): Promise<Pick<User, 'id' | 'name'>[]> {
  const { listings, users } = admin.store.read;
  const members: Pick<User, 'id' | 'name'>[] = [];
  if (hasEntries(admin)) {
    for await (const page of users.pages(realm)) {
      const groups = await inBatches(page, (user) => directoryGroupsOf(admin, user));
      members.push(...page.filter((_, index) => isMember([name], groups[index] ?? [])));
    }
    return members;
  }
  for await (const rows of listings.memberships(realm))
    members.push(...rows.filter(({ groupNames }) => JSON.parse(groupNames).map(nameKey).includes(nameKey(name))));
  return members;
}

export async function addGroup(admin: Admin, name: string, description: string): Promise<GroupEntry> {
  checkChangeable(admin, name);
  if ((await listGroups(admin)).some((group) => nameKey(group.name) === nameKey(name)))
    throw new Refusal('conflict', `there is a group "${name}" already`);
  return put(admin, { realm: ownerOf(admin).realm, name, description }, 'group_added');
}

export async function describeGroup(admin: Admin, group: GroupEntry, description: string): Promise<GroupEntry> {
  checkChangeable(admin, group.name);
  return put(admin, { ...group, description }, 'group_changed');
}

/** Emptying a group that a rule names could lift a ban from its members. */
export async function removeGroup(admin: Admin, group: GroupEntry): Promise<void> {
  checkChangeable(admin, group.name);
  if (namedByPolicy(admin).some((name) => nameKey(name) === nameKey(group.name)))
    throw new Refusal('invalid', `an application or a policy names the group "${group.name}"; change that first`);
  for (const { name } of await membersOf(admin, group)) await setMembership(admin, name, group, false);
  await admin.store.write(async (tables) => {
    await tables.catalogue.removeGroup(group);
    await recordChange(admin, tables, 'group_removed', undefined, `${group.name}, in ${group.realm}.`);
  });
}

export async function setMembership(admin: Admin, name: string, group: GroupEntry, isIn: boolean): Promise<void> {
  checkChangeable(admin, group.name);
  await changeRecord(admin, name, async (tables, user) => {
    const others = localGroups(user).filter((one) => nameKey(one) !== nameKey(group.name));
    const groups = isIn ? [...others, group.name] : others;
    if (groups.length === localGroups(user).length) return;
    // So that the group outlasts its last member.
    await tables.catalogue.putGroup(group);
    await tables.users.change(user, { groupNames: JSON.stringify(groups) });
    await recordChange(admin, tables, 'user_changed', user, `groups [${groups.join(', ')}]`);
  });
}

/** The same checks as for giving a user this group: a local realm, a sound name, and no rights beyond the caller's. */
function checkChangeable(admin: Admin, name: string): void {
  changesFor(admin, { groups: [name] });
}

function put(admin: Admin, group: GroupEntry, reason: 'group_added' | 'group_changed'): Promise<GroupEntry> {
  return admin.store.write(async (tables) => {
    await tables.catalogue.putGroup(group);
    await recordChange(admin, tables, reason, undefined, `${group.name}, in ${group.realm}.`);
    return group;
  });
}

function namedByPolicy(admin: Admin): string[] {
  const { applications, portal, console } = admin.config;
  const { realm } = ownerOf(admin);
  const names = [...applications, portal, console]
    .filter((application) => directoryFor(application, realm))
    .flatMap(({ allow_groups = [], policy }) => [...allow_groups, ...groupsNamedBy(policy)]);
  return [...new Map(names.map((name) => [nameKey(name), name])).values()];
}

async function directoryGroupsOf(admin: Admin, { directoryId, name }: User): Promise<Group[]> {
  const directory = admin.directories.get(ownerOf(admin));
  const identity = directoryId === null ? await directory.resolve(name) : await directory.findById(directoryId);
  return !identity || isDenial(identity) ? [] : directory.groupsOf(identity);
}
