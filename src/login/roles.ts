import type { Config } from '../config/schema.js';
import { type Grant, ROLES } from '../core/rights.js';
import type { Group } from '../directory/directory.js';
import type { Case } from './case.js';
import { isMember } from './policy.js';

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

export async function holdsRole({ tables, user, person, site }: Case): Promise<boolean> {
  return grantsOf(site.config, user.realm, person.groups, await tables.roles.of(user.id)).length > 0;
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
