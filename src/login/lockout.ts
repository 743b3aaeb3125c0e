import type { Policy } from '../config/policy-schema.js';
import { FOREVER, MINUTE } from '../core/clock.js';
import type { FactorContext } from '../factors/factor.js';
import type { User } from '../store/users.js';

/** VPN clients resend a refused code by themselves, several times over. */
const RESEND_WINDOW = MINUTE;

export const UNLOCKED = { failures: 0, failureStreak: 0, lockedUntil: null };

/** Counts a wrong code. If that locks the user, gives the time at which the lock ends. */
export async function countWrongCode(
  user: User,
  code: string,
  { lockout }: Policy,
  { tables, vault, now }: FactorContext,
): Promise<number | undefined> {
  const mark = vault.fingerprint('wrong code', user.id, code);
  if (await tables.marks.has(mark, now)) return undefined;
  await tables.marks.set(mark, now + RESEND_WINDOW);

  const failures = user.failures + 1;
  const failureStreak = user.failureStreak + 1;
  const isPermanent = failureStreak >= lockout.permanent_after;
  if (!isPermanent && failures < lockout.failures) {
    await tables.users.change(user, { failures, failureStreak });
    return undefined;
  }
  const lockedUntil = isPermanent ? FOREVER : now + lockout.duration;
  await tables.users.change(user, { failures: 0, failureStreak, lockedUntil });
  return lockedUntil;
}
