import { createHash } from 'node:crypto';
import { passkeyDomain } from '../config/passkey-domain.js';
import type { Config } from '../config/schema.js';
import { type Clock, FOREVER } from '../core/clock.js';
import { type Answer, answerText, type Display, type Inbox, type OpenRequest } from '../core/device-protocol.js';
import type { Log } from '../core/log.js';
import { isDenial } from '../core/reasons.js';
import type { Messenger } from '../delivery/messenger.js';
import { isSignedBy } from '../factors/device-signature.js';
import { passkeyRequest, verifyPasskey } from '../factors/passkey.js';
import { spendProof } from '../factors/public-key.js';
import type { Device } from '../store/devices.js';
import type { Push, PushStatus } from '../store/pushes.js';
import type { Store } from '../store/store.js';
import type { Tables } from '../store/tables.js';
import { isUsableToken, type Token } from '../store/tokens.js';
import type { User } from '../store/users.js';
import { NOTICE_OF } from './login-notice.js';
import { noticeAbout } from './notice.js';
import { isPushSuspended, pauseAfter } from './push-backoff.js';
import { revokeTrust } from './revoke.js';

export type AnswerResult = PushStatus | 'request_closed' | 'bad_signature' | 'number_missing' | 'passkey_refused';

interface Context {
  config: Config;
  store: Store;
  clock: Clock;
  log: Log;
  messenger: Messenger;
}

/** What a device of this user should be showing. */
export async function inboxOf(
  userId: number,
  { store, clock, config }: Context,
): Promise<Omit<Inbox, 'vapid_key' | 'time'> & { changesAt: number }> {
  const now = clock();
  const [user, pushes] = await Promise.all([store.read.users.byId(userId), store.read.pushes.of(userId)]);
  const open = pushes.filter(({ status, expiresAt }) => status === 'pending' && expiresAt > now);
  const shown = ({ id, nonce, display }: Push): OpenRequest => ({ id, nonce, display });
  const content = {
    requests: open.filter((push) => !isNotice(push)).map(shown),
    notices: open.filter(isNotice).map(shown),
    passkey: open.some(needsPasskey)
      ? passkeyRequest(await passkeysOf(store, userId, now), {
          domain: passkeyDomain(config) ?? '',
          challenge: '',
          needsVerification: true,
        })
      : undefined,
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
  { store, clock, log, messenger, config }: Context,
): Promise<AnswerResult> {
  const push = await store.read.pushes.byId(id);
  if (push?.userId !== device.userId) return 'request_closed';
  // A proof is made from the text that should have been signed, so no other may be.
  if (push.number === null && answer.number !== undefined && (JSON.parse(push.display) as Display).details)
    return 'bad_signature';
  if (!isSignedBy(device.publicKey, answerText(push, answer.decision, answer.number), answer.signature))
    return 'bad_signature';
  if (answer.decision === 'approve' && push.number !== null && answer.number === undefined) return 'number_missing';

  const status = statusAfter(push, answer);
  if (
    status === 'approved' &&
    needsPasskey(push) &&
    !(await isVerifiedByPasskey(push, answer, { store, clock, config }))
  )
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
  if (status === 'fraud') {
    const { source } = JSON.parse(push.display) as Display;
    const { message, to } = noticeAbout(user, 'fraud', {
      application: push.application.replace(NOTICE_OF, ''),
      source,
    });
    messenger.notify(message, to);
    log.warn(
      {
        user: user.name,
        application: push.application.replace(NOTICE_OF, ''),
        result: 'alert',
        reason: 'fraud_reported',
      },
      'a user reported a login that was not theirs',
    );
  }
  return status;
}

function isNotice({ application }: Push): boolean {
  return application.startsWith(NOTICE_OF);
}

function needsPasskey({ display }: Push): boolean {
  return (JSON.parse(display) as Display).needs_passkey === true;
}

async function passkeysOf(store: Store, userId: number, now: number): Promise<Token[]> {
  return (await store.read.tokens.of(userId)).filter((token) => token.type === 'passkey' && isUsableToken(token, now));
}

/** The passkey signs the hash of this very answer, so its assertion is good for no other. */
async function isVerifiedByPasskey(
  push: Push,
  answer: Answer,
  { store, clock, config }: Pick<Context, 'store' | 'clock' | 'config'>,
): Promise<boolean> {
  const passkeys = await passkeysOf(store, push.userId, clock());
  const challenge = createHash('sha256')
    .update(answerText(push, answer.decision, answer.number))
    .digest('base64url');
  const expected = {
    domain: passkeyDomain(config) ?? '',
    origins: [config.public_url ?? ''],
    challenge,
    needsVerification: true,
  };
  const proof = await verifyPasskey(answer.passkey, passkeys, expected, store.vault);
  if (isDenial(proof)) return false;
  const used = passkeys.find(({ serial }) => serial === proof.serial) as Token;
  return store.write((tables) => spendProof(used, proof, { tables, now: clock() }));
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
    application: push.application.replace(NOTICE_OF, ''),
    factor: 'push',
    source: (JSON.parse(push.display) as Display).source,
    actor: `device:${device.serial}`,
    hint: 'Someone else has the password. Change it, then run `sallyport user unlock`.',
  });
}
