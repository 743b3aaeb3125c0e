import { didYouMean } from '../../core/suggest.js';
import type { Finding } from '../faults.js';
import { DEFAULT_REALM } from '../fields.js';
import type { WrittenConfig } from '../schema.js';
import type { WrittenUpstream } from '../upstream-schema.js';

type WrittenDirectories = WrittenConfig['directories'];

/** Paths start at the directory. */
export function* checkUpstream(upstream: WrittenUpstream, directories: WrittenDirectories): Generator<Finding> {
  const schemes = [...upstream.servers, ...(upstream.accounting_servers ?? [])].map(({ scheme }) => scheme);
  if (schemes.includes('radius') && !upstream.secret) yield { path: ['secret'], message: 'is required' };
  for (const key of schemes.includes('radsec') ? (['ca_file', 'cert_file', 'key_file'] as const) : []) {
    if (!upstream[key]) yield { path: [key], message: 'is required by a radsec:// server' };
  }

  if (upstream.lookup === undefined) return;
  const lookup = directories[upstream.lookup];
  if (!lookup || lookup.type === 'radius') {
    const others = Object.keys(directories).filter((name) => directories[name]?.type !== 'radius');
    const message = `no LDAP or local directory is named "${upstream.lookup}"${didYouMean(upstream.lookup, others)}`;
    yield { path: ['lookup'], needs: ['directories', upstream.lookup], message };
  } else if (upstream.realm !== DEFAULT_REALM && upstream.realm !== lookup.realm) {
    yield { path: ['realm'], message: `must be left out, since the names are those of "${upstream.lookup}"` };
  }
}

/** Paths start at the directory. Of two RADIUS directories, the later gets the warning. */
export function* checkSharedRecords(
  name: string,
  upstream: WrittenUpstream,
  directories: WrittenDirectories,
): Generator<Finding> {
  if (upstream.lookup !== undefined) return;
  const names = Object.keys(directories);
  const serversOf = ({ servers }: WrittenUpstream): string =>
    servers
      .map(({ url }) => url)
      .sort()
      .join();
  const [rival] =
    Object.entries(directories).find(([, other], index) => {
      if (other.realm !== upstream.realm) return false;
      if (other.type !== 'radius') return true;
      return index < names.indexOf(name) && other.lookup === undefined && serversOf(other) !== serversOf(upstream);
    }) ?? [];
  if (rival === undefined) return;
  const message =
    `"${name}" and "${rival}" share user records, so one name in both has one set of second factors; ` +
    'add "lookup" with an LDAP or local directory if they are the same people, or else a "realm" of its own';
  yield { path: [], warning: true, message };
}
