import { didYouMean } from '../core/suggest.js';
import { domainOf, isWithin, parseDn } from '../wire/ldap/dn.js';
import type { Protocol, WrittenApplication } from './application-schema.js';
import { checkDelivery } from './delivery-consistency.js';
import { isLdap } from './directory-schema.js';
import type { Finding } from './faults.js';
import { isServedBy, isUdp, publicUrlOf } from './listener-schema.js';
import { isLoopback, isWildcard } from './network.js';
import { checkApplicationPolicy, checkPolicies, checkRealms, policiesIn } from './policy-consistency.js';
import { checkForwarding, checkRadiusSection, checkSharedRecords, checkUpstream } from './radius-consistency.js';
import type { Listener, WrittenConfig } from './schema.js';

type WrittenDirectory = WrittenConfig['directories'][string];

const SCHEMES = { radius: ['radius', 'radsec'], ldap: ['ldap', 'ldaps'] };

/** Faults that lie between keys. `directoryNames` includes directories that were too faulty to be in `config`. */
export function* checkConsistency(config: WrittenConfig, directoryNames: string[]): Generator<Finding> {
  yield* checkListeners(config);
  yield* checkDirectories(config);
  yield* checkWeb(config, directoryNames);
  yield* checkTrace(config);
  yield* checkPolicies(config);
  yield* checkDelivery(config.delivery);
  for (const [name, application] of Object.entries(config.applications)) {
    const directory = directoryOf(application, config.directories);
    const findings = [
      ...checkRealms(application, directoryNames),
      ...checkApplicationPolicy(application, directory?.type !== 'radius' || directory.lookup !== undefined, config),
      ...checkDirectoryName(application, directoryNames),
      ...checkPasswordField(application),
      ...checkReachable(application, config.listen),
      ...checkLdap(application, config),
      ...checkRadiusSection(application, directory, config),
      ...checkWeakenings(application, config),
    ];
    yield* findings.map((finding) => ({ ...finding, path: ['applications', name, ...finding.path] }));
  }
  yield* checkForwarding(config);
  yield* checkClientsDiffer(config, 'radius');
  yield* checkClientsDiffer(config, 'ldap');
}

function* checkListeners({ listen, tls }: WrittenConfig): Generator<Finding> {
  for (const [index, listener] of listen.entries()) {
    const path = ['listen', index];
    const rival = listen.slice(0, index).find((other) => listenersCollide(listener, other));
    if (rival) yield { path, message: `uses the same port as ${rival.url}` };
    if (['ldaps', 'https', 'radsec'].includes(listener.scheme) && !tls) {
      yield { path: ['tls'], message: `is required by ${listener.url}: give cert_file and key_file` };
    }
    if (listener.scheme === 'radsec' && tls && !tls.client_ca_file) {
      yield { path: ['tls', 'client_ca_file'], message: `is required by ${listener.url}` };
    }
    if (listener.scheme === 'ldap' && !tls && !isLoopback(listener.host)) {
      yield {
        path,
        warning: true,
        message: 'passwords will cross the network in clear text; set tls and use LDAPS or StartTLS',
      };
    }
  }
}

export function listenersCollide(a: Listener, b: Listener): boolean {
  const sameTransport = isUdp(a) === isUdp(b);
  const sameFamily = a.host.includes(':') === b.host.includes(':');
  const sameAddress = a.host === b.host || (sameFamily && (isWildcard(a.host) || isWildcard(b.host)));
  return sameTransport && sameAddress && a.port === b.port;
}

function* checkWeb(config: WrittenConfig, directoryNames: string[]): Generator<Finding> {
  const { listen } = config;
  const isServed = listen.some((listener) => isServedBy(listener, 'authenticator'));
  const enrols = policiesIn(config).some(({ policy }) => policy.unenrolled === 'enroll');
  if ((isServed || enrols) && !publicUrlOf(config)) {
    const message = isServed
      ? 'is required: the https:// address at which phones reach this machine'
      : 'and an https:// listener are required by "unenrolled: enroll"';
    yield { path: ['public_url'], needs: ['listen'], message };
  }
  for (const page of ['portal', 'console'] as const) {
    const section = config[page];
    const findings = [
      ...checkRealms(section, directoryNames),
      ...(section.directory ? checkDirectoryName(section, directoryNames) : []),
    ];
    for (const finding of findings) yield { ...finding, path: [page, ...finding.path] };
  }
}

