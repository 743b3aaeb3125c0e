import { answerText } from '../core/device-protocol.js';
import { Outage } from '../core/errors.js';
import type { Denial, DenialReason } from '../core/reasons.js';
import type { Push, PushStatus } from '../store/pushes.js';
import type { Tables } from '../store/tables.js';
import type { Case, Claim, Ruling } from './case.js';
import { deny } from './outcome.js';
import { passFactor } from './pass-factor.js';
import { hasDevice } from './push.js';
import { isPushSuspended } from './push-backoff.js';
import type { Approval, Attempt, LoginContext } from './types.js';

type Awaited = NonNullable<Claim['awaited']>;

const REFUSALS: Record<Exclude<PushStatus, 'approved'>, DenialReason> = {
  pending: 'push_timeout',
  denied: 'push_denied',
  fraud: 'push_fraud',
  wrong_number: 'push_wrong_number',
};

/** Holds a timer and a callback, and no connection to the directory's pool or the store. */
export async function awaitPush(
  push: Push,
  { request }: Attempt,
  { store, clock, stopping }: LoginContext,
): Promise<Awaited> {
  const hasChanged = async (): Promise<true | undefined> => {
    // If the store is away for a moment, the next signal or the deadline brings us back.
    const current = await store.read.pushes.byId(push.id).catch(() => push);
    return current?.waiter === push.waiter && current.status === 'pending' ? undefined : true;
  };
  const stops = request.signal ? [stopping, request.signal] : [stopping];
  const changed = await store.signals.until(push.userId, hasChanged, push.expiresAt - clock(), stops);
  if (!changed && stopping.aborted) throw new Outage('stopping', 'the daemon stopped while the push was open');
  return { push, isAbandoned: request.signal?.aborted ?? false };
}

/** Takes the push out of the store, so that one approval makes one accept. */
export async function collectPush({ push, isAbandoned }: Awaited, tables: Tables, now: number): Promise<Push | Denial> {
  const current = await tables.pushes.byId(push.id);
  if (!current && now >= push.expiresAt) return { denied: 'push_timeout' };
  if (current?.waiter !== push.waiter) return { denied: 'push_superseded' };
  // A client that has hung up may be back in a moment, to join.
  if (isAbandoned && current.joinKey) return { denied: 'push_abandoned' };
  if (!(await tables.pushes.take(current))) return { denied: 'push_superseded' };
  return isAbandoned ? { denied: 'push_abandoned' } : current;
}

export async function honourPushAnswer(login: Case): Promise<Ruling> {
  const { collected, user, tables, now } = login;
  if (!collected) return undefined;
  if (collected.status !== 'approved') return deny({ denied: REFUSALS[collected.status] });
  if (isPushSuspended(user)) return deny({ denied: 'push_suspended' });
  if (!(await tables.tokens.touch(collected.device ?? '', user.id, now))) {
    return deny({ denied: 'factor_unavailable', hint: 'The device that approved has since been removed.' });
  }
  if (login.revokedAt !== user.revokedAt)
    return deny({
      denied: 'challenge_invalid',
      hint: 'The password or a factor was changed or revoked while the push was open.',
    });
  // The policy may have changed, or the hour, while the push was open.
  if (!hasDevice(login))
    return deny({ denied: 'factor_not_allowed', hint: 'Policy no longer counts a push for this login.' });
  if (login.person.details) login.person = { ...login.person, approval: await approvalIn(collected, tables) };
  return passFactor(login, 'push');
}

async function approvalIn(push: Push, { devices }: Tables): Promise<Approval> {
  const device = await devices.bySerial(push.device ?? '');
  return {
    method: 'push',
    shown: push.display,
    device: device?.serial,
    device_key: device?.publicKey.toString('base64url'),
    signed_text: answerText(push, 'approve', push.number ?? undefined),
    signature: push.signature ?? undefined,
  };
}
