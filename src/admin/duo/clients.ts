import { isIPv4, isIPv6 } from 'node:net';
import { z } from 'zod';
import { directorySchema } from '../../config/directory-schema.js';
import { distinguishedName, encoding, port } from '../../config/fields.js';
import { isLoopback } from '../../config/network.js';
import { type Dn, domainOf, parseDn } from '../../wire/ldap/dn.js';
import { type Dictionary, UNSUPPORTED } from '../../wire/radius/dictionary.js';
import { type Section, type Settings, Uncarried } from './section.js';

/** A first factor: an `ad_client` or a `radius_client`. */
export interface Client {
  section: Section;
  directory: Settings;
  ldap?: {
    base: Dn;
    /** Equal for two sections that agree about who each name is. */
    namespace: string;
    group?: string;
    serviceDn?: string;
  };
}

export const PORT = 'a port from 1 to 65535';
const host = z.string().refine((text) => isIPv6(text) || /^[\w.-]+$/.test(text));

export function readAdClient(section: Section, dictionary: Dictionary): Client {
  const { shape } = directorySchema('/', dictionary).options[0];
  const transport = section.choice('transport', ['clear', 'ldaps', 'starttls']) ?? 'clear';
  const hosts = hostsOf(section).map(({ name }) => name);
  const portNumber = section.valid('port', port, PORT);
  const base_dn = section.valid('search_dn', distinguishedName, 'a DN') ?? section.missing('search_dn');
  const base = parseDn(base_dn) as Dn;
  const bind_dn = serviceAccount(section, base);
  const username_attribute = section.valid('username_attribute', shape.username_attribute, 'an attribute name');
  const timeout = section.amount('timeout', 1, 60);
  const domain = section.text('ntlm_domain');

  const filter = section.text('ldap_filter')?.replaceAll('\n', '');
  const user_filter = filter && (filter.startsWith('(') ? filter : `(${filter})`);
  if (user_filter && !(isOneBracket(user_filter) && shape.user_filter.safeParse(user_filter).success)) {
    throw new Uncarried('ldap_filter', 'is not an LDAP filter');
  }

  const group = section.valid('security_group_dn', distinguishedName, 'a DN');
  if (group) {
    const message =
      "members of nested groups count here, which Duo's proxy refused; to admit direct members only, add " +
      '(memberOf=DN) to user_filter';
    section.note('security_group_dn', message, 'allow_groups');
  }

  const directory = {
    type: 'auto',
    urls: hosts.map((name) => `${transport === 'ldaps' ? 'ldaps' : 'ldap'}://${hostAndPort(name, portNumber)}`),
    ...protection(section, transport, hosts),
    bind_dn,
    bind_password: section.secret('service_account_password') ?? section.missing('service_account_password'),
    base_dn,
    user_filter,
    username_attribute,
    domains: domain && [domain],
    connect_timeout: timeout && `${timeout}s`,
    timeout: timeout && `${timeout}s`,
  };
  const namespace = `${domainOf(base) || base.at(-1)?.key} ${username_attribute}`.toLowerCase();
  return { section, directory, ldap: { base, namespace, group, serviceDn: parseDn(bind_dn) && bind_dn } };
}

/** The filter parser supplies a missing last bracket, which would hide a filter that was cut short. */
function isOneBracket(filter: string): boolean {
  let depth = 0;
  return [...filter].every((character, index, all) => {
    depth += Number(character === '(') - Number(character === ')');
    return (depth === 0) === (index === all.length - 1);
  });
}

function serviceAccount(section: Section, base: Dn): string {
  const [dn, name, ntlmDomain] = ['bind_dn', 'service_account_username', 'ntlm_domain'].map((one) => section.text(one));
  if (dn) return dn.replaceAll('\n', '');
  if (!name) {
    const message = "is required, with its password: Sallyport cannot sign in as a Windows machine's account (sspi)";
    throw new Uncarried('service_account_username', message);
  }
  if (/[@\\=]/.test(name)) return name;

  const domain = ntlmDomain ?? domainOf(base);
  if (!domain) throw new Uncarried('service_account_username', 'is a bare name in no known domain; add bind_dn');
  const message = 'a bare name cannot bind, so its domain is added, which suits Active Directory; OpenLDAP needs a DN';
  section.note('service_account_username', message, 'bind_dn');
  return ntlmDomain && !domain.includes('.') ? `${domain}\\${name}` : `${name}@${domain}`;
}

