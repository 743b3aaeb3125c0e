import { type Finding, under } from '../faults.js';
import { isServedBy, type Listener, publicUrlOf } from '../listener-schema.js';
import { passkeyDomain } from '../passkey-domain.js';
import type { WrittenConfig } from '../schema.js';
import { checkDirectoryNames } from './directories.js';
import { policiesIn } from './policies.js';

/** What the authenticator, the portal and the console need. */
export function* checkPages(config: WrittenConfig, directoryNames: string[]): Generator<Finding> {
  yield* checkPublicUrl(config);
  for (const page of ['portal', 'console'] as const)
    yield* under([page], checkDirectoryNames(config[page], directoryNames));
  yield* checkPasskeys(config);
  yield* checkRecovery(config);
}

function* checkPublicUrl(config: WrittenConfig): Generator<Finding> {
  const isServed = config.listen.some((listener) => isServedBy(listener, 'authenticator'));
  const enrols = policiesIn(config).some(({ policy }) => policy.unenrolled === 'enroll');
  if ((isServed || enrols) && !publicUrlOf(config)) {
    const message = isServed
      ? 'is required: the https:// address at which phones reach this machine'
      : 'and an https:// listener are required by "unenrolled: enroll"';
    yield { path: ['public_url'], needs: ['listen'], message };
  }
}

function* checkPasskeys(config: WrittenConfig): Generator<Finding> {
  const public_url = publicUrlOf(config);
  const domain = passkeyDomain({ ...config, public_url });
  const isWithin = (origin: string): boolean => `.${new URL(origin).hostname}`.endsWith(`.${domain}`);
  if (config.passkey_domain && public_url && !isWithin(public_url))
    yield { path: ['passkey_domain'], message: 'must be the host of public_url, or a domain above it' };
  for (const [name, { api }] of Object.entries(config.applications)) {
    for (const [index, origin] of api?.origins.entries() ?? [])
      if (!isWithin(origin))
        yield {
          path: ['applications', name, 'api', 'origins', index],
          needs: ['passkey_domain'],
          message: 'lies outside passkey_domain, so browsers would offer it no passkey',
        };
  }
  for (const { path, policy } of domain ? [] : policiesIn(config))
    if (policy.user_verification)
      yield {
        path: [...path, 'user_verification'],
        needs: ['public_url'],
        message: 'needs passkeys, and so a public_url with a host name',
      };
}

function* checkRecovery(config: WrittenConfig): Generator<Finding> {
  if (!config.recovery.reset_by_mail) return;
  const path = ['recovery', 'reset_by_mail'];
  if (!config.delivery.mail || !publicUrlOf(config))
    yield { path, needs: ['delivery'], message: 'needs delivery.mail and public_url' };
  const lacksPortal = (listener: Listener): boolean =>
    isServedBy(listener, 'authenticator') && !isServedBy(listener, 'portal');
  if (config.listen.some(lacksPortal)) {
    const message = 'mails links to the portal at public_url, and a listener serves authenticator without portal';
    yield { path, needs: ['listen'], warning: true, message };
  }
}
