import { isoTime } from '../core/clock.js';
import { isEnrolled } from '../factors/credentials.js';
import { inviteByLink, SHORT_VALIDITY } from '../factors/invitation.js';
import { EVERY_APPLICATION } from '../store/emergencies.js';
import type { Case, Ruling } from './case.js';
import { isExempt } from './first-factor.js';
import { deny } from './outcome.js';
import { isKeyword } from './password-field.js';
import { mayHoldRole } from './roles.js';
import { channelAskedFor, whyNotSent } from './send-code.js';
import { standingOf } from './standing.js';

/* Every way in without a second factor, but for a recent one and a service account. */

const NO_LINK_FOR_ROLES =
  'The user has a role in the console, so a password alone gets no enrolment link. Make one with `sallyport enroll`.';

export async function honourExemptions(login: Case): Promise<Ruling> {
  const { user, now, attempt, person, needsFactor, demand, answer } = login;
  if (needsFactor) return undefined;
  if (isExempt(attempt.request, person.identity)) return 'exempt_user';
  if (standingOf(user, now) === 'bypass') return 'bypass_status';
  if (demand.rule?.action === 'allow') {
    attempt.note = `By ${demand.rule.title}.`;
    return 'policy_allowed';
  }
  // A right code needs no emergency, so the commonest login does not pay for looking one up.
  const hasCodeToTry = answer !== undefined && !isKeyword(answer) && login.credentials.some(({ isUsable }) => isUsable);
  return hasCodeToTry && login.stepsLeft.length === 1 ? undefined : honourEmergency(login);
}

export async function honourEmergency({ tables, now, application, needsFactor, attempt }: Case): Promise<Ruling> {
  if (needsFactor) return undefined;
  // Where nothing else is checked here, an emergency must name the application.
  const hasFirstFactor = application.check_password || application.pin === 'before' || application.pin === 'after';
  const emergency = (await tables.emergencies.current(now)).find(
    (one) => one.application === application.name || (one.application === EVERY_APPLICATION && hasFirstFactor),
  );
  if (!emergency) return undefined;
  attempt.factor = undefined;
  attempt.note = `Until ${isoTime(emergency.expiresAt)}: ${emergency.reason}`;
  return 'emergency';
}

export async function handleNoFactor(login: Case): Promise<Ruling> {
  const { user, credentials, held, application, answer, policy, demand, stepsLeft } = login;
  const isMet = (step: string[]): boolean =>
    credentials.some(({ isUsable, factor }) => isUsable && step.includes(factor));
  const unmet = stepsLeft.find((step) => !isMet(step));
  if (!unmet) return undefined;
  // A spent or expired bypass code is refused as such, even where the password alone would have done.
  if (stepsLeft.length === 1 && answer !== undefined && credentials.some((credential) => credential.check(answer)))
    return undefined;
  // An address to which policy sends no code is not a factor, and does not make its owner enrolled.
  if ([...credentials, ...held.filter(({ sends }) => !sends)].some(({ isUsable }) => isUsable))
    return deny({ denied: 'factor_not_allowed', hint: whyUnmet(login, unmet) });
  const asked = channelAskedFor(login);
  const hint = asked && whyNotSent(login, asked);
  if (isEnrolled(user, held)) return deny({ denied: 'no_usable_factor', hint });

  const mayDoWithout = !login.needsFactor && !demand.rule;
  if (mayDoWithout && policy.unenrolled === 'allow') return 'unenrolled_allowed';
  if (mayDoWithout && application.check_password && (await isInGrace(login))) return 'enrollment_grace';
  // With no password checked, a link would go to anyone who can type a name.
  const { public_url } = login.site.config;
  if (policy.unenrolled !== 'enroll' || !application.check_password || !public_url)
    return deny({ denied: 'unenrolled', hint });
  if (await mayHoldRole(login.tables, user, login.person))
    return deny({ denied: 'unenrolled', hint: NO_LINK_FOR_ROLES });
  const link = await inviteByLink(public_url, user.id, 'password', login.now + SHORT_VALIDITY, login);
  return {
    ...deny({ denied: 'enroll_link_given' }),
    link,
    message: `Set up your second factor at ${link} and log in again.`,
  };
}

function whyUnmet({ demand, held, person }: Case, step: string[]): string {
  const policy = demand.rule?.title ?? 'Policy';
  if (step.length === 0 && person.details) return `Only a push can approve details, and ${policy} does not count one.`;
  const key = held.find(({ key, factor }) => key && step.includes(factor));
  if (key)
    return `The user has a ${key.factor}, which this client cannot ask for. ${key.factor === 'passkey' ? 'It works in the portal, and on the pages in `api.origins`.' : 'It works through the API.'} Give them a token or a device too.`;
  return `${policy} needs one of ${step.join(', ')}, and the user has none that works here.`;
}

async function isInGrace({ user, policy, tables, now, attempt }: Case): Promise<boolean> {
  if (policy.enrollment_grace === 0) return false;
  if (user.graceBeganAt === null) await tables.users.change(user, { graceBeganAt: now });
  const end = (user.graceBeganAt ?? now) + policy.enrollment_grace;
  attempt.note = `They must enrol by ${isoTime(end)}.`;
  return now < end;
}
