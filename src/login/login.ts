import { messageOf, Outage } from '../core/errors.js';
import { nameFault, nameKey } from '../core/names.js';
import { type Denial, isDenial } from '../core/reasons.js';
import type { NewAuditRecord } from '../store/audit.js';
import type { Tables } from '../store/tables.js';
import { BrokenSeal } from '../store/vault.js';
import type { Claim } from './case.js';
import { findChallenge, relayChallenge } from './challenge.js';
import { decide } from './decide.js';
import { checkFirstFactor, type Undecided } from './first-factor.js';
import { followRename } from './link.js';
import { auditRecordOf, deny, logRecord } from './outcome.js';
import { tidyAnswer } from './password-field.js';
import { verifyProof } from './proofs.js';
import { awaitPush } from './push-result.js';
import { routeToRealm } from './realm.js';
import type { Attempt, LoginContext, LoginRequest, Outcome, Step, Unavailable } from './types.js';

const MAX_FIELD_LENGTH = 1024;

/**
 * The one way in, for every protocol. It never throws, and its outcome is in the audit record before it
 * resolves, unless the store itself is what failed. `onWaiting` is called if all that is left is to wait for a push.
 */
export async function login(given: LoginRequest, context: LoginContext, onWaiting?: () => void): Promise<Outcome> {
  const request = routeToRealm(given);
  const attempt: Attempt = { request, userName: request.username, startedAt: context.clock() };
  try {
    return await runSteps(attempt, context, onWaiting);
  } catch (error) {
    return recordOutage(attempt, error, context);
  }
}

type Subject = Claim | Undecided | Denial;

async function runSteps(attempt: Attempt, context: LoginContext, onWaiting?: () => void): Promise<Outcome> {
  const { request } = attempt;
  request.trace?.identify(request.username);
  if (request.fault instanceof Outage) throw request.fault;
  let subject: Subject =
    request.fault ??
    checkForm(request) ??
    (request.state ? await resume(attempt, request.state, context) : await checkFirstFactor(attempt, context));

  for (;;) {
    const step = await conclude(attempt, subject, context);
    if ('awaited' in subject && subject.awaited) context.store.signals.send(subject.awaited.push.userId);
    if (step.result === 'denied' && step.notice) context.messenger.notify(step.notice.message, step.notice.to);
    if (step.result === 'accepted' && step.told) {
      context.store.signals.send(step.told.userId);
      void context.webPush.announce(step.told);
    }
    if (step.result !== 'challenge') return step;
    if ('errand' in step) {
      subject = await step.errand(context);
      continue;
    }
    if (step.push) context.store.signals.send(step.push.userId);
    if (step.push && step.reason === 'push_sent') void context.webPush.announce(step.push);
    if (step.state) return step;
    onWaiting?.();
    request.onWaiting?.();
    const revokedAt = 'revokedAt' in subject ? subject.revokedAt : attempt.login?.user.revokedAt;
    subject = { person: step.person, revokedAt, awaited: await awaitPush(step.push, attempt, context) };
  }
}

/** Decides and records in one transaction. */
async function conclude(attempt: Attempt, subject: Subject, context: LoginContext): Promise<Step> {
  const { realm } = attempt.request.application.directory;
  const settle = (settled: Subject): Promise<{ step: Step; record: NewAuditRecord }> =>
    context.store.write(
      async (tables) => {
        const step = await stepFor(attempt, settled, tables, context);
        const record = auditRecordOf(attempt, step, context.clock());
        await tables.audit.add(record);
        return { step, record };
      },
      'person' in settled ? `${realm} ${nameKey(settled.person.identity.name)}` : '',
    );
  const { step, record } = await settle(subject).catch(async (error) =>
    settle((await followRename(error, attempt.request.application, context)) ?? subject),
  );
  logRecord(record, context.log, attempt.request.trace);
  return step;
}

function stepFor(attempt: Attempt, subject: Subject, tables: Tables, context: LoginContext): Step | Promise<Step> {
  if (isDenial(subject)) return deny(subject);
  if ('person' in subject) return decide(attempt, subject, tables, context);
  return relayChallenge(attempt, subject.relayed, subject.prompt, {
    tables,
    vault: context.store.vault,
    now: context.clock(),
  });
}

function checkForm({ username, field }: LoginRequest): Denial | undefined {
  const fault = nameFault(username);
  if (fault) return { denied: 'malformed_request', hint: `The user name ${fault}.` };
  if (field.length <= MAX_FIELD_LENGTH) return undefined;
  return { denied: 'malformed_request', hint: `The password is longer than ${MAX_FIELD_LENGTH} characters.` };
}

async function resume(attempt: Attempt, state: Buffer, context: LoginContext): Promise<Subject> {
  const challenge = await findChallenge(attempt.request, state, context);
  if (!challenge) return { denied: 'challenge_invalid' };
  const { fingerprint } = challenge;
  if ('relayed' in challenge) {
    const isFirstAnswer = await context.store.write((tables) => tables.challenges.take(fingerprint));
    return isFirstAnswer ? checkFirstFactor(attempt, context, challenge.relayed) : { denied: 'challenge_invalid' };
  }
  const { pushId, ...progress } = challenge.passed;
  attempt.userName = progress.person.identity.name;
  attempt.request.trace?.identify(attempt.userName);
  const proof = await verifyProof(attempt.request, progress, context);
  return { ...progress, answer: tidyAnswer(attempt.request.field), proof, challenge: { fingerprint, pushId } };
}

async function recordOutage(
  attempt: Attempt,
  error: unknown,
  { store, clock, log }: LoginContext,
): Promise<Unavailable> {
  if (!(error instanceof Outage)) log.error({ err: error }, 'a login failed unexpectedly');
  const reason = error instanceof Outage ? error.reason : 'internal_error';
  const outcome: Unavailable = { result: 'unavailable', reason, hint: messageOf(error) };
  const record = auditRecordOf(attempt, outcome, clock());
  logRecord(record, log, attempt.request.trace);
  // A second try at a store that is down would only keep the client from failing over.
  if (reason === 'store_unavailable' && !(error instanceof BrokenSeal)) return outcome;
  await store.write((tables) => tables.audit.add(record), '').catch(() => {});
  return outcome;
}
