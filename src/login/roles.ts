import type { Config } from '../config/schema.js';
import { Outage } from '../core/errors.js';
import { isDenial } from '../core/reasons.js';
import { type Grant, ROLES } from '../core/rights.js';
import type { Group, Identity } from '../directory/directory.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import { isMember } from './policy.js';
import type { Person, Site } from './types.js';

/** Every grant that someone holds: `own`, and those of their groups. */
export function grantsOf(config: Config, realm: string, groups: Group[], own?: Grant): Grant[] {
  // Another directory's "admins" is not the group that was meant.
  const byGroup =
    realm === config.console.directory.realm ? config.roles.filter(({ group }) => isMember([group], groups)) : [];
  return [
    ...byGroup.map(({ role, limit_to }) => ({ role, groups: limit_to })),
    ...(own ? [{ role: own.role, groups: own.groups }] : []),
  ];
}

/** A password alone gains such a user no second factor, in any application, since that factor would open the console. */
export async function mayHoldRole(tables: Tables, user: User, person: Person): Promise<boolean> {
  return person.mayHaveGroupRole === true || (await tables.roles.of(user.id)) !== undefined;
}

/**
 * Asks the console's directory, which may show groups that the application's does not. It matters only for someone
 * who is unenrolled, so anyone else is spared the look-up and taken to have a role.
 */
export async function mayGetRoleByGroup(
  { name }: Identity,
  realm: string,
  { config, store: { read }, directories }: Site,
): Promise<boolean> {
  if (config.roles.length === 0 || realm !== config.console.directory.realm) return false;
  const user = await read.users.byName(realm, name);
  if (user && (user.enrolledAt !== null || (await read.tokens.of(user.id)).length > 0)) return true;
  try {
    const directory = directories.get(config.console.directory);
    const identity = await directory.resolve(name);
    return !isDenial(identity) && grantsOf(config, realm, await directory.groupsOf(identity)).length > 0;
  } catch (error) {
    // An outage of the console's directory must not stop the logins of another.
    if (error instanceof Outage) return true;
    throw error;
  }
}

/** The strongest role, over everyone that any grant of that role reaches. */
export function strongest(grants: Grant[]): Grant | undefined {
  const role = ROLES.findLast((one) => grants.some((grant) => grant.role === one));
  const equals = grants.filter((grant) => grant.role === role);
  return (
    role && {
      role,
      groups: equals.every(({ groups }) => groups) ? equals.flatMap(({ groups = [] }) => groups) : undefined,
    }
  );
}
