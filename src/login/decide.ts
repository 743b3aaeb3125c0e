import type { Application } from '../config/application-schema.js';
import type { AcceptReason, Denial } from '../core/reasons.js';
import { isNamed } from '../directory/directory.js';
import { credentialsOf, isEnrolled, spendCode } from '../factors/credentials.js';
import type { Credential, FactorContext } from '../factors/factor.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import { issueChallenge, type OpenChallenge } from './challenge.js';
import { linkRecord } from './link.js';
import { clearFailures, countWrongCode } from './lockout.js';
import { deny } from './outcome.js';
import { isKeyword } from './password-field.js';
import { barredByStanding, describeLock, standingOf } from './standing.js';
import type { Attempt, Challenged, Denied, LoginContext, Outcome, Person } from './types.js';

/** A person whose password has passed, and what they offer as a second factor. */
export interface Claim {
  person: Person;
  answer?: string;
  challenge?: OpenChallenge;
}

interface Case extends Claim, FactorContext {
  attempt: Attempt;
  application: Application;
  user: User;
  credentials: Credential[];
}

/** A reason to accept, an end to the login, or nothing if the next rule must say. */
type Ruling = AcceptReason | Denied | Challenged | undefined;

/** The first rule with something to say decides. */
const RULES: ((login: Case) => Ruling | Promise<Ruling>)[] = [
  refuseBadStanding,
  refuseOutsiders,
  honourBypassStatus,
  handleNoFactor,
  reuseRecentFactor,
  askForAnswer,
  checkCode,
];

/**
 * The one place that accepts. It runs in one transaction that holds the user's row, so status and lockout are
 * judged at the moment of accepting, and parallel guesses are counted one after the other.
 */
export async function decide(attempt: Attempt, claim: Claim, tables: Tables, context: LoginContext): Promise<Outcome> {
  const ruling = claim.person.identity.isService
    ? 'service_account'
    : await applyRules(attempt, claim, tables, context);
  return typeof ruling === 'string' ? { result: 'accepted', reason: ruling, person: claim.person } : ruling;
}

async function applyRules(
  attempt: Attempt,
  claim: Claim,
  tables: Tables,
  { store, clock }: LoginContext,
): Promise<NonNullable<Ruling>> {
  const { application } = attempt.request;
  const context = { tables, vault: store.vault, now: clock() };
  const user = await linkRecord(tables, application.directory.realm, claim.person.identity, context.now);
  if (!user) return deny({ denied: 'unknown_user' });
  attempt.userName = user.name;
  attempt.userId = user.id;
  if (claim.challenge && !(await tables.challenges.take(claim.challenge.fingerprint)))
    return deny({ denied: 'challenge_invalid' });

  const login: Case = {
    ...claim,
    ...context,
    attempt,
    application,
    user,
    credentials: await credentialsOf(user, context),
  };
  for (const rule of RULES) {
    const ruling = await rule(login);
    if (ruling) return ruling;
  }
  return deny({ denied: 'factor_unavailable' });
}

function refuseBadStanding({ user, now }: Case): Ruling {
  const bar = barredByStanding(user, now);
  return bar && deny(bar);
}

function refuseOutsiders({ application: { allow_groups }, person }: Case): Ruling {
  if (!allow_groups || allow_groups.some((allowed) => person.groups.some((group) => isNamed(allowed, group))))
    return undefined;
  return deny({ denied: 'group_not_allowed', hint: `The user is in none of: ${allow_groups.join('; ')}.` });
}

function honourBypassStatus({ user, now }: Case): Ruling {
  return standingOf(user, now) === 'bypass' ? 'bypass_status' : undefined;
}

function handleNoFactor({ user, credentials, application, answer }: Case): Ruling {
  if (credentials.some(({ isUsable }) => isUsable)) return undefined;
  // A spent or expired bypass code is refused as such, even where the password alone would have done.
  if (answer !== undefined && credentials.some((credential) => credential.check(answer))) return undefined;
  if (isEnrolled(user, credentials)) return deny({ denied: 'no_usable_factor' });
  return application.policy.unenrolled === 'allow' ? 'unenrolled_allowed' : deny({ denied: 'unenrolled' });
}

async function reuseRecentFactor(login: Case): Promise<Ruling> {
  const isRepeat = login.attempt.request.repeatWindow && (await login.tables.marks.has(repeatMark(login), login.now));
  return isRepeat ? 'repeat_window' : undefined;
}

async function askForAnswer(login: Case): Promise<Ruling> {
  if (login.answer !== undefined) return undefined;
  const { request } = login.attempt;
  if (login.challenge) return deny({ denied: 'factor_required', hint: 'The answer to the prompt was empty.' });
  if (!request.canPrompt || login.application.mode === 'append') return deny({ denied: 'factor_required' });
  return issueChallenge(request, login.person, login);
}

async function checkCode(login: Case): Promise<Ruling> {
  const { answer, attempt, user, tables, now } = login;
  if (answer === undefined || isKeyword(answer)) return undefined;
  const { factor, denial } = await spendCode(login.credentials, answer);
  attempt.factor = factor;
  if (denial) {
    const lockedUntil = await countWrongCode(user, answer, login.application.policy, login);
    return deny(lockedUntil ? { ...denial, hint: describeLock(lockedUntil) } : withRepeatAdvice(denial, attempt));
  }
  await clearFailures(user, login);
  if (attempt.request.repeatWindow) await tables.marks.set(repeatMark(login), now + attempt.request.repeatWindow);
  return 'second_factor_passed';
}

function repeatMark({ vault, application, user, attempt: { request } }: Case): Buffer {
  return vault.fingerprint('repeat', application.name, user.id, request.source, request.field);
}

function withRepeatAdvice(denial: Denial, { request }: Attempt): Denial {
  if (denial.denied !== 'code_replayed' || request.repeatWindow !== 0) return denial;
  return { ...denial, hint: 'If this application binds twice for one login, set `repeat_window: 10s`.' };
}
