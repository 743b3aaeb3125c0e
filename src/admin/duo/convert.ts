import { builtInDictionary } from '../../config/dictionaries.js';
import { port } from '../../config/fields.js';
import type { IniSection } from '../../wire/files/ini.js';
import { type Client, hostAndPort, PORT, passedAttributes, readAdClient, readRadiusClient } from './clients.js';
import { contested, type Door, listenUrls, readDoors } from './doors.js';
import { noteLeftovers, whyUnread } from './leftovers.js';
import type { Range } from './ranges.js';
import { Section, type Settings, Uncarried } from './section.js';
import { certificateOf, ldapSections, loginRules, radiusSections, SERVER, type Server } from './servers.js';

const CLIENT = /^(ad|radius|duo_only)_client[\w.-]{0,16}$/;

/** A directory or an application, with the sections whose notes belong beside it. */
export interface Entry {
  settings: Settings;
  sources: Section[];
}

/** Turns the sections of one authproxy.cfg into the parts of a configuration. */
export class Conversion {
  readonly sections: Section[];
  readonly top: Settings = {};
  readonly directories = new Map<string, Entry>();
  readonly applications = new Map<string, Entry>();
  readonly #dictionary = builtInDictionary();
  readonly #main: Section | undefined;
  readonly #clients = new Map<string, Client>();
  readonly #used = new Set<Section>();
  readonly #realms = new Map<string, string | undefined>();

