import { Refusal } from '../../core/errors.js';
import type { WrittenApplication } from '../application-schema.js';
import { isLdap } from '../directory-schema.js';
import type { Finding } from '../faults.js';
import type { WrittenConfig } from '../schema.js';
import type { Secret } from '../secret.js';
import { presetOf, readsAsItself } from '../vendors.js';
import { directoryOf } from './directories.js';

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
  { listen, tls, directories }: WrittenConfig,
): Generator<Finding> {
  const { radius } = application;
  if (!radius) return;
  const directory = directoryOf(application, directories);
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
