import { applicationSchema } from '../../config/application-schema.js';
import { isWithin, parseDn } from '../../wire/ldap/dn.js';
import type { Dictionary } from '../../wire/radius/dictionary.js';
import { type Client, isAttribute, passwordEncoding } from './clients.js';
import type { Door } from './doors.js';
import { overlap, type Range, toNetworks, without } from './ranges.js';
import { type Section, type Settings, Uncarried } from './section.js';

export const SERVER = /^(?:radius_server_(auto|challenge|concat|duo_only|eap|iframe)|ldap_server_auto)[\w.-]{0,24}$/;

export interface Server {
  section: Section;
  /** `auto` to `iframe`, or `ldap`. */
  kind: string;
  checksPassword: boolean;
  /** Absent where Sallyport's own records are the only list of users. */
  client?: Client;
  dictionary: Dictionary;
}

/** How the password field is read, and who needs no second factor. */
export function loginRules(server: Server): Settings {
  const { section, kind, checksPassword } = server;
  if (!checksPassword) {
    const who = server.client?.ldap ? `be in [${server.client.section.name}]` : 'type their name as it is enrolled';
    const message = `NO PASSWORD is checked, as before, so the device must check it; users must ${who}`;
    section.note(undefined, message, 'check_password');
  }
  if (section.text('failmode')?.toLowerCase() !== 'secure') {
    const message = "safe, Duo's default, is not carried: no outage lets a password alone in here; keep bypass codes";
    section.note('failmode', message, '');
  }
  // Duo's LDAP server has no such option, so there it has exempted nobody.
  const exempt = (kind === 'ldap' ? [] : section.numbered('exempt_username')).map((option) => {
    const name = section.text(option) as string;
    if (!checksPassword) section.note(option, 'gets in with NOTHING CHECKED here, as before', 'exempt_users');
    if (server.client?.ldap && /[@\\]/.test(name)) {
      section.note(option, 'is matched against the login name in the directory; write it so', 'exempt_users');
    }
    return name;
  });
  const field = passwordField(server);
  return {
    ...(checksPassword ? field : { check_password: false }),
    exempt_users: exempt.length > 0 ? exempt : undefined,
  };
}

function passwordField({ section, kind, dictionary }: Server): Settings {
  if (kind === 'duo_only') return {};
  if (kind === 'iframe') {
    section.note(undefined, 'there is no web prompt; the device must show a RADIUS challenge in its place', 'mode');
  }
  if (kind === 'iframe' || kind === 'challenge') return { mode: 'challenge' };

  const spellings = ['delimiter', 'delimeter'].filter((name) => section.options.has(name));
  const [written] = spellings.map((name) => section.text(name));
  const isUsable = written && applicationSchema('/', dictionary).shape.delimiter.safeParse(written).success;
  if (spellings[0] && !isUsable) {
    const message = 'not carried: it must be 1 to 8 characters with no digit or dash; users type a comma';
    section.note(spellings[0], message, 'mode');
  }
  if (Number(section.text('delimited_password_length') ?? 0) !== 0) {
    const message = 'not carried: the field is split at its last delimiter, whatever the length of the password';
    section.note('delimited_password_length', message, 'mode');
  }
  return {
    mode: kind === 'concat' ? 'append' : automaticMode(section, kind),
    delimiter: isUsable ? written : undefined,
  };
}

function automaticMode(section: Section, kind: string): string {
  const factors = section.list('factors').map((factor) => factor.toLowerCase());
  if (factors.includes('phone'))
    section.note(
      'factors',
      'phone is not carried: no call approves a login here; delivery.voice reads out a code',
      'mode',
    );

  const pushes = factors.length === 0 || factors.includes('auto') || factors.includes('push');
  if (!section.flag('allow_concat', kind !== 'eap')) {
    if (kind === 'ldap') {
      throw new Uncarried('allow_concat', 'codes cannot be forbidden in a bind; to permit them, remove this option');
    }
    const message = pushes
      ? 'is false, but the mode that pushes at once, as Duo did, now also takes password,code; mode challenge never ' +
        'splits a password, but prompts first, which a client with a saved password cannot answer'
      : 'is false, so the password is never split: users get a prompt for a code or "push"';
    section.note('allow_concat', message, 'mode');
    return pushes ? 'auto' : 'challenge';
  }
  if (pushes) return 'auto';
  section.note('factors', 'has no push, so none is sent unasked: users append a code or "push"', 'mode');
  return 'append';
}

export function certificateOf({ section, kind }: Server): Settings | undefined {
  if (kind !== 'eap' && kind !== 'ldap') return undefined;
  const [cert, key] = kind === 'eap' ? (['certs', 'pkey'] as const) : (['ssl_cert_path', 'ssl_key_path'] as const);
  if (kind === 'ldap' && !section.text(cert) && !section.text(key)) return undefined;
  const minimum = section.text('minimum_tls_version');
  if (minimum && !/^(ssl\D*3|(tls\D*)?1(\D?[012])?)$/i.test(minimum)) {
    throw new Uncarried('minimum_tls_version', 'Sallyport cannot refuse TLS 1.2; to permit it, remove this option');
  }
  if (minimum && !minimum.endsWith('2')) section.note('minimum_tls_version', 'the minimum here is TLS 1.2', '');
  if (section.text('cipher_list')) {
    throw new Uncarried('cipher_list', "ciphers cannot be chosen; to permit Node's defaults, remove this option");
  }
  return {
    cert_file: section.path(cert, '') ?? section.missing(cert),
    key_file: section.path(key, '') ?? section.missing(key),
  };
}

