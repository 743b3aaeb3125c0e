import type { Case, Ruling } from './case.js';
import { deny } from './outcome.js';
import { isMember } from './policy.js';
import { holdsRole } from './roles.js';
import { barredByStanding } from './standing.js';

/* The rules that refuse someone whatever second factor they hold. */

export function refuseBadStanding({ user, now, attempt }: Case): Ruling {
  const bar = barredByStanding(user, now);
  return bar && !(bar.denied === 'locked_out' && attempt.request.isVerification) ? deny(bar) : undefined;
}

export function refuseOutsiders({ application: { allow_groups, caller_groups }, person }: Case): Ruling {
  const missed = [allow_groups, caller_groups].find((groups) => groups && !isMember(groups, person.groups));
  return missed && deny({ denied: 'group_not_allowed', hint: `The user is in none of: ${missed.join('; ')}.` });
}

export function refuseWithoutRole(login: Case): Promise<Ruling> | undefined {
  if (!login.attempt.request.needsRole) return undefined;
  return holdsRole(login).then((isHeld) => (isHeld ? undefined : deny({ denied: 'no_role' })));
}

export function refuseByPolicy({ demand: { rule }, place }: Case): Ruling {
  if (rule?.action !== 'deny') return undefined;
  const { address, country } = place();
  const where = address
    ? `came from ${address}${country ? ` in ${country}` : ''}`
    : "did not show the end user's address";
  return deny({ denied: 'policy_denied', hint: `By ${rule.title}. The login ${where}.` });
}