  constructor(written: IniSection[], folder: string) {
    const defaults = written.find(({ name }) => name === 'default');
    this.sections = written.map((one) => new Section(one, one === defaults ? undefined : defaults, folder));
    this.#main = this.#named('main');
    this.#main?.attempt(() => this.#readMain(this.#main as Section));
    for (const section of this.sections) {
      const kind = CLIENT.exec(section.name)?.[1];
      const read = kind === 'ad' ? readAdClient : kind === 'radius' ? readRadiusClient : undefined;
      const client = read && section.attempt(() => read(section, this.#dictionary));
      if (client) this.#clients.set(section.name, client);
    }

    const servers = this.sections.filter(({ name }) => SERVER.test(name));
    const chosen = this.#main?.list('server').map((name) => name.toLowerCase()) ?? [];
    for (const section of servers.filter(({ name }) => chosen.length > 0 && !chosen.includes(name))) {
      section.leaveOut(undefined, 'the option server in [main] does not name it');
    }
    const doors = servers.flatMap((section) => section.attempt(() => readDoors(section, this.#main)) ?? []);
    // A first pass finds the sections that are left out, which decides who keeps a contested client.
    for (const section of servers) section.attempt(() => this.#read(section, doors, () => []));
    for (const section of servers) section.attempt(() => this.#add(section, doors));
    this.top.listen = listenUrls(doors.filter(({ section }) => !section.isLeftOut));
    this.#noteSharedRecords();
    this.#listTheRest();
  }

  #named(name: string): Section | undefined {
    return this.sections.find((section) => section.name === name);
  }

  #readMain(main: Section): void {
    for (const option of ['client', 'server', 'interface']) main.text(option);
    if (main.flag('debug', false)) this.top.log_level = 'debug';
    const proxy = main.text('http_proxy_host');
    if (!proxy) return;
    this.top.outbound_proxy = `http://${hostAndPort(proxy, main.valid('http_proxy_port', port, PORT) ?? 80)}`;
    main.note('http_proxy_host', "becomes outbound_proxy, which must now reach the browsers' push services", '');
  }

  /** Reads a server section, and changes nothing in the result. */
  #read(section: Section, doors: Door[], takenFrom: (door: Door) => Range[]) {
    const kind = SERVER.exec(section.name)?.[1] ?? 'ldap';
    const named = this.#clientSection(section, kind);
    const own = named && this.#clients.get(named.name);
    const checksPassword = own !== undefined && kind !== 'duo_only';
    if (kind === 'ldap' && !checksPassword) throw new Uncarried('client', 'must name an ad_client');
    const client = own ?? this.#borrowClient(section);
    const server: Server = { section, kind, checksPassword, client, dictionary: this.#dictionary };

    const [protocol, read] = kind === 'ldap' ? ['ldap', ldapSections] : ['radius', radiusSections];
    const ways = doors
      .filter((door) => door.section === section)
      .flatMap((door) => read(server, door, takenFrom(door)).map((settings) => ({ [protocol]: settings })));
    if (ways.length === 0) {
      const causes = section.notes.filter(({ message }) => message.includes('LEFT OUT'));
      const why = causes.map(({ option, message }) => `${option} ${message.replace(/;.*/, '')}`).join('; ');
      throw new Uncarried(causes[0]?.option, `no client is left${why ? ` (${why})` : ': radius_ip_1 is required'}`);
    }
    return {
      ...{ server, named, ways },
      rules: { ...loginRules(server), allow_groups: own?.ldap?.group && [own.ldap.group] },
      tls: certificateOf(server),
      idleTime: kind === 'ldap' ? section.amount('idle_timeout', 1, 86_400) : undefined,
      passRequest: checksPassword && !own?.ldap ? passedAttributes(section, this.#dictionary) : undefined,
    };
  }

  /** With no password to check, names are still looked up, so that each person keeps one set of tokens. */
  #borrowClient(section: Section): Client | undefined {
    const client = [...this.#clients.values()].find(({ ldap }) => ldap);
    if (!client) return undefined;
    const message =
      `has no ad_client, so names are looked up in [${client.section.name}], without any ldap_filter; ` +
      'its search_dn still holds, so anyone outside that is refused';
    section.note(undefined, message, 'directory');
    return { ...client, directory: { ...client.directory, user_filter: undefined } };
  }

  #add(section: Section, doors: Door[]): void {
    const read = this.#read(section, doors, (door) => contested(door, doors));
    const { server, named, ways, rules, tls, idleTime, passRequest } = read;
    this.#share(section, 'tls', tls, 'certificate');
    this.#share(section, 'limits', idleTime && { ldap_idle_time: `${idleTime}s` }, 'idle_timeout');
    if (named) this.#used.add(named);
    const directory = this.#directoryFor(server, passRequest);
    for (const [index, way] of ways.entries()) {
      const name = index === 0 ? section.name : `${section.name} ${index + 1}`;
      const sources = [section, ...(named ? [named] : [])];
      this.applications.set(name, { settings: { directory, ...rules, ...way }, sources });
    }
  }

  /** Sets a key that Duo has for each section and Sallyport has once. */
  #share(section: Section, key: string, value: unknown, what: string): void {
    this.top[key] ??= value;
    if (value === undefined || JSON.stringify(value) === JSON.stringify(this.top[key])) return;
    section.note(undefined, `its ${what} is not carried: there is one for all applications, the first in the file`, '');
  }

  #clientSection(section: Section, kind: string): Section | undefined {
    const own = section.text('client');
    if (!own && kind === 'duo_only') return undefined;
    const name = (own ?? this.#main?.text('client'))?.toLowerCase();
    const all = this.sections.filter((one) => CLIENT.test(one.name));
    // Only the file's own word may turn the password check off.
    const only = all.length === 1 && !all[0]?.name.startsWith('duo_only') ? all[0] : undefined;
    const found = name ? all.find((one) => one.name === name) : only;
    if (!found) throw new Uncarried('client', name ? 'names no client section of this file' : 'is required');
    if (found.isLeftOut) throw new Uncarried('client', `it needs [${found.name}], which is left out`);
    return found;
  }

  #directoryFor({ section, client }: Server, pass_request: unknown): string {
    if (!client) {
      this.directories.set('local', { settings: { type: 'local' }, sources: [] });
      return 'local';
    }
    const { name } = client.section;
    this.#used.add(client.section);
    const settings = { ...client.directory, realm: this.#realmOf(client), pass_request };
    // Duo chooses the request's attributes for each server section, and Sallyport for each directory.
    const twin = [...this.directories].find(
      ([, one]) => one.sources[0] === client.section && JSON.stringify(one.settings) === JSON.stringify(settings),
    );
    const isView = client.directory.user_filter !== this.#clients.get(name)?.directory.user_filter;
    const key = twin?.[0] ?? (isView || this.directories.has(name) ? `${name} for ${section.name}`.slice(0, 64) : name);
    this.directories.set(key, { settings, sources: [client.section] });
    return key;
  }

  #realmOf({ section, ldap }: Client): string | undefined {
    if (!ldap) return undefined;
    if (!this.#realms.has(ldap.namespace)) {
      this.#realms.set(ldap.namespace, this.#realms.size > 0 ? section.name : undefined);
    }
    const realm = this.#realms.get(ldap.namespace);
    if (realm) {
      const message = `has another domain or username_attribute, so its users are kept apart; enrol them with --realm ${realm}`;
      section.note(undefined, message, 'realm');
    }
    return realm;
  }

  /** The file does not say whether a RADIUS server knows the same people as another first factor. */
  #noteSharedRecords(): void {
    const sharing = [...this.directories].filter(([, { settings }]) => settings.realm === undefined);
    const serversOf = ({ servers = [] }: Settings): string => [...(servers as string[])].sort().join();
    for (const [, { settings, sources }] of sharing.filter(([, one]) => one.settings.type === 'radius')) {
      const [rival] = sharing.find(([, other]) => serversOf(other.settings) !== serversOf(settings)) ?? [];
      if (rival === undefined) continue;
      const message =
        `shares user records with the directory "${rival}", so one name in both has one set of second factors; ` +
        'add lookup with an LDAP or local directory if they are the same people, or else a realm of its own';
      sources[0]?.note(undefined, message, '');
    }
  }

  #listTheRest(): void {
    for (const section of this.sections) {
      const { name, written, isLeftOut } = section;
      const isKnown = name === 'main' || name === 'default' || SERVER.test(name) || CLIENT.test(name);
      if (!isKnown) section.leaveOut(undefined, whyUnread(name));
      if (CLIENT.test(name) && !isLeftOut && !this.#used.has(section)) {
        section.leaveOut(undefined, 'no server section that is carried uses it');
      }
      const isInherited = (option: string): boolean =>
        name === 'default' && this.sections.some(({ asked }) => asked.has(option));
      noteLeftovers(
        section,
        [...written.options.keys()].filter((option) => !isInherited(option)),
      );
    }
  }
}
