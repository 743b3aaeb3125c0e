import { randomUUID } from 'node:crypto';
import type { Application } from '../../config/application-schema.js';
import type { LoginView } from '../../core/admin-api.js';
import { MINUTE } from '../../core/clock.js';
import { messageOf, Refusal } from '../../core/errors.js';
import type { Reason } from '../../core/reasons.js';
import type { LoginRequest, Outcome } from '../../login/types.js';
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
  /** Private, unlike the rest of the view. */
  cause?: Reason;
  state?: string;
  /** When it expires, unless it has ended. */
  openUntil: number;
  turn: number;
}

/** What every step of one login is told. */
export type Opening = Pick<
  LoginRequest,
  'application' | 'username' | 'source' | 'station' | 'actor' | 'canPrompt' | 'isVerification' | 'needsFactor'
>;

/** Resolves as soon as there is something to say: an end, a prompt, or that a push is out. */
export function startLogin(
  service: Service,
  owner: string,
  opening: Opening,
  typed: LoginRequest['typed'],
): Promise<Tracked> {
  const { application, username, station } = opening;
  const tracked: Tracked = {
    id: randomUUID(),
    status: 'pending',
    owner,
    application: application.name,
    username,
    station,
    openUntil: 0,
    turn: -1,
  };
  return run(service, tracked, opening, { field: typed?.password ?? '', typed });
}

export async function answerLogin(
  service: Service,
  tracked: Tracked,
  opening: Opening,
  answer: string,
): Promise<Tracked> {
  const { state } = tracked;
  const taken =
    tracked.status === 'challenge' && state && (await save(service, { ...bare(tracked), status: 'pending' }));
  if (!taken) throw new Refusal('conflict', 'this login is not waiting for an answer');
  return run(service, taken, opening, { field: answer, state: Buffer.from(state) });
}

/** Withdraws its push, on whichever node that waits. A login that has ended stays as it is. */
export async function cancelLogin(service: Service, tracked: Tracked): Promise<Tracked> {
  if (!isOpen(tracked)) return tracked;
  const cancelled = await save(service, { ...bare(tracked), status: 'denied', cause: 'push_abandoned' });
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
  const first = await load(service, id);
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
  return (await load(service, id)) ?? first;
}

export function viewOf({ id, status, prompt, factors, number, message, enroll_url, user }: Tracked): LoginView {
  return { id, status, prompt, factors, number, message, enroll_url, user };
}

function run(
  service: Service,
  start: Tracked,
  opening: Opening,
  first: Pick<LoginRequest, 'field' | 'typed' | 'state'>,
): Promise<Tracked> {
  const cancelled = new AbortController();
  const over = new AbortController();
  return new Promise((tell, fail) => {
    let saved: Promise<Tracked | undefined> = Promise.resolve(start);
    const note = (view: Partial<Tracked>): void => {
      saved = saved.then((current) => current && save(service, { ...bare(current), ...view }));
      saved.then(async (current) => tell(current ?? (await findLogin(service, start.owner, start.id)))).catch(fail);
    };
    const wait = (number?: number): void => {
      note({ status: 'pending', number, openUntil: service.clock() + opening.application.timeout + SETTLING_TIME });
      const watch = async (pending: Tracked | undefined): Promise<void> => {
        const isCancelled = async (): Promise<true | undefined> =>
          (await load(service, start.id))?.status === 'denied' ? true : undefined;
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
      note(ending(outcome, opening.application, service.clock()));
      await saved;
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

function isOpen({ status }: Tracked): boolean {
  return status === 'pending' || status === 'challenge';
}

/** Without what belonged to its last step. */
function bare({ id, status, owner, application, username, station, openUntil, turn }: Tracked): Tracked {
  return { id, status, owner, application, username, station, openUntil, turn };
}

async function changeOf(service: Service, { id, turn }: Tracked): Promise<Tracked | undefined> {
  const current = await load(service, id);
  return current?.turn === turn ? undefined : current;
}

async function load({ store, clock }: Service, id: string): Promise<Tracked | undefined> {
  const row = /^[0-9a-f-]{36}$/.test(id) ? await store.read.trackedLogins.find(id, clock()) : undefined;
  const json = row && store.vault.unseal(row.sealed, `login ${id}`);
  if (!row || !json) return undefined;
  const tracked: Tracked = { ...JSON.parse(json.toString()), turn: row.turn };
  return isOpen(tracked) && tracked.openUntil <= clock()
    ? { ...bare(tracked), status: 'expired', cause: 'push_timeout' }
    : tracked;
}

/** Gives nothing if someone else has changed it first. */
async function save({ store, clock }: Service, tracked: Tracked): Promise<Tracked | undefined> {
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
