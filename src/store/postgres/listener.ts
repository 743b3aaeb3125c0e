import { setTimeout as sleep } from 'node:timers/promises';
import { SECOND } from '../../core/clock.js';
import { messageOf } from '../../core/errors.js';
import type { Hearer } from '../database.js';
import { Session } from './session.js';

export const CHANNEL = 'sallyport';
/** Only a daemon listens, so sessions of this name count the running nodes. */
export const NODE_SESSION = 'sallyport node';

const HEARTBEAT = 5 * SECOND;
const RECONNECT_AFTER = 250;

/** Keeps a LISTEN going until `stop`. A dead link hears nothing and says nothing, so it is tried every few seconds. */
export async function keepListening(
  url: string,
  hearer: Hearer,
  onFirstTry: () => void,
  stop: AbortSignal,
): Promise<void> {
  let hasFailed = false;
  while (!stop.aborted) {
    let session: Session | undefined;
    const hangUp = (): void => session?.close();
    stop.addEventListener('abort', hangUp);
    try {
      session = await Session.open(url, NODE_SESSION);
      const closed = new AbortController();
      session.onClose = () => closed.abort();
      session.client.on('notification', ({ payload = '' }) => hearer.onMessage(payload));
      await session.query(`LISTEN ${CHANNEL}`);
      onFirstTry();
      if (hasFailed) hearer.onRestored();
      hasFailed = false;
      while (!stop.aborted) {
        await sleep(HEARTBEAT, undefined, { signal: closed.signal }).catch(() => {});
        await session.query('SELECT 1');
      }
    } catch (error) {
      onFirstTry();
      if (!hasFailed && !stop.aborted) hearer.onLost(messageOf(error));
      hasFailed = true;
      await sleep(RECONNECT_AFTER, undefined, { signal: stop }).catch(() => {});
    } finally {
      stop.removeEventListener('abort', hangUp);
      hangUp();
    }
  }
}
