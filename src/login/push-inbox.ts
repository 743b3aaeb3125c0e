import { createHash } from 'node:crypto';
import { FOREVER } from '../core/clock.js';
import type { Inbox, OpenRequest } from '../core/device-protocol.js';
import type { Push } from '../store/pushes.js';
import { isNotice } from './phone-notice.js';
import { isPushSuspended } from './push-backoff.js';
import { needsPasskey, passkeyRequestFor } from './push-passkey.js';
import type { Site } from './types.js';

/** What a device of this user should be showing. */
export async function inboxOf(
  userId: number,
  context: Pick<Site, 'store' | 'clock' | 'config'>,
): Promise<Omit<Inbox, 'vapid_key' | 'time'> & { changesAt: number }> {
  const { store, clock } = context;
  const now = clock();
  const [user, pushes] = await Promise.all([store.read.users.byId(userId), store.read.pushes.of(userId)]);
  const open = pushes.filter(({ status, expiresAt }) => status === 'pending' && expiresAt > now);
  const shown = ({ id, nonce, display }: Push): OpenRequest => ({ id, nonce, display });
  const content = {
    requests: open.filter((push) => !isNotice(push)).map(shown),
    notices: open.filter(isNotice).map(shown),
    passkey: open.some(needsPasskey) ? await passkeyRequestFor(userId, context) : undefined,
    push_suspended: user !== undefined && isPushSuspended(user),
  };
  const version = createHash('sha256').update(JSON.stringify(content)).digest('hex').slice(0, 16);
  return { ...content, version, changesAt: Math.min(FOREVER, ...open.map(({ expiresAt }) => expiresAt)) };
}