function* checkTrace({ trace, applications, log_level }: WrittenConfig): Generator<Finding> {
  if (!trace) return;
  if (!trace.applications && !trace.users) yield { path: ['trace'], message: 'needs applications or users' };
  if (log_level === 'warn' || log_level === 'error')
    yield { path: ['trace'], warning: true, message: 'shows nothing unless log_level is info or debug' };
  const names = Object.keys(applications);
  for (const [index, name] of trace.applications?.entries() ?? []) {
    if (names.includes(name)) continue;
    const message = `no application is named "${name}"${didYouMean(name, names)}`;
    yield { path: ['trace', 'applications', index], needs: ['applications'], message };
  }
}

function* checkDirectories({ directories }: WrittenConfig): Generator<Finding> {
  const owners = new Map<string, { name: string; namespace: string }>();
  for (const [name, directory] of Object.entries(directories)) {
    const path = ['directories', name];
    // A RADIUS server resolves no names, so sharing a realm is no fault in it, and gets only a warning.
    if (directory.type === 'radius') {
      for (const finding of [
        ...checkUpstream(directory, directories),
        ...checkSharedRecords(name, directory, directories),
      ])
        yield { ...finding, path: [...path, ...finding.path] };
      continue;
    }
    // Two views of one directory, say with different filters, agree about who each name is.
    const namespace = namespaceOf(directory);
    const owner = owners.get(directory.realm) ?? { name, namespace };
    owners.set(directory.realm, owner);
    if (owner.namespace !== namespace) {
      const message = `"${owner.name}" already owns the names in the realm "${directory.realm}"; add "realm: ${name}" here`;
      yield { path: [...path, 'realm'], message };
    }

    if (directory.type === 'local') continue;
    if (Boolean(directory.bind_dn) !== Boolean(directory.bind_password)) {
      const [missing, given] = directory.bind_dn ? ['bind_password', 'bind_dn'] : ['bind_dn', 'bind_password'];
      yield { path: [...path, missing], message: `is required with ${given}` };
    }
    for (const [index, { scheme, host }] of directory.urls.entries()) {
      if (scheme === 'ldaps' || directory.start_tls || directory.allow_cleartext || isLoopback(host)) continue;
      const message = 'would send passwords in clear text; use ldaps://, or set start_tls or allow_cleartext';
      yield { path: [...path, 'urls', index], message };
    }
  }
}

function directoryOf(
  { directory }: WrittenApplication,
  directories: WrittenConfig['directories'],
): WrittenDirectory | undefined {
  return directories[directory ?? Object.keys(directories)[0] ?? ''];
}

function namespaceOf(directory: WrittenDirectory): string {
  if (!isLdap(directory)) return 'local';
  const { base_dn, username_attribute, id_attribute } = directory;
  return ['ldap', domainOf(base_dn.dn) || base_dn.dn.at(-1)?.key, username_attribute, id_attribute]
    .join(' ')
    .toLowerCase();
}

function* checkWeakenings(application: WrittenApplication, { policy, directories }: WrittenConfig): Generator<Finding> {
  const checksNothing = !application.check_password && application.pin !== 'before' && application.pin !== 'after';
  if (checksNothing && application.exempt_users)
    yield {
      path: ['exempt_users'],
      warning: true,
      message: 'with check_password: false, these get in with nothing checked',
    };
  if (checksNothing && policy?.unenrolled === 'allow' && !application.policy?.unenrolled) {
    const message =
      'with the global "unenrolled: allow", someone unenrolled gets in with nothing checked; set unenrolled here';
    yield { path: ['check_password'], warning: true, message };
  }
  const directory = directoryOf(application, directories);
  const base = directory && isLdap(directory) ? directory.group_base_dn : undefined;
  for (const [index, group] of application.allow_groups?.entries() ?? []) {
    const dn = parseDn(group);
    if (dn && base && !isWithin(dn, base.dn))
      yield { path: ['allow_groups', index], message: 'lies outside group_base_dn, so nobody would be found in it' };
  }
}

