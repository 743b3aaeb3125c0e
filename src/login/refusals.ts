import { RESET } from '../config/http-schema.js';
import type { Case, Ruling } from './case.js';
import { deny } from './outcome.js';
import { isMember } from './policy.js';
import { grantsOf } from './roles.js';
import { barredByStanding } from './standing.js';

/* The rules that refuse someone whatever second factor they hold. */

const WRONG_CODES_IN_A_RESET = 5;

export function refuseBadStanding({ user, now, attempt }: Case): Ruling {
  const bar = barredByStanding(user, now);
  return bar && !(bar.denied === 'locked_out' && attempt.request.isVerification) ? deny(bar) : undefined;
}

export function refuseOutsiders({ application: { allow_groups, caller_groups }, person }: Case): Ruling {
  const missed = [allow_groups, caller_groups].find((groups) => groups && !isMember(groups, person.groups));
  return missed && deny({ denied: 'group_not_allowed', hint: `The user is in none of: ${missed.join('; ')}.` });
}

export function refuseWithoutRole({ attempt, tables, user, person, site }: Case): Promise<Ruling> | undefined {
  if (!attempt.request.needsRole) return undefined;
  return tables.roles
    .of(user.id)
    .then((own) =>
      grantsOf(site.config, user.realm, person.groups, own).length > 0 ? undefined : deny({ denied: 'no_role' }),
    );
}

/** A step up or an approval must not outlast a logout. */
export function refuseEndedTicket({ attempt: { request }, tables, now }: Case): Promise<Ruling> | undefined {
  if (request.ticketSession === undefined) return undefined;
  return tables.ticketSessions
    .find(request.ticketSession, now)
    .then((session) =>
      session ? undefined : deny({ denied: 'challenge_invalid', hint: "The ticket's session ended during the login." }),
    );
}

/** A reset has checked no password, so it stops short of the lockout. Otherwise a mailbox could lock its owner out. */
export function refuseWornReset({ application, user, policy: { lockout } }: Case): Ruling {
  if (application.name !== RESET) return undefined;
  const allowed = Math.min(WRONG_CODES_IN_A_RESET, lockout.failures - 1, lockout.permanent_after - 1);
  return user.failureStreak >= Math.max(1, allowed) ? deny({ denied: 'reset_exhausted' }) : undefined;
}

export function refuseByPolicy({ demand: { rule }, place }: Case): Ruling {
  if (rule?.action !== 'deny') return undefined;
  const { address, country } = place();
  const where = address
    ? `came from ${address}${country ? ` in ${country}` : ''}`
    : "did not show the end user's address";
  return deny({ denied: 'policy_denied', hint: `By ${rule.title}. The login ${where}.` });
}
