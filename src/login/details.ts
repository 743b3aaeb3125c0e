import { randomBytes } from 'node:crypto';
import { type Display, OFFLINE_LINK } from '../core/device-protocol.js';
import type { FactorName } from '../core/factor-names.js';
import type { Case, Ruling } from './case.js';
import { ask, canPrompt } from './challenge.js';
import { deny } from './outcome.js';
import { displayOf, hasDevice } from './push.js';

/** What the largest QR code holds, at error correction level M. */
const MAX_QR_BYTES = 2331;

/** Only a paired device shows the details and signs them, so it must be one of the steps. */
export function stepsForDetails(steps: FactorName[][]): FactorName[][] {
  return steps.some((step) => step.includes('push'))
    ? steps.map((step) => (step.includes('push') ? ['push'] : step))
    : [...steps, []];
}

/** For a phone with no network: the details go by QR code, and a short code that is bound to them comes back. */
export async function requestOfflineCode(login: Case): Promise<Ruling> {
  const { answer, person, site, now, application, policy } = login;
  if (answer !== 'offline') return undefined;
  const { public_url } = site.config;
  if (!person.details || !hasDevice(login) || !public_url || !canPrompt(login.attempt))
    return deny({ denied: 'factor_unavailable', hint: 'An offline code needs `details` and a paired device.' });
  if (policy.user_verification)
    return deny({ denied: 'factor_not_allowed', hint: 'An offline code cannot show `user_verification`.' });
  login.attempt.factor = 'push';
  const display: Display = {
    ...displayOf(login, now + application.timeout),
    nonce: randomBytes(12).toString('base64url'),
  };
  const question = JSON.stringify(display);
  const scan = `${public_url}${OFFLINE_LINK}${Buffer.from(question).toString('base64url')}`;
  if (scan.length > MAX_QR_BYTES)
    return deny({ denied: 'factor_unavailable', hint: "The details and the user's name do not fit in one QR code." });
  const asked = await ask(login, 'code_requested', 'Scan the code with your authenticator, and enter what it shows: ', {
    at: 'offline',
    question,
  });
  return { ...asked, scan };
}
