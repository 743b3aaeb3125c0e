import { randomUUID } from 'node:crypto';
import type { Application } from '../../config/application-schema.js';
import type { LoginView } from '../../core/admin-api.js';
import { MINUTE } from '../../core/clock.js';
import { messageOf, Refusal } from '../../core/errors.js';
import type { Reason } from '../../core/reasons.js';
import type { Accepted, LoginRequest, Outcome } from '../../login/types.js';
import type { Service } from '../service.js';
import { UNAVAILABLE } from './problems.js';

/** How long the result can be fetched. */
const KEPT_FOR = 5 * MINUTE;
const OVER_IN_TIME: Reason[] = ['push_timeout', 'challenge_invalid'];
/** For the node that waits to record how the push ended. */
const SETTLING_TIME = 2000;

/** A login that its client comes back to. */
export interface Tracked extends LoginView {
  /** Only the caller who began it can see it. */
  owner: string;
  application: string;
  username: string;
  station?: string;
  terms?: Terms;
  /** Private, unlike the rest of the view. */
  cause?: Reason;
  state?: string;
  /** When it expires, unless it has ended. */
  openUntil: number;
  turn: number;
}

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
    | 'details'
    | 'remembered'
  > {
  terms?: Terms;
  /** Gives what the client is handed with an accept. */
  issue?(accepted: Accepted, id: string): Promise<Partial<LoginView>>;
  onEnded?(id: string): void;
}

/** What an application asked for at the start, which holds for every step. */
export interface Terms {
  /** Who a ticket or a scanning device has shown the user to be. */
  known?: { userId: number; realm: string };
  /** The factors in the ticket that came with the login. */
  earlier?: Record<string, number>;
  details?: LoginRequest['details'];
  remember?: boolean;
  hasCallback?: boolean;
  /** A login by scan goes on in the phone's request, so it keeps who began it, and their limits. */
  isByScan?: boolean;
  actor?: string;
  source?: string;
  groups?: string[];
  realm?: string;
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

/** Withdraws its push, on whichever node that waits. A login that has ended stays as it is. */
export async function cancelLogin(service: Service, tracked: Tracked): Promise<Tracked> {
  if (!isOpen(tracked)) return tracked;
  const cancelled = await saveLogin(service, { ...bare(tracked), status: 'denied', cause: 'push_abandoned' });
  return cancelled ?? cancelLogin(service, await findLogin(service, tracked.owner, tracked.id));
}

/** While it is pending, waits up to `patience` for that to change. */
export async function findLogin(
  service: Service,
  owner: string,
  id: string,
  patience = 0,
  stop: AbortSignal[] = [],
): Promise<Tracked> {
  const first = await loadLogin(service, id);
  if (first?.owner !== owner)
    throw new Refusal('not_found', 'there is no such login; one is kept for five minutes after it ends');
  if (first.status !== 'pending' || patience <= 0) return first;
  const untilExpired = first.openUntil - service.clock();
  await service.store.signals.until(
    signalOf(id),
    () => changeOf(service, first),
    Math.min(patience, untilExpired),
    stop,
  );
  return (await loadLogin(service, id)) ?? first;
}

export function viewOf({
  owner,
  application,
  username,
  station,
  terms,
  cause,
  state,
  openUntil,
  turn,
  ...view
}: Tracked): LoginView {
  return view;
}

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
      const watch = async (pending: Tracked | undefined): Promise<void> => {
        const isCancelled = async (): Promise<true | undefined> =>
          (await loadLogin(service, start.id))?.status === 'denied' ? true : undefined;
        if (
          !pending ||
          (await service.store.signals.until(signalOf(start.id), isCancelled, opening.application.timeout, [
            over.signal,
          ]))
        )
          cancelled.abort();
      };
      saved.then(watch).catch(() => cancelled.abort());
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

export function isOpen({ status }: Tracked): boolean {
  return status === 'pending' || status === 'challenge';
}

/** Without what belonged to its last step. */
function bare({ id, status, owner, application, username, station, terms, openUntil, turn }: Tracked): Tracked {
  return { id, status, owner, application, username, station, terms, openUntil, turn };
}

async function changeOf(service: Service, { id, turn }: Tracked): Promise<Tracked | undefined> {
  const current = await loadLogin(service, id);
  return current?.turn === turn ? undefined : current;
}

export async function loadLogin({ store, clock }: Service, id: string): Promise<Tracked | undefined> {
  const row = /^[0-9a-f-]{36}$/.test(id) ? await store.read.trackedLogins.find(id, clock()) : undefined;
  const json = row && store.vault.unseal(row.sealed, `login ${id}`);
  if (!row || !json) return undefined;
  const tracked: Tracked = { ...JSON.parse(json.toString()), turn: row.turn };
  return isOpen(tracked) && tracked.openUntil <= clock()
    ? { ...bare(tracked), status: 'expired', cause: 'push_timeout' }
    : tracked;
}

/** Gives nothing if someone else has changed it first. */
export async function saveLogin({ store, clock }: Service, tracked: Tracked): Promise<Tracked | undefined> {
  const { id, turn } = tracked;
  const sealed = store.vault.seal(Buffer.from(JSON.stringify(tracked)), `login ${id}`);
  const expiresAt = Math.max(clock(), isOpen(tracked) ? tracked.openUntil : 0) + KEPT_FOR;
  const isSaved = await store.write(({ trackedLogins }) =>
    turn < 0
      ? trackedLogins.add(id, sealed, expiresAt).then(() => true)
      : trackedLogins.advance(id, turn, sealed, expiresAt),
  );
  if (isSaved && turn >= 0) store.signals.send(signalOf(id));
  return isSaved ? { ...tracked, turn: turn + 1 } : undefined;
}

/** Below zero, so that it is no user's. */
function signalOf(id: string): number {
  return -1 - Number.parseInt(id.slice(0, 8), 16);
}
