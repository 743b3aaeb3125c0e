import { isDenial } from '../core/reasons.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import type { Case, Claim, Ruling } from './case.js';
import { askForAnswer, checkCode } from './codes.js';
import { requestOfflineCode } from './details.js';
import { handleNoFactor, honourExemptions } from './exemptions.js';
import { linkRecord } from './link.js';
import { openCase } from './open-case.js';
import { deny } from './outcome.js';
import { askForNewPassword, continuePasswordChange, refuseExpiredAlone } from './password-change.js';
import { noteOnPhone } from './phone-notice.js';
import { askForNewPin, checkPin, continuePinChange } from './pin.js';
import { checkProof, requestProof } from './proofs.js';
import { requestPush, resumePush } from './push-request.js';
import { collectPush, honourPushAnswer } from './push-result.js';
import { reuseRecentFactor } from './recent-factor.js';
import {
  refuseBadStanding,
  refuseByPolicy,
  refuseEndedTicket,
  refuseOutsiders,
  refuseWithoutRole,
  refuseWornReset,
} from './refusals.js';
import { keepSentCode, requestSentCode } from './send-code.js';
import { barredByStanding } from './standing.js';
import type { Attempt, Site, Step } from './types.js';

const NO_CODE_POSSIBLE = 'MS-CHAPv2 and relayed EAP cannot carry a code, so the user must pair a device for push.';

/** The first rule with something to say decides. */
const RULES: ((login: Case) => Ruling | Promise<Ruling>)[] = [
  refuseBadStanding,
  refuseOutsiders,
  refuseWithoutRole,
  refuseByPolicy,
  refuseEndedTicket,
  refuseWornReset,
  checkPin,
  continuePasswordChange,
  continuePinChange,
  refuseExpiredAlone,
  keepSentCode,
  honourPushAnswer,
  resumePush,
  checkProof,
  honourExemptions,
  handleNoFactor,
  reuseRecentFactor,
  requestPush,
  requestOfflineCode,
  requestProof,
  requestSentCode,
  askForAnswer,
  checkCode,
];

/**
 * The one place that accepts. It runs in one transaction that holds the user's row, so status and lockout are
 * judged at the moment of accepting, and parallel guesses are counted one after the other.
 */
export async function decide(attempt: Attempt, claim: Claim, tables: Tables, context: Site): Promise<Step> {
  attempt.login = undefined;
  const ruling = claim.person.identity.isService
    ? 'service_account'
    : await applyRules(attempt, claim, tables, context);
  if (typeof ruling !== 'string') return ruling;
  const { login, note: hint } = attempt as Attempt;
  const told = login?.policy.notify_password_only ? await noteOnPhone(login, ruling) : undefined;
  const { id: userId, realm, revokedAt } = login?.user ?? {};
  return {
    result: 'accepted',
    reason: ruling,
    person: login?.person ?? claim.person,
    userId,
    realm,
    revokedAt,
    hint,
    told,
  };
}

async function applyRules(attempt: Attempt, claim: Claim, tables: Tables, context: Site): Promise<NonNullable<Ruling>> {
  const { application, trace, hidesPassword } = attempt.request;
  const now = context.clock();
  attempt.note = undefined;
  const user = await linkRecord(tables, application.directory.realm, claim.person.identity, now);
  if (!user) return deny({ denied: 'unknown_user' });
  attempt.userName = user.name;
  attempt.userId = user.id;

  if ((attempt.request.userId ?? user.id) !== user.id) return deny({ denied: 'identity_changed' });
  if (!(await mayContinue(claim, user, tables, now))) return deny({ denied: 'challenge_invalid' });
  const collected = claim.awaited && (await collectPush(claim.awaited, tables, now));
  if (isDenial(collected)) return deny(collected);

  const login = await openCase(attempt, claim, user, { tables, vault: context.store.vault, now }, context);
  login.collected = collected;
  attempt.login = login;
  for (const rule of RULES) {
    const pending = rule(login);
    // Most rules have nothing to wait for, and an await for each would cost a login more than the rules do.
    const ruling = pending instanceof Promise ? await pending : pending;
    if (!ruling) continue;
    trace?.note('rule', {
      rule: rule.name,
      policy_rule: login.demand.rule?.title,
      factors: login.credentials.map(({ factor }) => factor),
    });
    return typeof ruling === 'string' ? ((await renewFirst(login)) ?? ruling) : ruling;
  }
  return deny({ denied: 'factor_unavailable', hint: hidesPassword ? NO_CODE_POSSIBLE : undefined });
}

/** Whether a login that began earlier may go on. A prompt is used up here, whatever the rules go on to say. */
async function mayContinue(claim: Claim, user: User, tables: Tables, now: number): Promise<boolean> {
  const { userId, revokedAt, challenge, awaited } = claim;
  // A record that was removed and made again since the password passed may be someone else's.
  if ((userId ?? awaited?.push.userId ?? user.id) !== user.id) return false;
  // A push has its own reasons to give first; anything else simply ends when trust in its password is revoked.
  if (userId === undefined || challenge?.pushId) return true;
  if (revokedAt !== user.revokedAt && !barredByStanding(user, now)) return false;
  return !challenge || tables.challenges.take(challenge.fingerprint);
}

/** An expired password or PIN is replaced between the second factor and the accept. */
function renewFirst(login: Case): Promise<Ruling> | undefined {
  if (login.person.expired) return askForNewPassword(login);
  return login.pinIsDue && login.stage?.at !== 'new_pin' ? askForNewPin(login) : undefined;
}
