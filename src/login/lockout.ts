import { FOREVER, isoTime, MINUTE } from '../core/clock.js';
import type { Denial } from '../core/reasons.js';
import type { Case } from './case.js';
import { noticeAbout, timeInWords } from './notice.js';
import { deny } from './outcome.js';
import { describeLock } from './standing.js';
import type { Denied } from './types.js';

/** VPN clients resend a refused code by themselves, several times over. */
const RESEND_WINDOW = MINUTE;

export const UNLOCKED = { failures: 0, failureStreak: 0, lockedUntil: null, retryAt: null };
export const LAST_TRY = 'One more wrong code will lock your account.';

export function isLastTry({ user, policy: { lockout } }: Case): boolean {
  return (
    user.failureStreak > 0 &&
    (user.failures + 1 >= lockout.failures || user.failureStreak + 1 >= lockout.permanent_after)
  );
}

export function withWarning(login: Case, prompt: string): string {
  return isLastTry(login) ? `${LAST_TRY} ${prompt}` : prompt;
}

export function barredByDelay({ user: { retryAt }, now }: Case): Denial | undefined {
  if (retryAt === null || retryAt <= now) return undefined;
  return { denied: 'too_soon', hint: `No code is tried until ${isoTime(retryAt)}, or \`sallyport user unlock\`.` };
}

/** Counts a wrong code or PIN in `login.user`, and locks them if that was one too many. */
export async function refuseWrongGuess(login: Case, guess: string, denial: Denial): Promise<Denied> {
  const { user, policy, tables, vault, now, attempt, application } = login;
  const { lockout } = policy;
  // The same response to another question is another guess.
  const mark = vault.fingerprint(
    'wrong code',
    user.id,
    guess,
    login.stage && 'question' in login.stage ? login.stage.question : '',
  );
  if (await tables.marks.has(mark, now)) return { ...deny(denial), isResent: true };
  await tables.marks.set(mark, now + RESEND_WINDOW);

  const failures = user.failures + 1;
  const failureStreak = user.failureStreak + 1;
  const isPermanent = failureStreak >= lockout.permanent_after;
  if (!isPermanent && failures < lockout.failures) {
    const retryAt = lockout.delay ? now + Math.min(lockout.delay * 2 ** user.failures, lockout.duration) : null;
    login.user = await tables.users.change(user, { failures, failureStreak, retryAt });
    return { ...deny(denial), ...(lockout.warn && isLastTry(login) && { message: LAST_TRY }) };
  }
  const lockedUntil = isPermanent ? FOREVER : now + lockout.duration;
  login.user = await tables.users.change(user, { failures: 0, failureStreak, lockedUntil, retryAt: null });
  const values = {
    application: application.name,
    source: attempt.request.station ?? attempt.request.source,
    until: timeInWords(lockedUntil, login.site.config),
  };
  const notice = noticeAbout(
    user,
    isPermanent ? 'permanent_lockout' : 'lockout',
    values,
    login.person.identity.contact,
  );
  return { ...deny({ ...denial, hint: describeLock(lockedUntil) }), notice };
}
