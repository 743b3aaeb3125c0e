import { Outage, Refusal } from '../core/errors.js';
import type { Grant, Role } from '../core/rights.js';
import { linkRecord } from '../login/link.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import { type Admin, hasEntries, recordChange } from './admin.js';
import { removeFallback } from './fallback.js';
import { askDirectory, ensureRecord, knownSubject, recordOf, type Subject } from './lookup.js';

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

/** The directory says whose name it is now. A record can lose its role even while the directory is down. */
async function subjectOfRole(admin: Admin, name: string, grant: Grant | undefined): Promise<Subject> {
  const known = await knownSubject(admin, name);
  if (known.identity || !hasEntries(admin)) return known;
  if (!grant && (await recordOf(admin.store.read, known))?.directoryId) return known;
  return askDirectory(admin, name).catch((error) => {
    if ((error instanceof Refusal && error.code === 'not_found') || (error instanceof Outage && !grant)) return known;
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

/** Whoever made a link, a bypass code or a fallback may have fewer rights than it would now open. Says what ended. */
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
