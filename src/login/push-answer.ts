import { isLdap } from '../config/directory-schema.js';
import { FOREVER } from '../core/clock.js';
import { type Answer, answerText } from '../core/device-protocol.js';
import type { Contact } from '../directory/directory.js';
import { isSignedBy } from '../factors/device-signature.js';
import type { Device } from '../store/devices.js';
import type { Push, PushStatus } from '../store/pushes.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import { noticeAbout } from './notice.js';
import { isNotice } from './phone-notice.js';
import { shownBy } from './push.js';
import { isPushSuspended, pauseAfter } from './push-backoff.js';
import { isVerifiedByPasskey, needsPasskey } from './push-passkey.js';
import { revokeTrust } from './revoke.js';
import type { LoginContext } from './types.js';

export type AnswerResult = PushStatus | 'request_closed' | 'bad_signature' | 'number_missing' | 'passkey_refused';

type Context = Pick<LoginContext, 'config' | 'store' | 'clock' | 'log' | 'messenger' | 'directories'>;

/** Records a device's answer. It accepts nothing: the login that waits for it does, after checking the user again. */
export async function answerPush(device: Device, id: string, answer: Answer, context: Context): Promise<AnswerResult> {
  const { store, clock } = context;
  const push = await store.read.pushes.byId(id);
  if (push?.userId !== device.userId) return 'request_closed';
  // A proof is made from the text that should have been signed, so no other may be.
  if (push.number === null && answer.number !== undefined && shownBy(push).details) return 'bad_signature';
  if (!isSignedBy(device.publicKey, answerText(push, answer.decision, answer.number), answer.signature))
    return 'bad_signature';
  if (answer.decision === 'approve' && push.number !== null && answer.number === undefined) return 'number_missing';

  const status = statusAfter(push, answer);
  if (status === 'approved' && needsPasskey(push) && !(await isVerifiedByPasskey(push, answer, context)))
    return 'passkey_refused';
  const user = await store.write(async (tables) => {
    const holder = await tables.users.byId(device.userId);
    const now = clock();
    if (
      !holder ||
      push.expiresAt <= now ||
      !(await tables.pushes.answer(push, status, device.serial, answer.signature))
    )
      return undefined;
    if (status === 'fraud') await raiseAlert(tables, holder, push, device, now);
    else if (status !== 'approved' && !isNotice(push) && !isPushSuspended(holder)) {
      await tables.users.change(holder, { pushBlockedUntil: pauseAfter(holder.pushStrikes, now) });
    }
    return holder;
  });
  if (!user) return 'request_closed';
  store.signals.send(user.id);
  if (status === 'fraud') await announceFraud(user, push, context);
  return status;
}

function statusAfter({ number }: Push, answer: Answer): PushStatus {
  if (answer.decision !== 'approve') return answer.decision === 'fraud' ? 'fraud' : 'denied';
  return number === null || number === answer.number ? 'approved' : 'wrong_number';
}

async function raiseAlert(tables: Tables, user: User, push: Push, device: Device, time: number): Promise<void> {
  const { application, source } = shownBy(push);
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
    application,
    factor: 'push',
    source,
    actor: `device:${device.serial}`,
    hint: 'Someone else has the password. Change it, then run `sallyport user unlock`.',
  });
}

async function announceFraud(user: User, push: Push, context: Context): Promise<void> {
  const { application, source } = shownBy(push);
  context.log.warn(
    { user: user.name, application, result: 'alert', reason: 'fraud_reported' },
    'a user reported a login that was not theirs',
  );
  const { message, to } = noticeAbout(user, 'fraud', { application, source }, await contactOf(user, context));
  context.messenger.notify(message, to);
}

/** The help desk is told even while the directory is down. */
async function contactOf({ realm, directoryId }: User, { config, directories }: Context): Promise<Contact | undefined> {
  const owner = config.directories.find((directory) => directory.realm === realm && isLdap(directory));
  if (!owner || directoryId === null) return undefined;
  return (
    await directories
      .get(owner)
      .findById(directoryId)
      .catch(() => undefined)
  )?.contact;
}
