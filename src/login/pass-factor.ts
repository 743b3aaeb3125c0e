import type { Case } from './case.js';
import { UNLOCKED } from './lockout.js';
import { isPushSuspended } from './push-backoff.js';
import { notePassedFactor } from './recent-factor.js';

/** What follows from a right second factor of any kind. Only an administrator lifts a suspension of push. */
export async function passFactor(login: Case): Promise<'second_factor_passed'> {
  const { user, tables } = login;
  if (user.failureStreak > 0 || user.pushStrikes > 0) {
    await tables.users.change(user, {
      ...UNLOCKED,
      pushStrikes: 0,
      pushBlockedUntil: isPushSuspended(user) ? user.pushBlockedUntil : null,
    });
  }
  await notePassedFactor(login);
  return 'second_factor_passed';
}
