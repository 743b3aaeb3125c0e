import { setTimeout as sleep } from 'node:timers/promises';
import { sign } from '../../admin/signing.js';
import { MINUTE, SECOND } from '../../core/clock.js';
import { messageOf } from '../../core/errors.js';
import { callHttp } from '../../delivery/http.js';
import type { Callback } from '../../store/callbacks.js';
import type { Service } from '../service.js';
import { isOpen, loadLogin, type Tracked, viewOf } from './tracked-logins.js';

/** The pause after each try that fails. The daemon looks for those that are due once a minute. */
const PAUSES = [MINUTE, MINUTE, 2 * MINUTE, 5 * MINUTE, 15 * MINUTE, 30 * MINUTE, 60 * MINUTE];
/** Only the node that made the first try knows that it is over, so only that one cuts its pause short. */
const FIRST_RETRY = 2 * SECOND;
const AT_ONCE = 50;

/** It is noted before the login ends, so that one which expires, or whose node dies, is reported too. */
export async function expectCallback(
  service: Service,
  tracked: Tracked,
  url: string,
  stop: AbortSignal,
): Promise<void> {
  const dueAt = isOpen(tracked) ? tracked.openUntil : service.clock();
  await service.store.write(({ callbacks }) =>
    callbacks.add({ id: tracked.id, url, sealedBody: null, tries: 0, dueAt }),
  );
  callBackNow(service, tracked.id, stop);
}

/** Does nothing unless the login has ended and has a callback that was never tried. What `stop` cuts short stays due. */
export function callBackNow(service: Service, id: string, stop: AbortSignal): void {
  if (stop.aborted) return;
  const twice = async (): Promise<void> => {
    const first = await service.store.read.callbacks.byId(id);
    if (first?.tries !== 0 || (await deliver(service, first, stop)) !== 'failed') return;
    await sleep(FIRST_RETRY, undefined, { signal: stop });
    const second = await service.store.read.callbacks.byId(id);
    if (second?.tries === 1) await deliver(service, second, stop);
  };
  twice().catch((error) => {
    if (!stop.aborted) service.log.warn({ login: id, cause: messageOf(error) }, 'a callback could not be made');
  });
}

export async function deliverDueCallbacks(service: Service, stop: AbortSignal): Promise<void> {
  for (let hasMore = true; hasMore && !stop.aborted; ) {
    const due = await service.store.read.callbacks.due(service.clock(), AT_ONCE);
    const results = await Promise.all(due.map((callback) => deliver(service, callback, stop)));
    hasMore = due.length === AT_ONCE && results.some((result) => result !== 'not yet');
  }
}

async function deliver(
  service: Service,
  callback: Callback,
  stop: AbortSignal,
): Promise<'done' | 'failed' | 'not yet'> {
  const { store, clock, log, config } = service;
  const { id, url, tries, sealedBody } = callback;
  const body = sealedBody ? store.vault.unseal(sealedBody, `callback ${id}`)?.toString() : await bodyFor(service, id);
  if (body === null || stop.aborted) return 'not yet';
  const finish = (): Promise<'done'> => store.write(({ callbacks }) => callbacks.remove(id)).then(() => 'done');
  // An address that has been taken out of the configuration gets nothing more.
  if (!body || !config.applications.some(({ api }) => api?.callbacks.includes(url))) return finish();

  const sealed = store.vault.seal(Buffer.from(body), `callback ${id}`);
  if (!(await store.write(({ callbacks }) => callbacks.claim(callback, sealed, clock() + (PAUSES[tries] ?? MINUTE)))))
    return 'not yet';
  const cause = await callHttp(new URL(url), {
    method: 'POST',
    headers: { 'content-type': 'application/jwt' },
    body,
    signal: stop,
  }).then(({ status }) => (status >= 200 && status < 300 ? undefined : `it answered ${status}`), messageOf);
  if (!cause) return finish();
  if (stop.aborted) return 'not yet';
  const isLast = tries >= PAUSES.length;
  log.warn(
    { login: id, url: new URL(url).origin, cause },
    isLast ? 'a callback failed, and is given up' : 'a callback failed, and will be tried again',
  );
  return isLast ? finish() : 'failed';
}

/** Null while the login is open, and nothing if it is gone. */
async function bodyFor(service: Service, id: string): Promise<string | null | undefined> {
  const tracked = await loadLogin(service, id);
  if (!tracked) return undefined;
  return isOpen(tracked)
    ? null
    : sign(service.admin('callback'), 'callback', tracked.application, { login: viewOf(tracked) });
}
