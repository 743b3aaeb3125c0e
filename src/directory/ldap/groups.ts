import type { LdapDirectoryConfig } from '../../config/directory-schema.js';
import { escapeDnValue, trailingDcParts } from '../../wire/ldap/dn.js';
import { allOf, anyOf, equals } from '../../wire/ldap/filter.js';
import type { Group, Identity } from '../directory.js';
import type { Searcher } from './searcher.js';

const MEMBERS_IN_A_SEARCH = 50;
const NAME_ATTRIBUTES = ['cn', 'sAMAccountName'];

/** Naming the class lets a server skip an attribute that it has no index for, where no entry has that class. */
const MEMBER_ATTRIBUTES = {
  ldap: { member: ['groupOfNames', 'groupOfMembers', 'group'], uniqueMember: ['groupOfUniqueNames'] },
  'active-directory': { member: ['group'] },
};

/** Reads membership from the groups, since `memberOf` is optional, and lacks nested and primary groups. */
export class GroupFinder {
  readonly #base: string;
  readonly #memberAttributes: Record<string, string[]>;

  constructor(
    config: LdapDirectoryConfig,
    private readonly isActiveDirectory: boolean,
    private readonly searcher: Searcher,
  ) {
    this.#base = config.group_base_dn?.text ?? domainBase(config);
    this.#memberAttributes = MEMBER_ATTRIBUTES[isActiveDirectory ? 'active-directory' : 'ldap'];
  }

  /** Climbs a level at a time. A group already seen is not climbed again, so a cycle ends. */
  async of(identity: Identity): Promise<Group[]> {
    const found = new Map<string, Group>();
    let filters = [anyOf(this.#holding([identity.dn ?? '']), ...this.#implied(identity))];
    while (filters.length > 0) {
      const fresh: string[] = [];
      for (const group of (await Promise.all(filters.map((filter) => this.#find(filter)))).flat()) {
        if (!found.has(group.dn)) fresh.push(group.dn);
        found.set(group.dn, group);
      }
      filters = [];
      while (fresh.length > 0) filters.push(this.#holding(fresh.splice(0, MEMBERS_IN_A_SEARCH)));
    }
    return [...found.values()];
  }

  named(name: string): Promise<Required<Group>[]> {
    const classes = [...Object.values(this.#memberAttributes).flat(), 'posixGroup'];
    return this.#find(allOf(ofClass(classes), anyOf(...NAME_ATTRIBUTES.map((attribute) => equals(attribute, name)))));
  }

  async #find(filter: Buffer): Promise<Required<Group>[]> {
    const entries = await this.searcher.findAll(this.#base, filter, NAME_ATTRIBUTES);
    return entries.map((entry) => ({ dn: entry.dn, names: NAME_ATTRIBUTES.flatMap((name) => entry.texts(name)) }));
  }

  #holding(members: string[]): Buffer {
    const ways = Object.entries(this.#memberAttributes).map(([attribute, classes]) =>
      allOf(ofClass(classes), anyOf(...members.map((dn) => equals(attribute, dn)))),
    );
    return anyOf(...ways);
  }

  /** Groups that hold the user without listing the DN. */
  #implied({ name, aliases, primaryGroup }: Identity): Buffer[] {
    const primary = primaryGroup ? [equals(primaryGroup.attribute, primaryGroup.value)] : [];
    if (this.isActiveDirectory) return primary;
    const byName = [name, ...aliases].map((uid) => equals('memberUid', uid));
    return [allOf(ofClass(['posixGroup']), anyOf(...primary, ...byName))];
  }
}

function ofClass(classes: string[]): Buffer {
  return anyOf(...classes.map((name) => equals('objectClass', name)));
}

/** The `dc=` parts of `base_dn`, or all of it where it has none. */
export function domainBase({ base_dn: { dn, text } }: LdapDirectoryConfig): string {
  const parts = trailingDcParts(dn);
  return parts.map(({ value }) => `dc=${escapeDnValue(value)}`).join(',') || text;
}
