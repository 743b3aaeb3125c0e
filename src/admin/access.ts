import { Refusal } from '../core/errors.js';
import { nameKey } from '../core/names.js';
import { isDenial } from '../core/reasons.js';
import { type Grant, type Role, SCOPES_OF, type Scope } from '../core/rights.js';
import type { Group, Identity } from '../directory/directory.js';
import { isMember } from '../login/policy.js';
import { grantsOf } from '../login/roles.js';
import type { User } from '../store/users.js';
import type { Admin } from './admin.js';

/** A key, or a person in the console. The CLI has none: whoever can run it can read the sealing key. */
export interface Principal {
  actor: string;
  scopes: Scope[];
  /** Limits on whom and what it reaches. */
  realm?: string;
  groups?: string[];
  application?: string;
  keyId?: string;
  person?: { userId: number; name: string; role: Role };
}

export interface Access {
  principal: Principal;
  /** Reading is limited by reach alone; changing also by the rights of whoever is changed. */
  isChange: boolean;
}

export interface Intent {
  /** Absent where any caller will do. */
  scope?: Scope;
  isChange: boolean;
  realm?: string;
  /** `site`: it touches more than one realm. `realm`: it touches every user of one. */
  reach?: 'site' | 'realm';
}

export function forbidden(message: string): Refusal {
  return new Refusal('forbidden', message);
}

/** The only way to act for a principal. From here on, each user and token that is named is checked against it. */
export function actingAs(
  admin: Admin,
  principal: Principal,
  { scope, isChange, realm = principal.realm, reach }: Intent,
): Admin {
  if (scope && !principal.scopes.includes(scope))
    throw forbidden(
      principal.person ? `the role ${principal.person.role} may not do this` : `this needs the scope "${scope}"`,
    );
  if (principal.realm !== undefined && realm !== principal.realm)
    throw forbidden(`the caller is limited to the realm "${principal.realm}"`);
  const isTooNarrow =
    reach &&
    (principal.groups || principal.application !== undefined || (reach === 'site' && principal.realm !== undefined));
  if (isTooNarrow) throw forbidden(`this concerns the whole ${reach}, and the caller is limited to a part of it`);
  return { ...admin, actor: principal.actor, realm, access: { principal, isChange } };
}

/** Someone out of reach is refused as if they did not exist. */
export async function authoriseUser(admin: Admin, realm: string, name: string): Promise<void> {
  if (!admin.access) return;
  const { principal, isChange } = admin.access;
  const checksRights = isChange && !(principal.scopes.includes('grant') && !principal.person);
  const unseen = new Refusal('not_found', `there is no user "${name}" within the caller's reach`);
  if ((principal.realm ?? realm) !== realm) throw unseen;
  if (!principal.groups && !checksRights) return;

  const { records, groupsOfEach, isAmbiguous } = await everythingUnder(admin, realm, name);
  const isReached = (groups: Group[]): boolean => isMember(principal.groups ?? [], groups);
  if (principal.groups && !(groupsOfEach.length > 0 && groupsOfEach.every(isReached))) throw unseen;
  if (!checksRights) return;
  if (isAmbiguous) throw forbidden(`"${name}" names several entries, so their rights cannot be told`);
  if (records.some(({ id }) => id === principal.person?.userId))
    throw forbidden('nobody can change their own account here; ask a colleague');
  const grants = await grantsAmong(admin, realm, records, groupsOfEach);
  if (!grants.every((grant) => covers(principal, grant)))
    throw forbidden(`${name} has rights in the console that the caller lacks`);
}

/** Whether anyone under this name has a role in the console. */
export async function holdsRole(admin: Admin, realm: string, name: string): Promise<boolean> {
  const { records, groupsOfEach } = await everythingUnder(admin, realm, name);
  return (await grantsAmong(admin, realm, records, groupsOfEach)).length > 0;
}

async function grantsAmong(
  { store, config }: Admin,
  realm: string,
  records: User[],
  groupsOfEach: Group[][],
): Promise<Grant[]> {
  const own = await Promise.all(records.map(({ id }) => store.read.roles.of(id)));
  return [...grantsOf(config, realm, groupsOfEach.flat()), ...own.filter((grant) => grant !== undefined)];
}

export function readingOnly(admin: Admin): Admin {
  return { ...admin, access: admin.access && { ...admin.access, isChange: false } };
}

