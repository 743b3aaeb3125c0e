import { createHash } from 'node:crypto';
import { type Clock, FOREVER } from '../core/clock.js';
import { type Answer, answerText, type Display, type Inbox } from '../core/device-protocol.js';
import type { Log } from '../core/log.js';
import type { Messenger } from '../delivery/messenger.js';
import { isSignedBy } from '../factors/device-signature.js';
import type { Device } from '../store/devices.js';
import type { Push, PushStatus } from '../store/pushes.js';
import type { Store } from '../store/store.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import { noticeAbout } from './notice.js';
import { isPushSuspended, pauseAfter } from './push-backoff.js';
import { revokeTrust } from './revoke.js';

export type AnswerResult = PushStatus | 'request_closed' | 'bad_signature' | 'number_missing';

interface Context {
  store: Store;
  clock: Clock;
  log: Log;
  messenger: Messenger;
}

/** What a device of this user should be showing. */
export async function inboxOf(
  userId: number,
  { store, clock }: Context,
): Promise<Omit<Inbox, 'vapid_key' | 'time'> & { changesAt: number }> {
  const now = clock();
  const [user, pushes] = await Promise.all([store.read.users.byId(userId), store.read.pushes.of(userId)]);
  const open = pushes.filter(({ status, expiresAt }) => status === 'pending' && expiresAt > now);
  const content = {
    requests: open.map(({ id, nonce, display }) => ({ id, nonce, display })),
    push_suspended: user !== undefined && isPushSuspended(user),
  };
  const version = createHash('sha256').update(JSON.stringify(content)).digest('hex').slice(0, 16);
  return { ...content, version, changesAt: Math.min(FOREVER, ...open.map(({ expiresAt }) => expiresAt)) };
}

/** Records a device's answer. It accepts nothing: the login that waits for it does, after checking the user again. */
export async function answerPush(
  device: Device,
  id: string,
  answer: Answer,
  { store, clock, log, messenger }: Context,
): Promise<AnswerResult> {
  const push = await store.read.pushes.byId(id);
  if (push?.userId !== device.userId) return 'request_closed';
  if (!isSignedBy(device.publicKey, answerText(push, answer.decision, answer.number), answer.signature))
    return 'bad_signature';
  if (answer.decision === 'approve' && push.number !== null && answer.number === undefined) return 'number_missing';

  const status = statusAfter(push, answer);
  const user = await store.write(async (tables) => {
    const holder = await tables.users.byId(device.userId);
    const now = clock();
    if (!holder || push.expiresAt <= now || !(await tables.pushes.answer(push, status, device.serial)))
      return undefined;
    if (status === 'fraud') await raiseAlert(tables, holder, push, device, now);
    else if (status !== 'approved' && !isPushSuspended(holder)) {
      await tables.users.change(holder, { pushBlockedUntil: pauseAfter(holder.pushStrikes, now) });
    }
    return holder;
  });
  if (!user) return 'request_closed';
  store.signals.send(user.id);
  if (status === 'fraud') {
    const { source } = JSON.parse(push.display) as Display;
    const { message, to } = noticeAbout(user, 'fraud', { application: push.application, source });
    messenger.notify(message, to);
    log.warn(
      { user: user.name, application: push.application, result: 'alert', reason: 'fraud_reported' },
      'a user reported a login that was not theirs',
    );
  }
  return status;
}

function statusAfter({ number }: Push, answer: Answer): PushStatus {
  if (answer.decision !== 'approve') return answer.decision === 'fraud' ? 'fraud' : 'denied';
  return number === null || number === answer.number ? 'approved' : 'wrong_number';
}

async function raiseAlert(tables: Tables, user: User, push: Push, device: Device, time: number): Promise<void> {
  await tables.pushes.report(user.id);
  await tables.users.change(user, { pushBlockedUntil: FOREVER });
  await revokeTrust(tables, user, time);
  await tables.audit.add({
    time,
    result: 'alert',
    reason: 'fraud_reported',
    realm: user.realm,
    userName: user.name,
    userId: user.id,
    application: push.application,
    factor: 'push',
    source: (JSON.parse(push.display) as Display).source,
    actor: `device:${device.serial}`,
    hint: 'Someone else has the password. Change it, then run `sallyport user unlock`.',
  });
}
