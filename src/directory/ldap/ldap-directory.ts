import type { LdapDirectoryConfig } from '../../config/directory-schema.js';
import type { WrittenDn } from '../../config/fields.js';
import type { Log } from '../../core/log.js';
import type { Denial } from '../../core/reasons.js';
import { allOf, present } from '../../wire/ldap/filter.js';
import { Oid, Scope } from '../../wire/ldap/protocol.js';
import type { SearchEntry } from '../../wire/ldap/responses.js';
import type { ChangeRefusal, Directory, Group, Identity, PasswordChange } from '../directory.js';
import { bindAsUser } from './bind.js';
import { BindPool } from './bind-pool.js';
import { changePassword } from './change-password.js';
import { UserEntries } from './entries.js';
import { GroupFinder } from './groups.js';
import { searchInPages } from './paging.js';
import { Searcher } from './searcher.js';
import { Servers } from './servers.js';
import { UserFinder } from './users.js';

/** An LDAP server or an Active Directory domain. */
export class LdapDirectory implements Directory {
  readonly servers: Servers;
  /** With `type: auto`, these three are right only after `learnKind`. */
  entries!: UserEntries;
  groups!: GroupFinder;
  #users!: UserFinder;
  readonly searcher: Searcher;
  readonly #binds: BindPool;
  #knowsKind: boolean;

  constructor(
    readonly config: LdapDirectoryConfig,
    log: Log,
    private readonly readsContact = false,
  ) {
    this.servers = new Servers(config, log);
    this.searcher = new Searcher(this.servers);
    this.#binds = new BindPool(this.servers);
    this.#knowsKind = config.type !== 'auto';
    this.#readAs(config.type === 'active-directory');
  }

  async learnKind(): Promise<void> {
    if (this.#knowsKind) return;
    const capabilities = (await this.read('', ['supportedCapabilities']))?.texts('supportedCapabilities');
    this.#readAs(capabilities?.includes(Oid.ActiveDirectoryCapability) ?? false);
    this.#knowsKind = true;
  }

  async resolve(name: string, serviceAccounts: WrittenDn[] = []): Promise<Identity | Denial> {
    if (!this.#knowsKind) await this.learnKind();
    return this.#users.named(name, serviceAccounts);
  }

  async resolveLoginName(name: string): Promise<Identity | Denial> {
    await this.learnKind();
    return this.#users.withLoginName(name);
  }

  async findById(id: string): Promise<Identity | undefined> {
    await this.learnKind();
    return this.#users.withId(id);
  }

  async checkPassword({ dn = '' }: Identity, password: string): Promise<Denial | undefined> {
    return (await this.#binds.use((link) => bindAsUser(this.servers, link, { dn, password }))).denial;
  }

  async changePassword({ dn = '' }: Identity, change: PasswordChange): Promise<ChangeRefusal | undefined> {
    await this.learnKind();
    return changePassword(this.servers, this.entries.isActiveDirectory, dn, change);
  }

  groupsOf(identity: Identity): Promise<Group[]> {
    return this.groups.of(identity);
  }

  async *everyone(): AsyncGenerator<Identity[]> {
    await this.learnKind();
    const entries = new UserEntries(this.config, this.entries.isActiveDirectory, true);
    const filter = allOf(entries.userFilter, present(entries.nameAttribute));
    const request = {
      base: this.config.base_dn.text,
      scope: Scope.Subtree,
      sizeLimit: 0,
      filter,
      attributes: entries.attributes,
    };
    for await (const page of searchInPages(this.servers, this.searcher, request))
      yield page.map((entry) => entries.identityOf(entry));
  }

  checkHealth(): Promise<unknown> {
    return this.read(this.config.base_dn.text, ['1.1']);
  }

  read(dn: string, attributes: string[]): Promise<SearchEntry | undefined> {
    return this.searcher.read(dn, attributes);
  }

  close(): void {
    this.searcher.close();
    this.#binds.close();
  }

  #readAs(isActiveDirectory: boolean): void {
    this.entries = new UserEntries(this.config, isActiveDirectory, this.readsContact);
    this.groups = new GroupFinder(this.config, isActiveDirectory, this.searcher);
    this.#users = new UserFinder(this.config, this.entries, this.searcher);
  }
}
