import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../config/schema.js';
import { type Clock, SECOND } from '../core/clock.js';
import { messageOf } from '../core/errors.js';
import type { Directories } from '../directory/directories.js';
import type { Health } from '../gateways/service.js';
import type { Store } from '../store/store.js';

/** Long enough to fail over to a second directory server. */
const ANSWER_WITHIN = 4 * SECOND;

/** Tries what a login needs: a key that still opens the store, a durable write, and a search of each directory. */
export async function checkHealth(
  config: Config,
  store: Store,
  directories: Directories,
  clock: Clock,
): Promise<Health> {
  const checks: [string, Promise<unknown>][] = [
    [
      'store',
      store
        .refreshKeys()
        .then(() => store.write((tables) => tables.marks.set(store.vault.fingerprint('health'), clock()))),
    ],
  ];
  for (const settings of config.directories) {
    const directory = directories.get(settings);
    if (directory.checkHealth) checks.push([`directory ${settings.name}`, directory.checkHealth()]);
  }
  const overdue = sleep(ANSWER_WITHIN, `no answer within ${ANSWER_WITHIN} ms`, { ref: false });
  const states = await Promise.all(
    checks.map(
      async ([part, check]) => [part, await Promise.race([check.then(() => 'ok', messageOf), overdue])] as const,
    ),
  );
  return { ready: states.every(([, state]) => state === 'ok'), parts: Object.fromEntries(states) };
}
