import { kindOf } from '../core/addresses.js';
import type { UserView } from '../core/admin-views.js';
import { DAY, isoTime } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import type { Channel } from '../core/factor-names.js';
import { fallbackAddress, PINNED } from '../factors/sent-code.js';
import { addressesOf } from '../login/notice.js';
import { revokeTrust } from '../login/revoke.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import { type Admin, messengerBy, recordChange } from './admin.js';
import { contactOf, ensureRecord, linkedSubject } from './lookup.js';
import { parseTime } from './parse-time.js';
import { changeRecord } from './users.js';
import { userView } from './views.js';

const LONGEST = 30 * DAY;

/** Lets someone who has lost their token use sent codes for a while, also where policy does not count that channel. */
export async function grantFallback(
  admin: Admin,
  name: string,
  order: { channel: Channel; until: string; to?: string },
): Promise<UserView> {
  const { channel } = order;
  const now = admin.clock();
  const fallbackUntil = parseTime(order.until, now);
  if (fallbackUntil <= now || fallbackUntil > now + LONGEST)
    throw new Refusal('invalid', 'a fallback must end within the next 30 days');
  const messenger = messengerBy(admin, channel);
  const kind = kindOf(channel);
  const subject = await linkedSubject(admin, name);
  const contact = order.to === undefined ? await contactOf(admin, subject) : undefined;

  let warning = subject.warning;
  const changed = await admin.store.write(async (tables) => {
    const { user } = await ensureRecord(admin, tables, subject);
    const written = order.to ?? addressesOf(user, contact)[kind];
    const to = messenger.reachable(channel, written);
    if (!to)
      throw new Refusal(
        'invalid',
        written ? `"${written}" is not a ${kind} that can be sent to` : `${user.name} has no ${kind}; give one`,
      );
    if (order.to === undefined && !user[PINNED[kind]])
      warning = `${to} comes from the directory, where a password may be enough to change it. Check that it is theirs.`;
    await recordChange(
      admin,
      tables,
      'fallback_changed',
      user,
      `By ${channel} to ${to}, until ${isoTime(fallbackUntil)}.`,
    );
    const isSameAddress = (fallbackAddress(user, kind, now) ?? user[PINNED[kind]] ?? to) === to;
    const current = isSameAddress ? user : await revokeTrust(tables, user, now);
    return tables.users.change(current, { fallbackChannel: channel, fallbackUntil, fallbackTo: to });
  });
  const counts = admin.config.applications.some(
    ({ policy }) => policy.factors.includes('fallback') || policy.factors.includes(channel),
  );
  return {
    ...(await userView(admin, changed)),
    warning: counts ? warning : 'No application has "fallback" among its policy\'s factors.',
  };
}

export async function endFallback(admin: Admin, name: string): Promise<UserView> {
  const changed = await changeRecord(admin, name, async (tables, user) => {
    await recordChange(admin, tables, 'fallback_changed', user, 'Ended.');
    return removeFallback(tables, user, admin.clock());
  });
  return userView(admin, changed);
}

export async function removeFallback(tables: Tables, user: User, now: number): Promise<User> {
  const none = { fallbackChannel: null, fallbackUntil: null, fallbackTo: null };
  return tables.users.change(await revokeTrust(tables, user, now), none);
}
