import type { LoginView } from '../../core/admin-api.js';
import { MINUTE } from '../../core/clock.js';
import { Refusal } from '../../core/errors.js';
import type { Reason } from '../../core/reasons.js';
import type { LoginRequest } from '../../login/types.js';
import type { Service } from '../service.js';

/** How long the result can be fetched. */
const KEPT_FOR = 5 * MINUTE;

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
  /** Counts its saves, so that only one of two rival changes holds. It is -1 before the first. */
  turn: number;
}

/** What an application asked for at the start, which holds for every step. */
export interface Terms {
  /** Who a ticket or a scanning device has shown the user to be. */
  known?: { userId: number; realm: string; ticketSession?: string };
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

/** Withdraws its push, on whichever node that waits. A login that has ended stays as it is. */
export async function cancelLogin(service: Service, tracked: Tracked): Promise<Tracked> {
  if (!isOpen(tracked)) return tracked;
  const cancelled = await saveLogin(service, { ...bare(tracked), status: 'denied', cause: 'push_abandoned' });
  return cancelled ?? cancelLogin(service, await findLogin(service, tracked.owner, tracked.id));
}

/** Gives nothing if `patience` runs out or `stop` aborts first. */
export function untilCancelled(
  service: Service,
  id: string,
  patience: number,
  stop: AbortSignal,
): Promise<true | undefined> {
  const isCancelled = async (): Promise<true | undefined> =>
    (await loadLogin(service, id))?.status === 'denied' || undefined;
  return service.store.signals.until(signalOf(id), isCancelled, patience, [stop]);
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

export function isOpen({ status }: Tracked): boolean {
  return status === 'pending' || status === 'challenge';
}

/** Without what belonged to its last step. */
export function bare({ id, status, owner, application, username, station, terms, openUntil, turn }: Tracked): Tracked {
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
