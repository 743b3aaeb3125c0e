import type { LdapDirectoryConfig } from '../../config/directory-schema.js';
import type { WrittenDn } from '../../config/fields.js';
import type { Log } from '../../core/log.js';
import { nameKey } from '../../core/names.js';
import { type Denial, isDenial } from '../../core/reasons.js';
import { type Dn, domainOf, isWithin, parseDn, sameDn } from '../../wire/ldap/dn.js';
import { ANY_ENTRY, allOf, anyOf, equals, present } from '../../wire/ldap/filter.js';
import { Oid, ResultCode, Scope } from '../../wire/ldap/protocol.js';
import type { SearchEntry } from '../../wire/ldap/responses.js';
import type { ChangeRefusal, Directory, Group, Identity, PasswordChange } from '../directory.js';
import { bindAsUser, describeResult } from './bind.js';
import { BindPool } from './bind-pool.js';
import { changePassword } from './change-password.js';
import { UserEntries } from './entries.js';
import { domainBase, GroupFinder } from './groups.js';
import type { Answer } from './link.js';
import { searchInPages } from './paging.js';
import { Searcher } from './searcher.js';
import { Servers } from './servers.js';

const NO_SUCH_ENTRY: number[] = [ResultCode.NoSuchObject, ResultCode.InvalidDnSyntax, ResultCode.Referral];

/** An LDAP server or an Active Directory domain. */
export class LdapDirectory implements Directory {
  readonly servers: Servers;
  /** With `type: auto`, these two are right only after `learnKind`. */
  entries!: UserEntries;
  groups!: GroupFinder;
  readonly searcher: Searcher;
  readonly #binds: BindPool;
  #knowsKind: boolean;
  #domains: string[] | undefined;

  constructor(
    readonly config: LdapDirectoryConfig,
    log: Log,
    private readonly readsContact = false,
  ) {
    this.servers = new Servers(config, log);
    this.#knowsKind = config.type !== 'auto';
    this.#readAs(config.type === 'active-directory');
    this.searcher = new Searcher(this.servers);
    this.#binds = new BindPool(this.servers);
  }

