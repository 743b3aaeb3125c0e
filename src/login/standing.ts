import type { Standing } from '../core/admin-views.js';
import { FOREVER, isoTime } from '../core/clock.js';
import type { Denial } from '../core/reasons.js';
import type { User } from '../store/users.js';

/** A user's status as it holds at `now`. */
export function standingOf({ status, expiresAt, lockedUntil, bypassUntil, leftAt }: User, now: number): Standing {
  if (status === 'disabled' || leftAt !== null) return 'disabled';
  if (expiresAt !== null && expiresAt <= now) return 'expired';
  if (lockedUntil !== null && lockedUntil > now) return 'locked';
  return status === 'bypass' && (bypassUntil ?? FOREVER) > now ? 'bypass' : 'active';
}

export function barredByStanding(user: User, now: number): Denial | undefined {
  switch (standingOf(user, now)) {
    case 'disabled':
      return { denied: user.status === 'disabled' ? 'user_disabled' : 'user_left' };
    case 'expired':
      return { denied: 'user_expired' };
    case 'locked':
      return { denied: 'locked_out', hint: describeLock(user.lockedUntil ?? FOREVER) };
    default:
      return undefined;
  }
}

export function describeLock(until: number): string {
  return `Locked until ${until === FOREVER ? '' : `${isoTime(until)}, or `}\`sallyport user unlock\`.`;
}
