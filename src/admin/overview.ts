import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Overview } from '../core/admin-api.js';
import { DAY, HOUR, SECOND } from '../core/clock.js';
import { explanationOf, type Reason } from '../core/reasons.js';
import type { Store } from '../store/store.js';
import type { UserCounts } from '../store/user-search.js';
import type { Admin } from './admin.js';

const REASONS_SHOWN = 8;
/** Counting a large site takes a while, so there an earlier count is shown while the next is made. */
const QUICKLY_COUNTED = 20_000;
const RECOUNT_AFTER = 30 * SECOND;

const counted = new WeakMap<Store, Map<string | undefined, { at: number; counts: UserCounts }>>();

export async function overview(admin: Admin, days: number): Promise<Overview> {
  const now = admin.clock();
  const [length, count] = days > 2 ? [DAY, days] : [HOUR, days * 24];
  const start = (Math.floor(now / length) - count + 1) * length;
  const logins = Array.from({ length: count }, (_, index) => ({
    time: new Date(start + index * length).toISOString(),
    accepted: 0,
    denied: 0,
    unavailable: 0,
  }));
  const failures = new Map<Reason, number>();
  for (const tally of await admin.store.read.tallies.between(start, now, { realm: admin.realm })) {
    const bar = logins[Math.floor((tally.hour * HOUR - start) / length)];
    // The retry that took over the push is the same login, and a sent code is half of one.
    if (!bar || tally.reason === 'push_superseded' || tally.reason === 'code_sent') continue;
    bar[tally.result as 'accepted' | 'denied' | 'unavailable'] += tally.count;
    if (tally.result !== 'accepted') failures.set(tally.reason, (failures.get(tally.reason) ?? 0) + tally.count);
  }
  return {
    step: length === DAY ? 'day' : 'hour',
    logins,
    failures: [...failures]
      .sort((a, b) => b[1] - a[1])
      .slice(0, REASONS_SHOWN)
      .map(([reason, times]) => ({
        reason,
        count: times,
        meaning: explanationOf(reason).meaning,
        fix: explanationOf(reason).fix ?? null,
      })),
    users: await userCounts(admin),
  };
}

export async function userCounts(admin: Admin): Promise<UserCounts> {
  const { store, realm, clock } = admin;
  const known = counted.get(store) ?? new Map();
  counted.set(store, known);
  const recount = async (): Promise<UserCounts> => {
    const counts: UserCounts = { total: 0, enrolled: 0, locked: 0, bypass: 0, disabled: 0 };
    for await (const part of store.read.userSearch.counts(realm, clock())) {
      for (const key of Object.keys(counts) as (keyof UserCounts)[]) counts[key] += part[key];
      await nextTurn();
    }
    known.set(realm, { at: clock(), counts });
    return counts;
  };
  const earlier = known.get(realm);
  if (!earlier || earlier.counts.total <= QUICKLY_COUNTED) return recount();
  if (earlier.at + RECOUNT_AFTER <= clock()) {
    earlier.at = clock();
    recount().catch(() => known.delete(realm));
  }
  return earlier.counts;
}
