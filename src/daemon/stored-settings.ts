import { MINUTE } from '../core/clock.js';
import { messageOf } from '../core/errors.js';
import { SETTINGS_SIGNAL } from '../store/signals.js';
import type { Runtime } from './runtime.js';

/** Takes up what another node has stored: at once when it says so, and each minute in case that was missed. */
export async function followStoredSettings(runtime: Runtime, stop: AbortSignal): Promise<void> {
  const refresh = (): Promise<undefined> =>
    runtime.refreshSettings().then(
      () => undefined,
      (error) =>
        void runtime.log.warn({ cause: messageOf(error) }, 'the stored applications and policies could not be read'),
    );
  while (!stop.aborted) await runtime.store.signals.until(SETTINGS_SIGNAL, refresh, MINUTE, [stop]);
}