/** An application has one secret, so there is a `radius` section for each different one. */
export function radiusSections(server: Server, door: Door, taken: Range[]): Settings[] {
  const { section, kind, client, checksPassword } = server;
  const isRelayed = checksPassword && client && !client.ldap;
  const shared = {
    port: door.port,
    require_message_authenticator: demandsSignature(server),
    password_encoding: passwordEncoding(section),
    station_attribute: stationAttribute(server),
    eap: kind === 'eap' ? 'local' : isRelayed ? undefined : 'off',
  };

  const bySecret = new Map<string, { clients: string[]; secret: unknown }>();
  const placed = new Map<string, { range: Range; identity: string }>();
  const networks = new Set<string>();
  for (const { option = '', range } of door.callers) {
    const secretOption = option.replace('radius_ip', 'radius_secret');
    const secret = section.secret(secretOption);
    if (!secret) {
      section.note(option, `has no ${secretOption}; this client is LEFT OUT`, '');
      continue;
    }
    const identity = JSON.stringify(secret);
    const [rival] = [...placed].find(([, one]) => one.identity !== identity && overlap(one.range, range)) ?? [];
    if (rival) {
      const message = `overlaps ${rival}, which has another secret; the narrowest network wins, then the first`;
      section.note(option, message, 'clients');
    }
    placed.set(option, { range, identity });
    for (const network of without(range, taken).flatMap(toNetworks)) {
      if (!networks.has(network)) {
        bySecret.set(identity, { clients: [...(bySecret.get(identity)?.clients ?? []), network], secret });
      }
      networks.add(network);
    }
  }
  return [...bySecret.values()].map((callers) => ({ ...callers, ...shared }));
}

function demandsSignature({ section, kind }: Server): boolean {
  if (section.flag('force_message_authenticator', false)) {
    const message = 'replies are always signed, and requests must be too; set this to false if the device cannot sign';
    section.note('force_message_authenticator', message, 'require_message_authenticator');
    return true;
  }
  if (kind === 'eap') return true;
  const message =
    "UNSIGNED REQUESTS are served, as by Duo's proxy, so someone on the path can alter one (CVE-2024-3596); " +
    'set require_message_authenticator to true if the devices sign';
  section.note(undefined, message, 'require_message_authenticator');
  return false;
}

function stationAttribute({ section, dictionary }: Server): string | undefined {
  const written = section.text('client_ip_attr');
  const name = written?.toLowerCase() === 'paloalto' ? 'PaloAlto-Client-Source-IP' : written;
  if (!name || isAttribute(name, dictionary)) return name;
  const message = 'not carried: no such attribute is known; add its file to dictionaries, and set station_attribute';
  section.note('client_ip_attr', message, 'radius');
  return undefined;
}

export function ldapSections({ section, client }: Server, door: Door, taken: Range[]): Settings[] {
  if (!client?.ldap) throw new Uncarried('client', 'must name an ad_client');
  if (!section.flag('allow_searches_after_bind', true)) {
    const message = "a bound user's searches cannot be forbidden; to permit them, remove this option";
    throw new Uncarried('allow_searches_after_bind', message);
  }
  const { base, serviceDn } = client.ldap;
  const accounts = section.numbered('exempt_ou').flatMap((option) => {
    const text = section.text(option)?.replaceAll('\n', '') ?? '';
    const dn = parseDn(text);
    if (dn && !isWithin(base, dn)) {
      section.note(
        option,
        'binds with a password alone, whatever allow_groups and user_filter say',
        'service_accounts',
      );
      return text;
    }
    const fault = dn ? 'it holds all of search_dn, so nobody would need a second factor' : 'it is not a DN';
    section.note(option, `not carried: ${fault}`, 'service_accounts');
    return [];
  });

  if (section.flag('exempt_primary_bind', true)) {
    const isKnown = serviceDn && !isWithin(base, parseDn(serviceDn) ?? []);
    if (isKnown) accounts.push(serviceDn);
    const message =
      "true, Duo's default, is not carried, since it lets anyone in who binds first; " +
      (isKnown
        ? `the account of [${client.section.name}] is exempt in its place; list any other that the appliances bind as`
        : 'list the DN that each appliance binds as in service_accounts, or its binds are refused');
    section.note('exempt_primary_bind', message, 'service_accounts');
  }
  section.note(undefined, "any address may connect, as to Duo's proxy; narrow clients to the appliances", 'clients');
  const clients = door.callers.flatMap(({ range }) => without(range, taken).flatMap(toNetworks));
  return clients.length > 0 ? [{ clients, port: door.port, service_accounts: [...new Set(accounts)] }] : [];
}
