import type { LdapDirectoryConfig } from '../../config/directory-schema.js';
import type { WrittenDn } from '../../config/fields.js';
import { nameKey } from '../../core/names.js';
import { type Denial, isDenial } from '../../core/reasons.js';
import { type Dn, domainOf, isWithin, parseDn, sameDn } from '../../wire/ldap/dn.js';
import { allOf, anyOf, equals } from '../../wire/ldap/filter.js';
import { Scope } from '../../wire/ldap/protocol.js';
import { prepareSearch } from '../../wire/ldap/requests.js';
import type { SearchEntry } from '../../wire/ldap/responses.js';
import type { Identity } from '../directory.js';
import type { UserEntries } from './entries.js';
import { domainBase } from './groups.js';
import type { Searcher } from './searcher.js';

/** Two entries are enough to know that a name is ambiguous. */
const FIRST_TWO = { scope: Scope.Subtree, sizeLimit: 2 };

/** Finds the one entry that a name means, in any of its spellings. */
export class UserFinder {
  readonly #encodeUserSearch: (filter: Buffer) => Buffer;
  #domains: string[] | undefined;

  constructor(
    private readonly config: LdapDirectoryConfig,
    private readonly entries: UserEntries,
    private readonly searcher: Searcher,
  ) {
    this.#encodeUserSearch = prepareSearch({ ...FIRST_TWO, base: config.base_dn.text, attributes: entries.attributes });
  }

  async named(name: string, serviceAccounts: WrittenDn[]): Promise<Identity | Denial> {
    const dn = parseDn(name);
    // The configured text is what gets bound, so no spelling that fools our comparison reaches the directory.
    const listed = dn && serviceAccounts.find((account) => sameDn(account.dn, dn));
    if (listed) return { name: listed.text, aliases: [], dn: listed.text, isService: true };

    const found = dn ? await this.#findByDn(name, dn, serviceAccounts) : await this.#findByName(name, serviceAccounts);
    return isDenial(found) ? found : this.#onlyOne(found, name, dn, serviceAccounts);
  }

  async withLoginName(name: string): Promise<Identity | Denial> {
    const filter = await this.#nameFilter(name, this.entries.loginAttributes);
    return filter ? this.#onlyOne(await this.#findUsers(filter), name, undefined, []) : { denied: 'foreign_domain' };
  }

  async withId(id: string): Promise<Identity | undefined> {
    if (this.entries.idAttribute === 'dn') return undefined;
    const [entry] = await this.#findUsers(this.entries.idFilter(id));
    return entry && this.entries.identityOf(entry);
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

  async #findByDn(text: string, dn: Dn, serviceAccounts: WrittenDn[]): Promise<SearchEntry[]> {
    const { accountFilter, userFilter, attributes } = this.entries;
    const isService = isWithinAny(dn, serviceAccounts);
    const scope = isService ? serviceAccounts : [this.config.base_dn];
    if (!isWithinAny(dn, scope)) return [];
    const entry = await this.searcher.read(text, attributes, isService ? accountFilter : userFilter);
    // The directory may read the text otherwise than we did, so its own spelling is checked too.
    return entry && isWithinAny(parseDn(entry.dn), scope) ? [entry] : [];
  }

  async #findByName(name: string, serviceAccounts: WrittenDn[]): Promise<SearchEntry[] | Denial> {
    const filter = await this.#nameFilter(name);
    if (!filter) return { denied: 'foreign_domain' };
    const users = await this.#findUsers(filter);
    if (users.length > 0) return users;

    // Service accounts often lie outside base_dn, or are what user_filter leaves out.
    const request = {
      ...FIRST_TWO,
      filter: allOf(filter, this.entries.accountFilter),
      attributes: this.entries.attributes,
    };
    const services = new Map<string, SearchEntry>();
    for (const { text: base } of serviceAccounts) {
      const answer = await this.searcher.search({ ...request, base });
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
    const configuration = (await this.searcher.read('', ['configurationNamingContext']))?.text(
      'configurationNamingContext',
    );
    const filter = equals('nCName', domainBase(this.config));
    const references = configuration
      ? await this.searcher.findAll(`CN=Partitions,${configuration}`, filter, ['nETBIOSName'])
      : [];
    return [domainOf(this.config.base_dn.dn), ...references.flatMap((entry) => entry.texts('nETBIOSName'))];
  }

  async #findUsers(filter: Buffer): Promise<SearchEntry[]> {
    const answer = await this.searcher.searchEncoded(this.#encodeUserSearch(allOf(filter, this.entries.userFilter)));
    return answer.entries.length > 1 ? answer.entries : this.searcher.entriesOf(answer, this.config.base_dn.text);
  }
}

function isWithinAny(dn: Dn | undefined, subtrees: WrittenDn[]): boolean {
  return dn !== undefined && subtrees.some((subtree) => isWithin(dn, subtree.dn));
}
