import { randomBytes } from 'node:crypto';
import { HOUR } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { isDenial } from '../core/reasons.js';
import { type Grant, type Role, SCOPES_OF } from '../core/rights.js';
import { linkRecord } from '../login/link.js';
import { grantsOf, strongest } from '../login/roles.js';
import { barredByStanding } from '../login/standing.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import type { Principal } from './access.js';
import { type Admin, hasEntries, recordChange } from './admin.js';
import { removeFallback } from './fallback.js';
import { askDirectory, ensureRecord, knownSubject, recordOf, type Subject } from './lookup.js';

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
  const subject = await subjectOfRole(admin, name, grant);
  const groups = grant?.groups?.length ? grant.groups : undefined;
  return admin.store.write(async (tables) => {
    const user = await onlyRecordOf(admin, tables, subject);
    const ended = grant ? await endStandIns(admin, tables, user) : '';
    await tables.roles.set(user.id, grant && { role: grant.role, groups });
    const hint = `Now ${grant?.role ?? 'none'}${groups ? `, for ${groups.join(', ')}` : ''}.${ended}`;
    await recordChange(admin, tables, 'role_changed', user, hint);
    return { user: user.name, group: null, realm: user.realm, role: grant?.role ?? null, limit_to: groups ?? [] };
  });
}

/** The directory says whose name it is now. Taking a role from a linked record needs no directory, so an outage cannot prevent it. */
async function subjectOfRole(admin: Admin, name: string, grant: Grant | undefined): Promise<Subject> {
  const known = await knownSubject(admin, name);
  if (known.identity || !hasEntries(admin)) return known;
  if (!grant && (await recordOf(admin.store.read, known))?.directoryId) return known;
  return askDirectory(admin, name).catch((error) => {
    if (error instanceof Refusal && error.code === 'not_found') return known;
    throw error;
  });
}

/**
 * A merge drops the role of the record that is not linked, since whoever takes that record's name would otherwise
 * gain it with their own second factor. So a merge that is due is made here, before the role is set.
 */
async function onlyRecordOf(admin: Admin, tables: Tables, subject: Subject): Promise<User> {
  const { realm, name, identity } = subject;
  const { user } = await ensureRecord(admin, tables, subject);
  if (identity?.id === undefined) return user;
  if (user.directoryId !== identity.id)
    throw new Refusal(
      'conflict',
      `the record "${name}" belongs to another entry than the one that has this name now; see "sync" and "user relink"`,
    );
  return (await linkRecord(tables, realm, identity, admin.clock())) ?? user;
}

/** Whoever made a link, a bypass code or a fallback may have fewer rights than it would now open. Gives a note for the audit record. */
async function endStandIns({ clock }: Admin, tables: Tables, user: User): Promise<string> {
  const codes = await tables.bypassCodes.of(user.id);
  for (const code of codes) await tables.bypassCodes.remove(code);
  await tables.invitations.removeAll(user.id);
  const hasFallback = (user.fallbackUntil ?? 0) > clock();
  if (hasFallback) await removeFallback(tables, user, clock());
  return `${codes.length > 0 ? ' Their bypass codes were removed.' : ''}${hasFallback ? ' Their fallback was ended.' : ''}`;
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
