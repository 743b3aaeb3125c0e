import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Clock, DAY, MINUTE } from '../core/clock.js';
import { messageOf } from '../core/errors.js';
import { deliverDueCallbacks } from '../gateways/http/callbacks.js';
import { discardDeadImports } from '../store/staging.js';
import type { Store } from '../store/store.js';
import type { Runtime } from './runtime.js';
import { syncWhatIsDue } from './scheduled-sync.js';
import { followStoredSettings } from './stored-settings.js';

const EVERY = MINUTE;
const SILENT_NODES_SHOWN_FOR = DAY;
const ROWS_IN_A_TALLY = 5000;
const ROWS_IN_A_BATCH = 200;
/** Logins wait only for the batch that is under way, and have the store to themselves in between. */
const PAUSE_BETWEEN_BATCHES = 20;

/** Each minute, every node looks for a renewed certificate and a rotated key, and one node prunes and syncs. Gives the way to stop. */
export function startHousekeeping(runtime: Runtime): () => Promise<void> {
  const { store, clock, log } = runtime;
  const node = randomUUID();
  const stopped = new AbortController();
  let running: Promise<void> | undefined;

  const attempt = (work: Promise<unknown>, failure: string): Promise<unknown> =>
    work.catch((error) => log.warn({ cause: messageOf(error) }, failure));
  let isFirstRound = true;

  async function tend(): Promise<void> {
    runtime.refreshCertificate();
    await attempt(store.refreshKeys(), 'the sealing key could not be checked');
    // A report asks every directory, which a daemon that is starting has no reason to do yet.
    if (!isFirstRound) await attempt(report(runtime), "this node's health could not be recorded");
    isFirstRound = false;
    await attempt(deliverDueCallbacks(runtime, stopped.signal), 'callbacks could not be made');
    await attempt(tally(store, clock, stopped.signal), 'logins could not be counted');
    await attempt(
      prune(store, clock, node, runtime.config.audit_retention, stopped.signal),
      'expired rows could not be removed',
    );
    await attempt(syncWhatIsDue(runtime, stopped.signal), 'the sync could not be run');
  }

  const start = (): void => {
    running ??= tend().finally(() => {
      running = undefined;
    });
  };
  const timer = setInterval(start, EVERY);
  start();
  const following = followStoredSettings(runtime, stopped.signal);

  return async () => {
    stopped.abort();
    clearInterval(timer);
    await Promise.all([running, following]);
  };
}

async function report(runtime: Runtime): Promise<void> {
  const own = await runtime.nodeReport();
  await runtime.store.write(({ nodes }) => nodes.report(own, runtime.clock() + SILENT_NODES_SHOWN_FOR));
}

export async function tally(store: Store, clock: Clock, stop: AbortSignal): Promise<void> {
  while ((await store.write(({ tallies }) => tallies.addSome(clock(), ROWS_IN_A_TALLY))) && !stop.aborted)
    await sleep(PAUSE_BETWEEN_BATCHES);
}

/** Removes expired rows and old audit records, if no other node is doing so. Each batch renews the lease. */
export async function prune(
  store: Store,
  clock: Clock,
  node: string,
  auditRetention: number,
  stop: AbortSignal,
): Promise<void> {
  const pruneBatch = (): Promise<'more' | 'done' | 'not ours'> =>
    store.write(async (tables) => {
      const now = clock();
      if (!(await tables.leases.take('pruning', node, now, now + EVERY))) return 'not ours';
      const hadExpired = await tables.pruneSome(now, ROWS_IN_A_BATCH);
      const hadOld = await tables.audit.pruneSome(now - auditRetention, ROWS_IN_A_BATCH);
      await tables.tallies.prune(now - auditRetention);
      return hadExpired || hadOld ? 'more' : 'done';
    });

  let progress = await pruneBatch();
  while (progress === 'more' && !stop.aborted) {
    await sleep(PAUSE_BETWEEN_BATCHES);
    progress = await pruneBatch();
  }
  if (progress === 'done') await discardDeadImports(store, clock);
}
