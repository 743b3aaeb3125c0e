import { useEffect, useState } from 'preact/hooks';
import type { DeviceClient } from '../../core/device-client.js';
import type { Inbox } from '../../core/device-protocol.js';
import { isRefusal } from '../common/api.js';
import { type Account, saveAccount } from './accounts.js';

const WAIT_SECONDS = 25;
/** A poll that outlives its wait by this much was lost with the network. */
const LOST_AFTER = (WAIT_SECONDS + 10) * 1000;
const RETRY_AFTER = 3000;
const SKEW_WORTH_SAVING = 2000;

export interface Watched {
  connection: 'connecting' | 'online' | 'offline' | 'removed';
  inbox?: Inbox;
}

/** Keeps one long poll open while the app is. */
export function useInbox(account: Account, client: DeviceClient): Watched {
  const [watched, setWatched] = useState<Watched>({ connection: 'connecting' });
  useEffect(() => {
    let poll = new AbortController();
    let timer: ReturnType<typeof setTimeout> | undefined;

    async function ask(known?: string): Promise<void> {
      poll.abort('replaced');
      clearTimeout(timer);
      const own = new AbortController();
      poll = own;
      timer = setTimeout(() => own.abort('lost'), LOST_AFTER);
      try {
        const inbox = await client.inbox(known, WAIT_SECONDS, own.signal);
        if (own.signal.aborted) return;
        setWatched({ connection: 'online', inbox });
        if (Math.abs(client.skew - account.skew) > SKEW_WORTH_SAVING)
          void saveAccount(Object.assign(account, { skew: client.skew }));
        void ask(inbox.version);
      } catch (error) {
        if (own.signal.reason === 'replaced') return;
        clearTimeout(timer);
        const isRemoved = isRefusal(error, 'unknown_device');
        setWatched({ connection: isRemoved ? 'removed' : 'offline' });
        if (!isRemoved) timer = setTimeout(ask, RETRY_AFTER);
      }
    }

    // A phone freezes the page in the background, and the poll that it had may be dead without a word.
    const refresh = (): void => void (document.hidden || ask());
    const listening = new AbortController();
    for (const event of ['visibilitychange', 'online', 'offline']) addEventListener(event, refresh, listening);
    navigator.serviceWorker?.addEventListener('message', refresh, listening);
    void ask();
    return () => {
      listening.abort();
      poll.abort('replaced');
      clearTimeout(timer);
    };
  }, [account, client]);
  return watched;
}
