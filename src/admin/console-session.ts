import { randomBytes } from 'node:crypto';
import { HOUR } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { isDenial } from '../core/reasons.js';
import { SCOPES_OF } from '../core/rights.js';
import { grantsOf, strongest } from '../login/roles.js';
import { barredByStanding } from '../login/standing.js';
import type { Principal } from './access.js';
import type { Admin } from './admin.js';
import { directoryFor } from './applications.js';

export const CONSOLE_SESSION_LENGTH = 8 * HOUR;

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
  const view = user && directoryFor(config.console, user.realm);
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
