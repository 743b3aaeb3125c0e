import { kindOf } from '../core/addresses.js';
import { CHANNELS, type FactorName } from '../core/factor-names.js';
import { PINNED } from '../factors/sent-code.js';
import type { UserChanges } from '../store/users.js';
import type { Case, Ruling } from './case.js';
import { progressOf } from './challenge.js';
import { UNLOCKED } from './lockout.js';
import { isPushSuspended } from './push-backoff.js';
import { notePassedFactor } from './recent-factor.js';

/** What follows from a right second factor of any kind. Only an administrator lifts a suspension of push. */
export async function passFactor(login: Case, factor: string): Promise<Ruling> {
  const { user, tables, stepsLeft } = login;
  if (login.attempt.request.isVerification) {
    await tables.users.change(user, { pushStrikes: 0, pushBlockedUntil: null });
    return 'identity_verified';
  }
  // Nothing is cleared half way, or whoever holds the first factor could guess at the second for ever.
  if (stepsLeft.some((step) => !step.includes(factor as FactorName))) {
    const progress = progressOf(login);
    const person = { ...progress.person, passed: [...(login.person.passed ?? []), factor] };
    return { result: 'challenge', reason: 'step_passed', errand: async () => ({ ...progress, person }) };
  }

  const changes: UserChanges = firstAddresses(login);
  if (user.failureStreak > 0 || user.pushStrikes > 0)
    Object.assign(changes, UNLOCKED, {
      pushStrikes: 0,
      pushBlockedUntil: isPushSuspended(user) ? user.pushBlockedUntil : null,
    });
  const position = login.site.places.knowsPositions && login.place().position;
  if (position) changes.lastPlace = JSON.stringify({ ...position, time: login.now });
  if (Object.keys(changes).length > 0) await tables.users.change(user, changes);
  await notePassedFactor(login);
  return 'second_factor_passed';
}

/** An address that the directory has and we do not is pinned now. A pinned one never follows the directory. */
function firstAddresses({ user, person: { identity }, site }: Case): UserChanges {
  const changes: UserChanges = {};
  for (const channel of identity.contact ? CHANNELS : []) {
    const kind = kindOf(channel);
    const address = user[PINNED[kind]] === null && site.messenger.reachable(channel, identity.contact?.[kind]);
    if (address) changes[PINNED[kind]] = address;
  }
  return changes;
}
