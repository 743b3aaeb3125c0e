import { type Denial, type DenialReason, isDenial, type Reason } from '../core/reasons.js';
import type { Case, Claim } from './case.js';
import { decide } from './decide.js';
import { identify } from './first-factor.js';
import { followRename } from './link.js';
import { deny } from './outcome.js';
import { routeToRealm } from './realm.js';
import type { Attempt, LoginRequest, Site, Step } from './types.js';

/** Refusals that a login with the right code would not have met. */
const WANTS_A_FACTOR: DenialReason[] = [
  'factor_required',
  'number_required',
  'passkey_required',
  'push_in_progress',
  'push_backoff',
  'push_suspended',
  'code_sent',
];

export interface Preview {
  decision: 'allow' | 'deny' | 'enroll' | 'second_factor';
  reason: Reason;
  hint?: string;
  userName: string;
  /** Absent if the login ends before policy is looked at. */
  login?: Case;
}

class Undo extends Error {
  constructor(readonly step: Step) {
    super('a preview changes nothing');
  }
}

/** What a login with the right password would meet. It runs the login's own rules, and rolls back whatever they do. */
export async function preview(
  given: Pick<
    LoginRequest,
    | 'application'
    | 'username'
    | 'station'
    | 'source'
    | 'canPrompt'
    | 'needsFactor'
    | 'serviceAccounts'
    | 'canProve'
    | 'userId'
  >,
  context: Site,
): Promise<Preview> {
  const request = routeToRealm({ ...given, field: '', isPreview: true });
  const attempt: Attempt = { request, userName: request.username, startedAt: context.clock() };
  const rehearse = async (claim: Claim | Denial): Promise<Step> =>
    isDenial(claim)
      ? deny(claim)
      : context.store
          .write<never>(async (tables) => {
            throw new Undo(await decide(attempt, claim, tables, context));
          })
          .catch((error) => (error instanceof Undo ? error.step : Promise.reject(error)));

  const claim = await identify(attempt, context);
  const step = await rehearse(claim).catch(async (error) =>
    rehearse((await followRename(error, request.application, context)) ?? claim),
  );
  const decision = decisionOf(step);
  const { userName, login } = attempt;
  return decision === 'second_factor'
    ? { decision, reason: 'code_requested', userName, login }
    : { decision, reason: step.reason, hint: step.hint, userName, login };
}

function decisionOf(step: Step): Preview['decision'] {
  if (step.result === 'accepted') return 'allow';
  if (step.result === 'challenge' || WANTS_A_FACTOR.some((reason) => reason === step.reason)) return 'second_factor';
  return step.reason === 'enroll_link_given' ? 'enroll' : 'deny';
}
