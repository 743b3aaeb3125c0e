import { isWithin } from '../../wire/ldap/dn.js';
import type { WrittenApplication } from '../application-schema.js';
import type { Finding } from '../faults.js';
import type { WrittenPolicy } from '../policy-schema.js';
import type { WrittenConfig } from '../schema.js';
import { directoryOf } from './directories.js';
import { policiesAt } from './policies.js';

/** Paths start at the application. */
export function* checkLdapSection(application: WrittenApplication, config: WrittenConfig): Generator<Finding> {
  if (!application.ldap) return;
  if (policiesAt(application, config).some(needsPrompts)) {
    const message = 'a bind has no prompts, so nobody passes a rule here whose steps are not a code and then push';
    yield { path: ['ldap'], warning: true, message };
  }
  if (application.realms) {
    const message = 'cannot go with an ldap section, since a connection is relayed to one directory';
    yield { path: ['realms'], message };
  }
  if (application.mode === 'challenge' && application.check_password) {
    yield {
      path: ['mode'],
      warning: true,
      message: 'an LDAP bind cannot show a prompt, so no code can be given over LDAP; use auto or append',
    };
  }
  if (application.ldap.require_tls && !config.tls) {
    yield { path: ['ldap', 'require_tls'], needs: ['tls'], message: 'needs the tls section' };
  }
  const directory = directoryOf(application, config.directories);
  if (directory?.type === 'radius') {
    return yield { path: ['ldap'], message: 'needs a directory that can answer searches; a RADIUS server cannot' };
  }
  for (const [index, { dn, text }] of application.ldap.service_accounts.entries()) {
    if (!directory?.base_dn || !isWithin(directory.base_dn.dn, dn)) continue;
    const message = `"${text}" holds all of base_dn, so nobody would need a second factor`;
    yield { path: ['ldap', 'service_accounts', index], message };
  }
}

/** With no prompt, a login can pass a code typed with the password and then a push, and no other row of factors. */
function needsPrompts({ rules = [], groups = [] }: WrittenPolicy = {}): boolean {
  return (
    rules.some(({ steps = [] }) => steps.length > 2 || (steps.length === 2 && !steps.flat().includes('push'))) ||
    groups.some(needsPrompts)
  );
}
