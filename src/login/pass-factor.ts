import type { FactorName } from '../core/factor-names.js';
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

  const changes: UserChanges = {};
  if (user.failureStreak > 0 || user.pushStrikes > 0)
    Object.assign(changes, UNLOCKED, {
      pushStrikes: 0,
      pushBlockedUntil: isPushSuspended(user) ? user.pushBlockedUntil : null,
    });
  const position = login.site.places.knowsPositions && login.place().position;
  if (position) changes.lastPlace = JSON.stringify({ ...position, time: login.now });
  if (Object.keys(changes).length > 0) await tables.users.change(user, changes);
  const proved = [...(login.person.passed ?? []), factor];
  await notePassedFactor(login, proved);
  // V8 takes a slow path when a spread is followed by a new key.
  login.person = Object.assign({}, login.person, { proved });
  return 'second_factor_passed';
}
