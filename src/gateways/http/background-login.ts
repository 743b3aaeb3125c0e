import { randomUUID } from 'node:crypto';
import type { Application } from '../../config/application-schema.js';
import type { LoginView } from '../../core/admin-api.js';
import { SECOND } from '../../core/clock.js';
import { messageOf, Refusal } from '../../core/errors.js';
import type { Reason } from '../../core/reasons.js';
import type { Accepted, LoginRequest, Outcome } from '../../login/types.js';
import type { Service } from '../service.js';
import { UNAVAILABLE } from './problems.js';
import { bare, findLogin, saveLogin, type Terms, type Tracked, untilCancelled } from './tracked-logins.js';

const OVER_IN_TIME: Reason[] = ['push_timeout', 'challenge_invalid'];
/** For the node that waits to record how the push ended. */
const SETTLING_TIME = 2 * SECOND;

/** What every step of one login is told. */
export interface Opening
  extends Pick<
    LoginRequest,
    | 'application'
    | 'username'
    | 'source'
    | 'station'
    | 'actor'
    | 'canPrompt'
    | 'canProve'
    | 'isVerification'
    | 'needsFactor'
    | 'userId'
    | 'ticketSession'
    | 'details'
    | 'remembered'
  > {
  terms?: Terms;
  /** Gives what the client is handed with an accept. */
  issue?(accepted: Accepted, id: string): Promise<Partial<LoginView>>;
  onEnded?(id: string): void;
}

/** Resolves as soon as there is something to say: an end, a prompt, or that a push is out. */
export function startLogin(
  service: Service,
  owner: string,
  opening: Opening,
  typed: LoginRequest['typed'],
): Promise<Tracked> {
  const { application, username, station, terms } = opening;
  const tracked: Tracked = {
    id: randomUUID(),
    status: 'pending',
    owner,
    application: application.name,
    username,
    station,
    terms,
    openUntil: 0,
    turn: -1,
  };
  return continueLogin(service, tracked, opening, { field: typed?.password ?? '', typed });
}

export async function answerLogin(
  service: Service,
  tracked: Tracked,
  opening: Opening,
  answer: string,
  proof?: unknown,
): Promise<Tracked> {
  const { state } = tracked;
  const taken =
    tracked.status === 'challenge' && state && (await saveLogin(service, { ...bare(tracked), status: 'pending' }));
  if (!taken) throw new Refusal('conflict', 'this login is not waiting for an answer');
  return continueLogin(service, taken, opening, { field: answer, proof, state: Buffer.from(state) });
}

/** The login goes on after this has resolved, and each turn that it takes is saved for its client to find. */
export function continueLogin(
  service: Service,
  start: Tracked,
  opening: Opening,
  first: Pick<LoginRequest, 'field' | 'typed' | 'state' | 'proof'>,
): Promise<Tracked> {
  const cancelled = new AbortController();
  const over = new AbortController();
  return new Promise((tell, fail) => {
    let saved: Promise<Tracked | undefined> = Promise.resolve(start);
    const note = (view: Partial<Tracked>): void => {
      saved = saved.then((current) => current && saveLogin(service, { ...bare(current), ...view }));
      saved.then(async (current) => tell(current ?? (await findLogin(service, start.owner, start.id)))).catch(fail);
    };
    const wait = (number?: number): void => {
      note({ status: 'pending', number, openUntil: service.clock() + opening.application.timeout + SETTLING_TIME });
      saved
        .then((pending) => !pending || untilCancelled(service, start.id, opening.application.timeout, over.signal))
        .then(
          (isCancelled) => isCancelled && cancelled.abort(),
          () => cancelled.abort(),
        );
    };

    const steps = async (): Promise<void> => {
      const common = { ...opening, isUnjoinable: true, signal: cancelled.signal };
      let outcome = await service.login({ ...common, ...first, onWaiting: wait });
      // A prompt that only shows a number needs no answer from the client.
      while (outcome?.result === 'challenge' && outcome.push) {
        wait(outcome.number);
        outcome = await service.login({ ...common, field: '', state: outcome.state });
      }
      if (!outcome || outcome.result === 'unavailable') {
        fail(UNAVAILABLE);
        if ((await saved)?.turn === -1) return;
      }
      const issued = outcome?.result === 'accepted' ? await opening.issue?.(outcome, start.id) : undefined;
      note({ ...ending(outcome, opening.application, service.clock()), ...issued });
      await saved;
      opening.onEnded?.(start.id);
    };
    steps()
      .catch((error) => {
        fail(error);
        service.log.warn({ cause: messageOf(error) }, 'the result of an HTTP login could not be kept');
      })
      .finally(() => over.abort());
  });
}

function ending(outcome: Outcome | undefined, { timeout }: Application, now: number): Partial<Tracked> {
  const cause = outcome?.reason;
  switch (outcome?.result) {
    case 'accepted':
      return { status: 'accepted', cause, user: outcome.person.identity.name };
    case 'challenge':
      return {
        status: 'challenge',
        cause,
        prompt: outcome.prompt.replace(/: $/, ''),
        factors: outcome.offers,
        passkey: outcome.passkey,
        sign: outcome.sign,
        scan: outcome.scan,
        state: String(outcome.state),
        openUntil: outcome.expiresAt ?? now + timeout,
      };
    case 'denied':
      return {
        status: OVER_IN_TIME.includes(outcome.reason) ? 'expired' : 'denied',
        cause,
        message: outcome.message,
        enroll_url: outcome.link,
      };
    default:
      return { status: 'expired', cause };
  }
}
