import { didYouMean } from '../../core/suggest.js';
import { domainOf } from '../../wire/ldap/dn.js';
import type { WrittenApplication } from '../application-schema.js';
import { isLdap, type LdapDirectoryConfig } from '../directory-schema.js';
import { type Finding, under } from '../faults.js';
import { isLoopback } from '../network.js';
import type { WrittenConfig, WrittenDirectory } from '../schema.js';
import { checkSharedRecords, checkUpstream } from './upstream.js';

export function* checkDirectories({ directories }: WrittenConfig): Generator<Finding> {
  const owners = new Map<string, { name: string; namespace: string }>();
  for (const [name, directory] of Object.entries(directories)) {
    const path = ['directories', name];
    // A RADIUS server resolves no names, so sharing a realm is no fault in it, and gets only a warning.
    if (directory.type === 'radius') {
      yield* under(path, checkUpstream(directory, directories));
      yield* under(path, checkSharedRecords(name, directory, directories));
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
    if (isLdap(directory)) yield* under(path, checkConnection(directory));
  }
}

function namespaceOf(directory: WrittenDirectory): string {
  if (!isLdap(directory)) return 'local';
  const { base_dn, username_attribute, id_attribute } = directory;
  return ['ldap', domainOf(base_dn.dn) || base_dn.dn.at(-1)?.key, username_attribute, id_attribute]
    .join(' ')
    .toLowerCase();
}

function* checkConnection(directory: Omit<LdapDirectoryConfig, 'name'>): Generator<Finding> {
  if (Boolean(directory.bind_dn) !== Boolean(directory.bind_password)) {
    const [missing, given] = directory.bind_dn ? ['bind_password', 'bind_dn'] : ['bind_dn', 'bind_password'];
    yield { path: [missing], message: `is required with ${given}` };
  }
  for (const [index, { scheme, host }] of directory.urls.entries()) {
    if (scheme === 'ldaps' || directory.start_tls || directory.allow_cleartext || isLoopback(host)) continue;
    const message = 'would send passwords in clear text; use ldaps://, or set start_tls or allow_cleartext';
    yield { path: ['urls', index], message };
  }
}

/** Paths start at the application or page. */
export function* checkDirectoryNames(
  { directory, realms = {} }: Pick<WrittenApplication, 'directory' | 'realms'>,
  names: string[],
): Generator<Finding> {
  const references = [
    ...Object.entries(realms).map(([word, name]) => ({ path: ['realms', word], name })),
    { path: ['directory'], name: directory },
  ];
  for (const { path, name } of references) {
    if (name === undefined || names.includes(name)) continue;
    const advice = didYouMean(name, names) || `; there ${names.length === 1 ? 'is' : 'are'} ${names.join(', ')}`;
    yield { path, message: `no directory is named "${name}"${advice}` };
  }
}

export function directoryOf(
  { directory }: WrittenApplication,
  directories: WrittenConfig['directories'],
): WrittenDirectory | undefined {
  return directories[directory ?? Object.keys(directories)[0] ?? ''];
}

export function lacksGroups(directory: WrittenDirectory | undefined): boolean {
  return directory?.type === 'radius' && directory.lookup === undefined;
}
