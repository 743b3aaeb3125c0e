import { messageOf, Outage } from '../core/errors.js';
import { nameFault, nameKey } from '../core/names.js';
import { type Denial, isDenial } from '../core/reasons.js';
import { BrokenSeal } from '../store/vault.js';
import type { Claim } from './case.js';
import { findChallenge } from './challenge.js';
import { decide } from './decide.js';
import { checkFirstFactor } from './first-factor.js';
import { followRename } from './link.js';
import { auditRecordOf, deny, logStep } from './outcome.js';
import { tidyAnswer } from './password-field.js';
import { awaitPush } from './push-result.js';
import type { Attempt, LoginContext, LoginRequest, Outcome, Step, Unavailable } from './types.js';

const MAX_FIELD_LENGTH = 1024;

/**
 * The one way in, for every protocol. It never throws, and its outcome is in the audit record before it
 * resolves, unless the store itself is what failed. `onWaiting` is called if all that is left is to wait for a push.
 */
export async function login(request: LoginRequest, context: LoginContext, onWaiting?: () => void): Promise<Outcome> {
  const attempt: Attempt = { request, userName: request.username, startedAt: context.clock() };
  try {
    return await runSteps(attempt, context, onWaiting);
  } catch (error) {
    return recordOutage(attempt, error, context);
  }
}

async function runSteps(attempt: Attempt, context: LoginContext, onWaiting?: () => void): Promise<Outcome> {
  const { request } = attempt;
  const claim =
    request.fault ??
    checkForm(request) ??
    (request.state ? await resume(attempt, request.state, context) : await checkFirstFactor(attempt, context));

  let step = await conclude(attempt, claim, context);
  while (step.result === 'challenge' && step.push && !isDenial(claim)) {
    const { push } = step;
    context.store.signals.send(push.userId);
    if (step.reason === 'push_sent') void context.webPush.announce(push);
    if (step.state) break;
    onWaiting?.();
    step = await conclude(attempt, { person: claim.person, awaited: await awaitPush(push, attempt, context) }, context);
    context.store.signals.send(push.userId);
  }
  return step as Outcome;
}

/** Decides and records in one transaction. */
async function conclude(attempt: Attempt, claim: Claim | Denial, context: LoginContext): Promise<Step> {
  const settle = (subject: Claim | Denial): Promise<Step> =>
    context.store.write(
      async (tables) => {
        const step = isDenial(subject) ? deny(subject) : await decide(attempt, subject, tables, context);
        await tables.audit.add(auditRecordOf(attempt, step, context.clock()));
        return step;
      },
      isDenial(subject)
        ? ''
        : `${attempt.request.application.directory.realm} ${nameKey(subject.person.identity.name)}`,
    );
  const step = await settle(claim).catch(async (error) =>
    settle((await followRename(error, attempt.request.application, context)) ?? claim),
  );
  logStep(attempt, step, context.log);
  return step;
}

function checkForm({ username, field }: LoginRequest): Denial | undefined {
  const fault = nameFault(username);
  if (fault) return { denied: 'malformed_request', hint: `The user name ${fault}.` };
  if (field.length <= MAX_FIELD_LENGTH) return undefined;
  return { denied: 'malformed_request', hint: `The password is longer than ${MAX_FIELD_LENGTH} characters.` };
}

async function resume(attempt: Attempt, state: Buffer, context: LoginContext): Promise<Claim | Denial> {
  const challenge = await findChallenge(attempt.request, state, context);
  if (!challenge) return { denied: 'challenge_invalid' };
  attempt.userName = challenge.person.identity.name;
  return { person: challenge.person, answer: tidyAnswer(attempt.request.field), challenge };
}

async function recordOutage(
  attempt: Attempt,
  error: unknown,
  { store, clock, log }: LoginContext,
): Promise<Unavailable> {
  if (!(error instanceof Outage)) log.error({ err: error }, 'a login failed unexpectedly');
  const reason = error instanceof Outage ? error.reason : 'internal_error';
  const outcome: Unavailable = { result: 'unavailable', reason, hint: messageOf(error) };
  logStep(attempt, outcome, log);
  // A second try at a store that is down would only keep the client from failing over.
  if (reason === 'store_unavailable' && !(error instanceof BrokenSeal)) return outcome;
  await store.write((tables) => tables.audit.add(auditRecordOf(attempt, outcome, clock())), '').catch(() => {});
  return outcome;
}
