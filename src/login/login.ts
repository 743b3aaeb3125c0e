import { messageOf, Outage } from '../core/errors.js';
import { nameFault } from '../core/names.js';
import { type Denial, isDenial } from '../core/reasons.js';
import type { Tables } from '../store/tables.js';
import { findChallenge } from './challenge.js';
import { type Claim, decide } from './decide.js';
import { checkFirstFactor } from './first-factor.js';
import { followRename } from './link.js';
import { auditRecordOf, deny } from './outcome.js';
import { tidyAnswer } from './password-field.js';
import type { Attempt, LoginContext, LoginRequest, Outcome, Unavailable } from './types.js';

const MAX_FIELD_LENGTH = 1024;

/**
 * The one way in, for every protocol. It never throws, and its outcome is in the audit record before it
 * resolves, unless the store itself is what failed.
 */
export async function login(request: LoginRequest, context: LoginContext): Promise<Outcome> {
  const attempt: Attempt = { request, userName: request.username };
  const outcome = await runSteps(attempt, context).catch((error) => recordOutage(attempt, error, context));
  const { time, userName, userId, realm, ...fields } = auditRecordOf(attempt, outcome, 0);
  context.log[outcome.result === 'unavailable' ? 'error' : 'info']({ user: userName, ...fields }, 'login');
  return outcome;
}

async function runSteps(attempt: Attempt, context: LoginContext): Promise<Outcome> {
  const { request } = attempt;
  const settle = (step: (tables: Tables) => Promise<Outcome>): Promise<Outcome> =>
    context.store.write(async (tables) => {
      const outcome = await step(tables);
      await tables.audit.add(auditRecordOf(attempt, outcome, context.clock()));
      return outcome;
    });

  const claim =
    request.fault ??
    checkForm(request) ??
    (request.state ? await resume(attempt, request.state, context) : await checkFirstFactor(attempt, context));
  if (isDenial(claim)) return settle(async () => deny(claim));

  const conclude = (): Promise<Outcome> => settle((tables) => decide(attempt, claim, tables, context));
  return conclude().catch(async (error) => {
    const denial = await followRename(error, request.application, context);
    return denial ? settle(async () => deny(denial)) : conclude();
  });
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
  // The log line still tells of it if this write fails too.
  await store.write((tables) => tables.audit.add(auditRecordOf(attempt, outcome, clock()))).catch(() => {});
  return outcome;
}
