import { FOREVER, isoTime, MINUTE, SECOND } from '../core/clock.js';
import type { Denial } from '../core/reasons.js';
import type { User } from '../store/users.js';

/*
 * A push counts against its user when it is sent, and a passed second factor clears the count. So a push counts
 * however it ends: denied, ignored, or dropped by a client that hangs up in order to send another.
 */

const FREE_PUSHES = 3;
const FIRST_PAUSE = 30 * SECOND;
const LONGEST_PAUSE = 15 * MINUTE;

export function isPushSuspended({ pushBlockedUntil }: User): boolean {
  return pushBlockedUntil === FOREVER;
}

/** When the next push may be sent, if the last of `strikes` ends unapproved at `endedAt`. */
export function pauseAfter(strikes: number, endedAt: number): number | null {
  return strikes < FREE_PUSHES ? null : endedAt + Math.min(FIRST_PAUSE * 2 ** (strikes - FREE_PUSHES), LONGEST_PAUSE);
}

export function barredFromPush(user: User, now: number): Denial | undefined {
  if (isPushSuspended(user)) return { denied: 'push_suspended' };
  if ((user.pushBlockedUntil ?? 0) <= now) return undefined;
  return {
    denied: 'push_backoff',
    hint: `No push until ${isoTime(user.pushBlockedUntil)}, a login by code, or \`sallyport user unlock\`.`,
  };
}
