import type { LocalDirectoryConfig } from '../config/directory-schema.js';
import type { WrittenDn } from '../config/fields.js';
import type { Denial } from '../core/reasons.js';
import type { Store } from '../store/store.js';
import type { User } from '../store/users.js';
import { escapeDnValue, isWithin, parseDn, sameDn } from '../wire/ldap/dn.js';
import type { Directory, Group, Identity } from './directory.js';
import { isLegacyHash, verifyLegacyHash } from './legacy-hash.js';
import { hashPassword, verifyPassword } from './password-hash.js';

const NAMING_ATTRIBUTES = ['uid', 'cn'];

/** Users, groups and passwords in Sallyport's own store. */
export class LocalDirectory implements Directory {
  constructor(
    private readonly config: LocalDirectoryConfig,
    private readonly store: Store,
  ) {}

  async resolve(name: string, serviceAccounts: WrittenDn[] = []): Promise<Identity | Denial> {
    const user = await this.#find(this.#nameInDn(name) ?? name);
    if (!user) return { denied: 'unknown_user', hint: 'Check the spelling, or run `sallyport user add`.' };
    const base = this.config.base_dn?.text;
    const dns = base ? NAMING_ATTRIBUTES.map((attribute) => `${attribute}=${escapeDnValue(user.name)},${base}`) : [];
    const isService = dns.some((dn) => serviceAccounts.some((account) => isWithin(parseDn(dn) ?? [], account.dn)));
    return { name: user.name, aliases: [], dn: dns[0], isService };
  }

  everyone(): AsyncGenerator<Identity[]> {
    return recordsAsIdentities(this.store, this.config.realm);
  }

  async findById(): Promise<undefined> {
    return undefined;
  }

  async checkPassword({ name }: Identity, password: string): Promise<Denial | undefined> {
    const user = await this.#find(name);
    const hash = user?.passwordHash ?? null;
    const isRight = await (user && isLegacyHash(hash)
      ? this.#upgrade(user, hash, password)
      : verifyPassword(password, hash));
    if (user && isRight) return undefined;
    const hint = hash ? undefined : 'The user has no password. Run `sallyport user set --password`.';
    return { denied: 'wrong_password', hint };
  }

  async imitateCheck(password: string): Promise<void> {
    await verifyPassword(password, null);
  }

  async groupsOf({ name }: Identity): Promise<Group[]> {
    return localGroups(await this.#find(name)).map((group) => ({ names: [group] }));
  }

  close(): void {}

  /** Hashes anew whatever the verdict, so that a wrong password takes as long as for anyone else. */
  async #upgrade({ id }: User, old: string, password: string): Promise<boolean> {
    const [isRight, passwordHash] = await Promise.all([
      verifyLegacyHash(password, old, this.store.vault),
      hashPassword(password),
    ]);
    if (!isRight) return false;
    await this.store.write(async ({ users }) => {
      const user = await users.byId(id);
      if (user?.passwordHash === old) await users.change(user, { passwordHash });
    });
    return true;
  }

  #find(name: string): Promise<User | undefined> {
    return this.store.read.users.byName(this.config.realm, name);
  }

  #nameInDn(text: string): string | undefined {
    const [leaf, ...parent] = parseDn(text) ?? [];
    const base = this.config.base_dn?.dn;
    return leaf && base && NAMING_ATTRIBUTES.includes(leaf.attribute) && sameDn(parent, base) ? leaf.value : undefined;
  }
}

export async function* recordsAsIdentities({ read }: Store, realm: string): AsyncGenerator<Identity[]> {
  for await (const page of read.users.pages(realm)) yield page.map(({ name }) => ({ name, aliases: [] }));
}

export function localGroups(user: User | undefined): string[] {
  return JSON.parse(user?.groupNames ?? '[]');
}
