import { randomBytes } from 'node:crypto';
import { DAY } from '../core/clock.js';
import type { Display } from '../core/device-protocol.js';
import type { AcceptReason } from '../core/reasons.js';
import type { Push } from '../store/pushes.js';
import type { Case } from './case.js';
import { displayOf } from './push-request.js';

const SHOWN_FOR = DAY;
const WITH_A_FACTOR: AcceptReason[] = [
  'second_factor_passed',
  'repeat_window',
  'password_changed',
  'pin_changed',
  'identity_verified',
];

/** No application's name holds a colon. */
export const NOTICE_OF = 'notice:';

/** Tells the user's phone of a login that needed no second factor. It is a push that no login waits for. */
export async function noteOnPhone(login: Case, reason: AcceptReason): Promise<Push | undefined> {
  const { tables, user, application, now } = login;
  if (WITH_A_FACTOR.includes(reason) || !login.held.some(({ factor }) => factor === 'push')) return undefined;
  const name = NOTICE_OF + application.name;
  const earlier = (await tables.pushes.of(user.id)).find((push) => push.application === name);
  const display: Display = { ...displayOf(login, now + SHOWN_FOR), is_notice: true };
  if (earlier) await tables.pushes.take(earlier);
  const [id = '', nonce = '', waiter = ''] = Array.from({ length: 3 }, () => randomBytes(16).toString('hex'));
  const push: Push = {
    id,
    nonce,
    waiter,
    userId: user.id,
    application: name,
    display: JSON.stringify(display),
    number: null,
    joinKey: null,
    status: 'pending',
    device: null,
    signature: null,
    expiresAt: now + SHOWN_FOR,
  };
  await tables.pushes.add(push);
  return push;
}