export async function canSee(admin: Admin, realm: string, name: string): Promise<boolean> {
  try {
    await authoriseUser(readingOnly(admin), realm, name);
    return true;
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}

/** A token belongs to its holders. One in the stock belongs to everyone, so a limited caller can only hand it out. */
export async function authoriseToken(admin: Admin, serial: string): Promise<void> {
  if (!admin.access) return;
  const { principal, isChange } = admin.access;
  const { tokens, users } = admin.store.read;
  const token = serial.includes('\0') ? undefined : await tokens.bySerial(serial);
  if (token?.userId === null && isChange && isLimited(principal))
    throw forbidden('the stock is shared, and the caller is limited to a part of the site');
  for (const id of [token?.userId, token?.sharedUserId]) {
    const holder = id ? await users.byId(id) : undefined;
    if (!holder) continue;
    if (!(await canSee(admin, holder.realm, holder.name)))
      throw new Refusal('not_found', `no token within the caller's reach has the serial "${serial}"`);
    await authoriseUser(admin, holder.realm, holder.name);
  }
}

/** A local user's groups can carry a role, and decide whom a limited caller reaches. */
export function authoriseGroups({ access, config }: Admin, realm: string, names: string[]): void {
  if (!access) return;
  if (access.principal.groups) throw forbidden("a caller that is limited to groups cannot change a user's groups");
  const grants = grantsOf(
    config,
    realm,
    names.map((name) => ({ names: [name] })),
  );
  if (!grants.every((grant) => covers(access.principal, grant)))
    throw forbidden('one of these groups has rights in the console that the caller lacks');
}

/** The application that was asked for, or the one that the caller is limited to. */
export function applicationInReach({ access }: Admin, asked: string | undefined): string | undefined {
  const limit = access?.principal.application;
  if (limit !== undefined && (asked ?? limit) !== limit)
    throw forbidden(`the caller is limited to the application "${limit}"`);
  return limit ?? asked;
}

export function isLimited({ realm, groups, application }: Principal): boolean {
  return realm !== undefined || groups !== undefined || application !== undefined;
}

/** Whether taking over this grant would give the principal nothing new. Being able to change implies being able to read. */
function covers(principal: Principal, { role, groups }: Grant): boolean {
  const hasScopes = SCOPES_OF[role].every(
    (scope) => scope === 'read' || scope === 'log' || principal.scopes.includes(scope),
  );
  if (!hasScopes || !principal.scopes.some((scope) => scope === 'helpdesk' || scope === 'write')) return false;
  if (!isLimited(principal)) return true;
  const reached = principal.application === undefined ? principal.groups?.map(nameKey) : [];
  return groups !== undefined && (reached === undefined || groups.every((group) => reached.includes(nameKey(group))));
}

/** A record and an entry of one name may be two people, after a rename. A change must be permitted for both. */
async function everythingUnder(
  admin: Admin,
  realm: string,
  name: string,
): Promise<{ records: User[]; groupsOfEach: Group[][]; isAmbiguous: boolean }> {
  const { users } = admin.store.read;
  const named = await users.byName(realm, name);
  const records = [named];
  const groups = new Map<string, Group[]>();
  let isAmbiguous = false;
  // Each view of the directory is asked, since a `user_filter` may hide the person from one.
  for (const view of admin.config.directories.filter((one) => one.realm === realm && one.type !== 'radius')) {
    const directory = admin.directories.get(view);
    const byName = await directory.resolve(name);
    isAmbiguous ||= isDenial(byName) && byName.denied === 'ambiguous_user' && !named?.directoryId;
    const identities: Identity[] = isDenial(byName) ? [] : [byName];
    const pinned =
      named?.directoryId && named.directoryId !== identities[0]?.id
        ? await directory.findById(named.directoryId)
        : undefined;
    for (const identity of pinned ? [...identities, pinned] : identities) {
      const key = identity.id ?? identity.name;
      groups.set(key, [...(groups.get(key) ?? []), ...(await directory.groupsOf(identity))]);
      if (identity.id !== undefined) records.push(await users.byDirectoryId(realm, identity.id));
      // A record that is not linked yet becomes theirs at their next login, under any of the entry's names.
      for (const other of [identity.name, ...identity.aliases].filter((one) => nameKey(one) !== nameKey(name))) {
        const namesake = await users.byName(realm, other);
        if (namesake?.directoryId === null) records.push(namesake);
      }
    }
  }
  return { records: records.filter((record) => record !== undefined), groupsOfEach: [...groups.values()], isAmbiguous };
}
