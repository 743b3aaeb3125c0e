import { isDenial } from '../core/reasons.js';
import { isNamed } from '../directory/directory.js';
import { credentialsToAnswer, isEnrolled, spendCode } from '../factors/credentials.js';
import { inviteByLink, SHORT_VALIDITY } from '../factors/invitation.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import type { Case, Claim, Ruling } from './case.js';
import { ask, canPrompt } from './challenge.js';
import { isExempt } from './first-factor.js';
import { linkRecord } from './link.js';
import { countWrongCode } from './lockout.js';
import { deny } from './outcome.js';
import { passFactor } from './pass-factor.js';
import { askForNewPassword, continuePasswordChange, refuseExpiredAlone } from './password-change.js';
import { isKeyword } from './password-field.js';
import { barredFromPush } from './push-backoff.js';
import { hasDevice, requestPush, resumePush } from './push-request.js';
import { collectPush, honourPushAnswer } from './push-result.js';
import { REPEAT_ADVICE, reuseRecentFactor } from './recent-factor.js';
import { barredByStanding, describeLock, standingOf } from './standing.js';
import type { Attempt, LoginContext, Step } from './types.js';

const NO_CODE_POSSIBLE = 'MS-CHAPv2 and relayed EAP cannot carry a code, so the user must pair a device for push.';

/** The first rule with something to say decides. */
const RULES: ((login: Case) => Ruling | Promise<Ruling>)[] = [
  refuseBadStanding,
  refuseOutsiders,
  continuePasswordChange,
  refuseExpiredAlone,
  honourPushAnswer,
  resumePush,
  honourExemptions,
  handleNoFactor,
  reuseRecentFactor,
  requestPush,
  askForAnswer,
  checkCode,
];

/**
 * The one place that accepts. It runs in one transaction that holds the user's row, so status and lockout are
 * judged at the moment of accepting, and parallel guesses are counted one after the other.
 */
export async function decide(attempt: Attempt, claim: Claim, tables: Tables, context: LoginContext): Promise<Step> {
  const { person } = claim;
  const ruling = person.identity.isService ? 'service_account' : await applyRules(attempt, claim, tables, context);
  return typeof ruling === 'string' ? { result: 'accepted', reason: ruling, person, userId: attempt.userId } : ruling;
}

async function applyRules(
  attempt: Attempt,
  claim: Claim,
  tables: Tables,
  { store, clock, publicUrl }: LoginContext,
): Promise<NonNullable<Ruling>> {
  const { application } = attempt.request;
  const { person, answer, challenge, awaited, stage } = claim;
  const { vault } = store;
  const now = clock();
  const user = await linkRecord(tables, application.directory.realm, person.identity, now);
  if (!user) return deny({ denied: 'unknown_user' });
  attempt.userName = user.name;
  attempt.userId = user.id;

  if (!(await mayContinue(claim, user, tables, now))) return deny({ denied: 'challenge_invalid' });
  const collected = awaited && (await collectPush(awaited, tables, now));
  if (isDenial(collected)) return deny(collected);

  const credentials = await credentialsToAnswer(answer, user, { tables, vault, now });
  const login: Case = {
    person,
    answer,
    challenge,
    stage,
    needsFactor: Boolean(attempt.request.needsFactor || person.expired),
    collected,
    tables,
    vault,
    now,
    attempt,
    application,
    user,
    credentials,
    publicUrl,
  };
  for (const rule of RULES) {
    const ruling = await rule(login);
    if (!ruling) continue;
    attempt.request.trace?.note('rule', { rule: rule.name, factors: credentials.map(({ factor }) => factor) });
    return typeof ruling === 'string' && person.expired ? askForNewPassword(login) : ruling;
  }
  const hint = attempt.request.hidesPassword ? NO_CODE_POSSIBLE : undefined;
  return deny({ denied: 'factor_unavailable', hint });
}

