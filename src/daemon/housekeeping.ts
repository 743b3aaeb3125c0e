import { MINUTE } from '../core/clock.js';
import { messageOf } from '../core/errors.js';
import { discardDeadImports } from '../store/staging.js';
import type { Runtime } from './runtime.js';

const ROWS_IN_A_BATCH = 500;

/** Every minute, looks for a renewed certificate and removes expired rows in short batches. Gives the way to stop. */
export function startHousekeeping(runtime: Runtime): () => Promise<void> {
  const { store, clock, log } = runtime;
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
    runtime.refreshCertificate();
    running ??= prune();
  }, MINUTE);

  return async () => {
    isStopped = true;
    clearInterval(timer);
    await running;
  };
}
