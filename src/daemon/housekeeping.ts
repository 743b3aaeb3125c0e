import { type Clock, MINUTE } from '../core/clock.js';
import { messageOf } from '../core/errors.js';
import type { Log } from '../core/log.js';
import { discardDeadImports } from '../store/staging.js';
import type { Store } from '../store/store.js';

const ROWS_IN_A_BATCH = 500;

/** Removes expired rows every minute, in batches short enough for logins to pass between. Gives the way to stop. */
export function startHousekeeping(store: Store, clock: Clock, log: Log): () => Promise<void> {
  let isStopped = false;
  let running: Promise<void> | undefined;

  async function prune(): Promise<void> {
    try {
      await discardDeadImports(store, clock);
      while (!isStopped && (await store.write((tables) => tables.pruneSome(clock(), ROWS_IN_A_BATCH))));
    } catch (error) {
      log.warn({ cause: messageOf(error) }, 'expired rows could not be removed');
    } finally {
      running = undefined;
    }
  }

  const timer = setInterval(() => {
    running ??= prune();
  }, MINUTE);

  return async () => {
    isStopped = true;
    clearInterval(timer);
    await running;
  };
}