/** Whether a login that began earlier may go on. A prompt is used up here, whatever the rules go on to say. */
async function mayContinue(claim: Claim, user: User, tables: Tables, now: number): Promise<boolean> {
  const { userId, revokedAt, challenge, awaited } = claim;
  // A record that was removed and made again since the password passed may be someone else's.
  if ((userId ?? awaited?.push.userId ?? user.id) !== user.id) return false;
  // A push has its own reasons to give; anything else simply ends when trust in its password is revoked.
  if (userId === undefined || challenge?.pushId) return true;
  if (revokedAt !== user.revokedAt && !barredByStanding(user, now)) return false;
  return !challenge || tables.challenges.take(challenge.fingerprint);
}

function refuseBadStanding({ user, now }: Case): Ruling {
  const bar = barredByStanding(user, now);
  return bar && deny(bar);
}

function refuseOutsiders({ application: { allow_groups }, person }: Case): Ruling {
  const isAllowed = allow_groups?.some((allowed) => person.groups.some((group) => isNamed(allowed, group))) ?? true;
  return isAllowed
    ? undefined
    : deny({ denied: 'group_not_allowed', hint: `The user is in none of: ${allow_groups?.join('; ')}.` });
}

function honourExemptions({ user, now, attempt, person, needsFactor }: Case): Ruling {
  if (needsFactor) return undefined;
  if (isExempt(attempt.request, person.identity)) return 'exempt_user';
  return standingOf(user, now) === 'bypass' ? 'bypass_status' : undefined;
}

async function handleNoFactor(login: Case): Promise<Ruling> {
  const { user, credentials, application, answer, publicUrl } = login;
  if (credentials.some(({ isUsable }) => isUsable)) return undefined;
  // A spent or expired bypass code is refused as such, even where the password alone would have done.
  if (answer !== undefined && credentials.some((credential) => credential.check(answer))) return undefined;
  if (isEnrolled(user, credentials)) return deny({ denied: 'no_usable_factor' });

  const { unenrolled } = application.policy;
  if (unenrolled === 'allow' && !login.needsFactor) return 'unenrolled_allowed';
  // With no password checked, a link would go to anyone who can type a name.
  if (unenrolled !== 'enroll' || !application.check_password || !publicUrl) return deny({ denied: 'unenrolled' });
  const link = await inviteByLink(publicUrl, user.id, 'password', login.now + SHORT_VALIDITY, login);
  return {
    ...deny({ denied: 'enroll_link_given' }),
    link,
    message: `Set up your second factor at ${link} and log in again.`,
  };
}

async function askForAnswer(login: Case): Promise<Ruling> {
  if (login.answer !== undefined) return undefined;
  if (login.challenge) return deny({ denied: 'factor_required', hint: 'The answer to the prompt was empty.' });
  if (!canPrompt(login.attempt)) return deny({ denied: 'factor_required' });
  const offersPush = hasDevice(login) && !barredFromPush(login.user, login.now);
  const keyword = login.application.policy.number_matching === 'typed' ? '"push:" and a number' : '"push"';
  const prompt = offersPush ? `Enter your code, or ${keyword}: ` : 'Enter your code: ';
  return { ...(await ask(login, 'code_requested', prompt)), offersPush };
}

async function checkCode(login: Case): Promise<Ruling> {
  const { answer, attempt, user } = login;
  if (answer === undefined || isKeyword(answer)) return undefined;
  const { factor, denial } = await spendCode(login.credentials, answer);
  attempt.factor = factor;
  if (!denial) return passFactor(login);

  const lockedUntil = await countWrongCode(user, answer, login.application.policy, login);
  if (lockedUntil) return deny({ ...denial, hint: describeLock(lockedUntil) });
  const mayBeRepeat = denial.denied === 'code_replayed' && attempt.request.repeatWindow === 0;
  return deny(mayBeRepeat ? { ...denial, hint: REPEAT_ADVICE } : denial);
}
