import { randomBytes } from 'node:crypto';
import { HOUR } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { isDenial } from '../core/reasons.js';
import { type Grant, type Role, SCOPES_OF } from '../core/rights.js';
import { grantsOf, strongest } from '../login/roles.js';
import { barredByStanding } from '../login/standing.js';
import type { Principal } from './access.js';
import { type Admin, recordChange } from './admin.js';
import { ensureRecord, knownSubject, linkedSubject } from './lookup.js';

export const CONSOLE_SESSION_LENGTH = 8 * HOUR;

export interface RoleView {
  /** One of these two. A group's role is set in the configuration file. */
  user: string | null;
  group: string | null;
  realm: string;
  role: Role | null;
  limit_to: string[];
}

/** With no `grant`, takes the role away. One that comes from a directory group stays. */
export async function setRole(admin: Admin, name: string, grant: Grant | undefined): Promise<RoleView> {
  if (grant?.role === 'owner' && grant.groups?.length)
    throw new Refusal('invalid', 'an owner cannot be limited to groups');
  const known = await knownSubject(admin, name);
  const subject = known.identity ? known : await linkedSubject(admin, name);
  const groups = grant?.groups?.length ? grant.groups : undefined;
  return admin.store.write(async (tables) => {
    const { user } = await ensureRecord(admin, tables, subject);
    // Whoever made a link or a bypass code may have fewer rights than it would now open.
    const codes = grant ? await tables.bypassCodes.of(user.id) : [];
    for (const code of codes) await tables.bypassCodes.remove(code);
    if (grant) await tables.invitations.removeAll(user.id);
    await tables.roles.set(user.id, grant && { role: grant.role, groups });
    await recordChange(
      admin,
      tables,
      'role_changed',
      user,
      `Now ${grant?.role ?? 'none'}${groups ? `, for ${groups.join(', ')}` : ''}.${codes.length > 0 ? ' Their bypass codes were removed.' : ''}`,
    );
    return { user: user.name, group: null, realm: user.realm, role: grant?.role ?? null, limit_to: groups ?? [] };
  });
}

export async function listRoles({ store: { read }, config }: Admin): Promise<RoleView[]> {
  const { realm } = config.console.directory;
  const views: RoleView[] = config.roles.map(({ group, role, limit_to = [] }) => ({
    user: null,
    group,
    realm,
    role,
    limit_to,
  }));
  for (const { userId, role, groups = [] } of await read.roles.all()) {
    const user = await read.users.byId(userId);
    if (user) views.push({ user: user.name, group: null, realm: user.realm, role, limit_to: groups });
  }
  return views;
}

/** For someone who has just passed both factors. Gives the cookie's value, which is no good in the portal. */
export async function openConsoleSession({ store, clock }: Admin, userId: number): Promise<string> {
  const cookie = randomBytes(32).toString('hex');
  await store.write((tables) =>
    tables.sessions.add(store.vault.fingerprint('console session', cookie), userId, clock() + CONSOLE_SESSION_LENGTH),
  );
  return cookie;
}

export function closeConsoleSession({ store }: Admin, cookie: string): Promise<void> {
  return store.write((tables) => tables.sessions.remove(store.vault.fingerprint('console session', cookie)));
}

/** The account and its groups are read afresh each time, so that a role ends when the directory says so. */
export async function consolePrincipal(
  { store, config, directories, clock }: Admin,
  cookie: string,
): Promise<Principal> {
  const { read, vault } = store;
  const ended = new Refusal('unauthenticated', 'Your session has ended. Log in again.');
  const userId = await read.sessions.userIdOf(vault.fingerprint('console session', cookie), clock());
  const user = userId === undefined ? undefined : await read.users.byId(userId);
  const view = [config.console.directory, ...(config.console.realms?.values() ?? [])].find(
    ({ realm }) => realm === user?.realm,
  );
  if (!user || !view || barredByStanding(user, clock())) throw ended;

  const directory = directories.get(view);
  const identity = await directory.resolve(user.name);
  if (isDenial(identity) || identity.barred || (identity.id !== undefined && identity.id !== user.directoryId))
    throw ended;
  const groups = config.roles.length > 0 ? await directory.groupsOf(identity) : [];
  const grant = strongest(grantsOf(config, user.realm, groups, await read.roles.of(user.id)));
  if (!grant) throw ended;
  return {
    actor: `console:${user.name}`,
    scopes: SCOPES_OF[grant.role],
    groups: grant.groups,
    // The names of groups mean something only in the directory that they were written for.
    realm: grant.groups && user.realm,
    person: { userId: user.id, name: user.name, role: grant.role },
  };
}