function protection(section: Section, transport: string, hosts: string[]): Settings {
  const isPlain = section.choice('auth_type', ['plain', 'ntlm1', 'ntlm2', 'sspi']) === 'plain';
  const isExposed = transport === 'clear' && !hosts.every(isLoopback);
  if (isExposed && isPlain) {
    section.note('transport', 'passwords cross the network in clear text, as before; use ldaps://', 'allow_cleartext');
    return { allow_cleartext: true };
  }
  if (isExposed) {
    const message =
      'Sallyport has no NTLM, and its binds would show passwords in clear text, so StartTLS is turned on; if the ' +
      'servers have no certificate, logins fail until you put allow_cleartext in its place';
    section.note('auth_type', message, 'start_tls');
  } else if (!isPlain && section.text('auth_type')) {
    section.note('auth_type', 'not carried: Sallyport uses simple binds');
  }
  if (transport === 'clear' && !isExposed) return {};

  const ca_file = section.path('ssl_ca_certs_file', 'ca_file');
  if (!ca_file) {
    const message = 'is not set, and certificates are always verified here; give ca_file unless the CA is a public one';
    section.note('ssl_ca_certs_file', message, 'urls');
  }
  if (!section.flag('ssl_verify_hostname', true)) {
    const message = 'not carried: the name is always verified; set tls_server_name if it differs from the host';
    section.note('ssl_verify_hostname', message, 'urls');
  }
  return { start_tls: transport === 'ldaps' ? undefined : true, ca_file };
}

export function readRadiusClient(section: Section, dictionary: Dictionary): Client {
  const servers = hostsOf(section).map(({ option, name }) => {
    const ownPort = option.replace('host', 'port');
    const portNumber = section.valid(ownPort, port, PORT) ?? '1812';
    if (!section.text(ownPort) && (section.text('port') ?? portNumber) !== portNumber) {
      section.note(option, `has no ${ownPort}, so its port is 1812 and not that of the first host`, 'servers');
    }
    return hostAndPort(name, portNumber);
  });
  const isSigned = section.flag('force_message_authenticator', false);
  if (!isSigned) {
    const message =
      "UNSIGNED REPLIES are believed, as by Duo's proxy, so someone on the path can forge an accept " +
      '(CVE-2024-3596); set require_message_authenticator to true if the servers sign';
    section.note(undefined, message, 'require_message_authenticator');
  }
  const spelling = 'users must type their name as it is enrolled, unless you give this directory a lookup';
  section.note(undefined, spelling, '');

  const directory = {
    type: 'radius',
    servers,
    secret: section.secret('secret') ?? section.missing('secret'),
    timeout: `${section.amount('retry_wait', 1, 60) ?? 2}s`,
    retries: section.amount('retries', 0, 10) ?? 3,
    nas_ip_address: section.valid('nas_ip', z.string().refine(isIPv4), 'an IPv4 address'),
    password_encoding: passwordEncoding(section),
    require_message_authenticator: isSigned,
    pass_reply: passedAttributes(section, dictionary),
  };
  return { section, directory };
}

/** An attribute may be what limits a session, or what the server's policy tests, so none is dropped. */
export function passedAttributes(section: Section, dictionary: Dictionary): 'all' | string[] {
  const names = section.list('pass_through_attr_names');
  if (section.flag('pass_through_all', false)) return 'all';
  const unknown = names.findIndex((name) => !isAttribute(name, dictionary));
  if (unknown < 0) return names;
  const message =
    `name ${unknown + 1} in the list is not an attribute that Sallyport knows, and it may carry a restriction; ` +
    'remove it and import again, then add it back with a file under dictionaries';
  throw new Uncarried('pass_through_attr_names', message);
}

export function isAttribute(name: string, dictionary: Dictionary): boolean {
  const definition = dictionary.find(name);
  return definition !== undefined && definition.format !== UNSUPPORTED && definition.name !== 'Vendor-Specific';
}

export function passwordEncoding(section: Section): string | undefined {
  return section.valid('pw_codec', encoding, 'a known encoding');
}

export function hostAndPort(name: string, portNumber?: string | number): string {
  return `${isIPv6(name) ? `[${name}]` : name}${portNumber ? `:${Number(portNumber)}` : ''}`;
}

function hostsOf(section: Section): { option: string; name: string }[] {
  const options = section.numbered('host');
  if (options.length === 0) section.missing('host');
  return options.map((option) => ({ option, name: section.valid(option, host, 'a host name or address') as string }));
}