function* checkDirectoryName({ directory }: { directory?: string }, names: string[]): Generator<Finding> {
  const path = ['directory'];
  if (directory === undefined && names.length > 1) {
    yield { path, message: `is required, since there are several: ${names.join(', ')}` };
  }
  if (directory !== undefined && !names.includes(directory)) {
    const advice = didYouMean(directory, names) || `; there is ${names.join(', ')}`;
    yield { path, message: `no directory is named "${directory}"${advice}` };
  }
}

function* checkPasswordField({ delimiter, code_length }: WrittenApplication): Generator<Finding> {
  if (delimiter === '' && code_length === undefined) {
    yield { path: ['code_length'], message: 'is required with an empty delimiter' };
  }
  if (delimiter !== '' && code_length !== undefined) {
    yield { path: ['delimiter'], warning: true, message: 'code_length has no effect unless the delimiter is ""' };
  }
}

function* checkReachable(application: WrittenApplication, listen: Listener[]): Generator<Finding> {
  if (!application.radius && !application.ldap && !application.api)
    yield { path: [], message: 'needs a radius, ldap or api section' };
  if (application.api && !listen.some((listener) => isServedBy(listener, 'api')))
    yield {
      path: ['api'],
      warning: true,
      needs: ['listen'],
      message: 'no https:// listener serves api, so nothing reaches this',
    };
  for (const protocol of ['radius', 'ldap'] as const) {
    const section = application[protocol];
    if (!section) continue;
    const listeners = listen.filter(({ scheme }) => SCHEMES[protocol].includes(scheme));
    if (listeners.length === 0) {
      yield {
        path: [protocol],
        warning: true,
        needs: ['listen'],
        message: `listen has no ${protocol}:// entry, so nothing reaches this`,
      };
    } else if (section.port !== undefined && !listeners.some(({ port }) => port === section.port)) {
      yield {
        path: [protocol, 'port'],
        needs: ['listen'],
        message: `no ${protocol}:// listener has the port ${section.port}`,
      };
    }
  }
}

function* checkLdap(application: WrittenApplication, { directories, tls }: WrittenConfig): Generator<Finding> {
  if (!application.ldap) return;
  if (application.mode === 'challenge' && application.check_password) {
    yield {
      path: ['mode'],
      warning: true,
      message: 'an LDAP bind cannot show a prompt, so no code can be given over LDAP; use auto or append',
    };
  }
  if (application.ldap.require_tls && !tls) {
    yield { path: ['ldap', 'require_tls'], needs: ['tls'], message: 'needs the tls section' };
  }
  const directory = directoryOf(application, directories);
  if (directory?.type === 'radius') {
    return yield { path: ['ldap'], message: 'needs a directory that can answer searches; a RADIUS server cannot' };
  }
  for (const [index, { dn, text }] of application.ldap.service_accounts.entries()) {
    if (!directory?.base_dn || !isWithin(directory.base_dn.dn, dn)) continue;
    const message = `"${text}" holds all of base_dn, so nobody would need a second factor`;
    yield { path: ['ldap', 'service_accounts', index], message };
  }
}

function* checkClientsDiffer({ applications }: WrittenConfig, protocol: Protocol): Generator<Finding> {
  const claimed = new Map<string, string>();
  for (const [name, application] of Object.entries(applications)) {
    const section = application[protocol];
    const nasIdentifier = protocol === 'radius' ? application.radius?.nas_identifier : undefined;
    for (const [index, network] of section?.clients.entries() ?? []) {
      const claim = JSON.stringify([network.text, section?.port, nasIdentifier]);
      const rival = claimed.get(claim) ?? name;
      claimed.set(claim, rival);
      if (rival === name) continue;
      const remedy = protocol === 'radius' ? 'port or nas_identifier' : 'port';
      const message = `"${rival}" has the same client; tell them apart by ${remedy}`;
      yield { path: ['applications', name, protocol, 'clients', index], message };
    }
  }
}
