import { Refusal } from '../core/errors.js';
import { didYouMean } from '../core/suggest.js';
import type { WrittenApplication } from './application-schema.js';
import { isLdap } from './directory-schema.js';
import type { Finding } from './faults.js';
import { DEFAULT_REALM } from './fields.js';
import type { WrittenConfig } from './schema.js';
import type { Secret } from './secret.js';
import type { WrittenUpstream } from './upstream-schema.js';
import { presetOf, readsAsItself } from './vendors.js';

type WrittenDirectories = WrittenConfig['directories'];
type WrittenDirectory = WrittenDirectories[string];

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

/** An Accounting-Request does not show which port its login came to. */
export function* checkForwarding({ applications }: WrittenConfig): Generator<Finding> {
  const forwarding = Object.entries(applications).flatMap(([name, { radius }]) =>
    radius?.forward_accounting === undefined ? [] : [{ ...radius, name }],
  );
  for (const [index, one] of forwarding.entries()) {
    const rival = forwarding
      .slice(0, index)
      .find(
        (other) =>
          other.forward_accounting !== one.forward_accounting &&
          other.port !== one.port &&
          other.nas_identifier === one.nas_identifier &&
          other.clients.some(({ text }) => one.clients.some((network) => network.text === text)) &&
          areEqual(one.secret, other.secret),
      );
    if (!rival) continue;
    const message = `"${rival.name}" has the same client and secret, so that client's accounting all goes to "${rival.forward_accounting}"; tell them apart by secret or nas_identifier`;
    yield { path: ['applications', one.name, 'radius', 'forward_accounting'], warning: true, message };
  }
}

/** A secret that cannot be read gets a fault of its own. */
function areEqual(one: Secret | undefined, other: Secret | undefined): boolean {
  try {
    return one !== undefined && one.reveal() === other?.reveal();
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}

/** Paths start at the application. */
export function* checkRadiusSection(
  application: WrittenApplication,
  directory: WrittenDirectory | undefined,
  { listen, tls, directories }: WrittenConfig,
): Generator<Finding> {
  yield* checkGroupsExist(application, directory);
  const { radius } = application;
  if (!radius) return;
  const at = (key: string, message: string, more?: Partial<Finding>): Finding => ({
    path: ['radius', key],
    message,
    ...more,
  });
  const lacks = (wanted: string): boolean => !listen.some(({ scheme }) => scheme === wanted);
  const unheard = { warning: true, needs: ['listen'] };

  if (!radius.secret && !radius.radsec_names) yield at('secret', 'is required');
  if (radius.radsec_names && lacks('radsec')) yield at('radsec_names', 'listen has no radsec:// entry', unheard);
  if (!radius.radsec_names && lacks('radius') && !lacks('radsec'))
    yield at('radsec_names', 'is required, since only RadSec is listened to', { needs: ['listen'] });

  if (radius.eap === 'local' && !tls) yield at('eap', 'needs the tls section', { needs: ['tls'] });
  if (radius.eap === 'relay' && directory?.type !== 'radius')
    yield at('eap', 'needs a directory of type radius', { needs: ['directories'] });

  if (radius.change_expired_password && !(directory && isLdap(directory)))
    yield at('change_expired_password', 'needs an LDAP directory or Active Directory', { needs: ['directories'] });
  if (radius.change_expired_password && application.mode === 'append')
    yield at('change_expired_password', 'needs prompts, which "mode: append" never sends');
  if (radius.change_expired_password && !application.check_password)
    yield at('change_expired_password', 'has no effect with check_password: false', { warning: true });

  if (radius.forward_accounting !== undefined) {
    if (directories[radius.forward_accounting]?.type !== 'radius')
      yield at('forward_accounting', 'must name a directory of type radius', { needs: ['directories'] });
    if (lacks('radius-accounting') && lacks('radsec'))
      yield at('forward_accounting', 'listen has no radius-accounting:// entry', unheard);
  }

  if (radius.send_groups && !radius.vendor) yield at('vendor', 'is required with send_groups');
  if (radius.vendor && presetOf(radius.vendor).takesOne === 'group' && !radius.send_groups && !application.allow_groups)
    yield at('send_groups', `is required, since ${radius.vendor} reads one group; list them, most important first`);
  for (const [index, { as }] of radius.send_groups?.entries() ?? []) {
    if (as && radius.vendor && !readsAsItself(as, presetOf(radius.vendor)))
      yield { path: ['radius', 'send_groups', index], message: `${radius.vendor} could read "${as}" as another name` };
  }
}

function* checkGroupsExist(
  { allow_groups, radius }: WrittenApplication,
  directory?: WrittenDirectory,
): Generator<Finding> {
  if (directory?.type !== 'radius' || directory.lookup !== undefined) return;
  const message = 'needs groups, and a RADIUS server has none; give its directory a lookup';
  const needs = ['directories'];
  if (allow_groups) yield { path: ['allow_groups'], needs, message };
  if (radius?.vendor) yield { path: ['radius', 'vendor'], needs, message };
  if (radius?.reply.some(({ group }) => group)) yield { path: ['radius', 'reply'], needs, message };
}