  async learnKind(): Promise<void> {
    if (this.#knowsKind) return;
    const capabilities = (await this.read('', ['supportedCapabilities']))?.texts('supportedCapabilities');
    this.#readAs(capabilities?.includes(Oid.ActiveDirectoryCapability) ?? false);
    this.#knowsKind = true;
  }

  async resolve(name: string, serviceAccounts: WrittenDn[] = []): Promise<Identity | Denial> {
    if (!this.#knowsKind) await this.learnKind();
    const dn = parseDn(name);
    // The configured text is what gets bound, so no spelling that fools our comparison reaches the directory.
    const listed = dn && serviceAccounts.find((account) => sameDn(account.dn, dn));
    if (listed) return { name: listed.text, aliases: [], dn: listed.text, isService: true };

    const found = dn ? await this.#findByDn(name, dn, serviceAccounts) : await this.#findByName(name, serviceAccounts);
    return isDenial(found) ? found : this.#onlyOne(found, name, dn, serviceAccounts);
  }

  async resolveLoginName(name: string): Promise<Identity | Denial> {
    await this.learnKind();
    const filter = await this.#nameFilter(name, this.entries.loginAttributes);
    return filter ? this.#onlyOne(await this.#findUsers(filter), name, undefined, []) : { denied: 'foreign_domain' };
  }

  async #onlyOne(
    found: SearchEntry[],
    name: string,
    dn: Dn | undefined,
    serviceAccounts: WrittenDn[],
  ): Promise<Identity | Denial> {
    const [entry, rival] = found;
    if (!entry) return { denied: (await this.#isForeign(name, dn)) ? 'foreign_domain' : 'unknown_user' };
    if (rival) return { denied: 'ambiguous_user', hint: `Both ${entry.dn} and ${rival.dn} have this name.` };

    const isService = serviceAccounts.length > 0 && isWithinAny(parseDn(entry.dn), serviceAccounts);
    return isService ? { name: entry.dn, aliases: [], dn: entry.dn, isService } : this.entries.identityOf(entry);
  }

  async findById(id: string): Promise<Identity | undefined> {
    await this.learnKind();
    if (this.entries.idAttribute === 'dn') return undefined;
    const [entry] = await this.#findUsers(this.entries.idFilter(id));
    return entry && this.entries.identityOf(entry);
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

  /** One entry, or nothing if there is none that passes `filter`. */
  async read(dn: string, attributes: string[], filter = ANY_ENTRY): Promise<SearchEntry | undefined> {
    const answer = await this.searcher.search({ base: dn, scope: Scope.Base, sizeLimit: 1, filter, attributes });
    return NO_SUCH_ENTRY.includes(answer.code) ? undefined : this.#entriesOf(answer, dn)[0];
  }

  close(): void {
    this.searcher.close();
    this.#binds.close();
  }

  #readAs(isActiveDirectory: boolean): void {
    this.entries = new UserEntries(this.config, isActiveDirectory, this.readsContact);
    this.groups = new GroupFinder(this.config, isActiveDirectory, (base, filter, attributes) =>
      this.#findAll(base, filter, attributes),
    );
  }

  async #findByDn(text: string, dn: Dn, serviceAccounts: WrittenDn[]): Promise<SearchEntry[]> {
    const { accountFilter, userFilter, attributes } = this.entries;
    const isService = isWithinAny(dn, serviceAccounts);
    const scope = isService ? serviceAccounts : [this.config.base_dn];
    if (!isWithinAny(dn, scope)) return [];
    const entry = await this.read(text, attributes, isService ? accountFilter : userFilter);
    // The directory may read the text otherwise than we did, so its own spelling is checked too.
    return entry && isWithinAny(parseDn(entry.dn), scope) ? [entry] : [];
  }

  async #findByName(name: string, serviceAccounts: WrittenDn[]): Promise<SearchEntry[] | Denial> {
    const filter = await this.#nameFilter(name);
    if (!filter) return { denied: 'foreign_domain' };
    const users = await this.#findUsers(filter);
    if (users.length > 0) return users;

    // Service accounts often lie outside base_dn, or are what user_filter leaves out.
    const request = { scope: Scope.Subtree, sizeLimit: 2, attributes: this.entries.attributes };
    const services = new Map<string, SearchEntry>();
    for (const { text: base } of serviceAccounts) {
      const answer = await this.searcher.search({
        ...request,
        base,
        filter: allOf(filter, this.entries.accountFilter),
      });
      for (const entry of answer.entries) services.set(entry.dn, entry);
    }
    return [...services.values()];
  }

  /** Gives nothing for `DOMAIN\user` with a domain that is not ours. */
  async #nameFilter(name: string, addressAttributes = this.entries.addressAttributes): Promise<Buffer | undefined> {
    const { nameAttribute, isActiveDirectory } = this.entries;
    const accountName = isActiveDirectory ? 'sAMAccountName' : nameAttribute;
    const slash = name.indexOf('\\');
    if (slash >= 0) {
      return (await this.#isOurs(name.slice(0, slash))) ? equals(accountName, name.slice(slash + 1)) : undefined;
    }
    const at = name.lastIndexOf('@');
    if (at < 0) return equals(nameAttribute, name);
    const implied = (await this.#isOurs(name.slice(at + 1))) ? [equals(accountName, name.slice(0, at))] : [];
    return anyOf(...addressAttributes.map((attribute) => equals(attribute, name)), ...implied);
  }

  async #isForeign(name: string, dn: Dn | undefined): Promise<boolean> {
    const domain = dn ? domainOf(dn) : /@([^@]*)$/.exec(name)?.[1];
    if (!domain || nameKey(domain) === domainOf(this.config.base_dn.dn)) return false;
    return !(await this.#isOurs(domain));
  }

  async #isOurs(domain: string): Promise<boolean> {
    this.#domains ??= [...(this.config.domains ?? []), ...(await this.#activeDirectoryDomains())].map(nameKey);
    return this.#domains.includes(nameKey(domain));
  }

  /** The NetBIOS name need not resemble the DNS name; only the domain's crossRef entry has it. */
  async #activeDirectoryDomains(): Promise<string[]> {
    if (!this.entries.isActiveDirectory) return [];
    const configuration = (await this.read('', ['configurationNamingContext']))?.text('configurationNamingContext');
    const filter = equals('nCName', domainBase(this.config));
    const references = configuration
      ? await this.#findAll(`CN=Partitions,${configuration}`, filter, ['nETBIOSName'])
      : [];
    return [domainOf(this.config.base_dn.dn), ...references.flatMap((entry) => entry.texts('nETBIOSName'))];
  }

  /** Two entries are enough to know that a name is ambiguous. */
  async #findUsers(filter: Buffer): Promise<SearchEntry[]> {
    const { userFilter, attributes } = this.entries;
    const base = this.config.base_dn.text;
    const request = { base, scope: Scope.Subtree, sizeLimit: 2, filter: allOf(filter, userFilter), attributes };
    const answer = await this.searcher.search(request);
    return answer.entries.length > 1 ? answer.entries : this.#entriesOf(answer, base);
  }

  async #findAll(base: string, filter: Buffer, attributes: string[]): Promise<SearchEntry[]> {
    return this.#entriesOf(
      await this.searcher.search({ base, scope: Scope.Subtree, sizeLimit: 0, filter, attributes }),
      base,
    );
  }

  /** A partial answer is no answer: what is missing could change the decision. */
  #entriesOf(answer: Answer, base: string): SearchEntry[] {
    if (answer.code === ResultCode.Success) return answer.entries;
    const advice = NO_SUCH_ENTRY.includes(answer.code) ? '; check that it exists and that bind_dn may read it' : '';
    throw this.servers.outage(`a search of "${base}" failed with ${describeResult(answer)}${advice}`);
  }
}

function isWithinAny(dn: Dn | undefined, subtrees: WrittenDn[]): boolean {
  return dn !== undefined && subtrees.some((subtree) => isWithin(dn, subtree.dn));
}
