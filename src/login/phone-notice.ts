import { DAY } from '../core/clock.js';
import type { AcceptReason } from '../core/reasons.js';
import type { Push } from '../store/pushes.js';
import type { Case } from './case.js';
import { addPush, displayOf, pushIn } from './push.js';

const SHOWN_FOR = DAY;
const WITH_A_FACTOR: AcceptReason[] = [
  'second_factor_passed',
  'repeat_window',
  'password_changed',
  'pin_changed',
  'identity_verified',
];

/** No application's name holds a colon. */
const NOTICE_OF = 'notice:';

/** Tells the user's phone of a login that needed no second factor. It is a push that no login waits for. */
export async function noteOnPhone(login: Case, reason: AcceptReason): Promise<Push | undefined> {
  const { tables, application, now } = login;
  if (WITH_A_FACTOR.includes(reason) || !login.held.some(({ factor }) => factor === 'push')) return undefined;
  const slot = NOTICE_OF + application.name;
  const earlier = await pushIn(login, slot);
  if (earlier) await tables.pushes.take(earlier);
  return addPush(login, slot, { ...displayOf(login, now + SHOWN_FOR), is_notice: true });
}

export function isNotice({ application }: Push): boolean {
  return application.startsWith(NOTICE_OF);
}
