import { ownerOf } from '../../../admin/admin.js';
import { userCounts } from '../../../admin/overview.js';
import { listRoles } from '../../../admin/roles.js';
import { DAY, HOUR, SECOND, seconds } from '../../../core/clock.js';
import { UNAVAILABLE } from '../problems.js';
import { type Call, isStopped, route } from './route.js';
import { type Outcome, outcomeOf } from './vocabulary.js';

const INFO = { scope: 'read', reach: 'realm' } as const;
const USUAL_DAYS = 30;
const MAX_DAYS = 180;

const noCounts = (): Record<Outcome, number> => ({ SUCCESS: 0, FAILURE: 0, ERROR: 0, FRAUD: 0 });

function periodIn({ admin, params }: Call): { since: number; until: number } {
  const maxtime = params.integer('maxtime', 0, 10 ** 12) ?? seconds(admin.clock());
  const mintime = params.integer('mintime', 0) ?? Math.max(0, maxtime - seconds(USUAL_DAYS * DAY));
  if (mintime > maxtime || maxtime - mintime > seconds(MAX_DAYS * DAY))
    throw params.refusal('mintime', `must be before maxtime, by ${MAX_DAYS} days at most`);
  return { since: mintime * SECOND, until: (maxtime + 1) * SECOND - 1 };
}

export const reportRoutes = [
  route('GET', '/admin/v1/info/summary', INFO, async ({ admin }) => {
    const isWholeSite = admin.realm === undefined;
    return {
      user_count: (await userCounts(admin)).total,
      admin_count: isWholeSite ? (await listRoles(admin)).length : 0,
      integration_count: isWholeSite ? (await admin.store.read.apiKeys.all()).length : 0,
      user_pending_deletion_count: 0,
      telephony_credits_remaining: 0,
      edition: 'Sallyport',
    };
  }),

  // Logins are tallied by the hour, and the answer says which hours it covers.
  route('GET', '/admin/v1/info/authentication_attempts', INFO, async (call) => {
    const { store, realm } = call.admin;
    const { since, until } = periodIn(call);
    const counts = noCounts();
    for (const tally of await store.read.tallies.between(since, until, { realm })) {
      const outcome = outcomeOf(tally);
      if (outcome) counts[outcome] += tally.count;
    }
    return {
      mintime: seconds(since - (since % HOUR)),
      maxtime: seconds(until - (until % HOUR) + HOUR - 1),
      authentication_attempts: counts,
    };
  }),

  // How many users had each result.
  route('GET', '/admin/v1/info/user_authentication_attempts', INFO, async (call) => {
    const { audit, listings } = call.admin.store.read;
    const { since, until } = periodIn(call);
    const [counts, counted] = [noCounts(), new Set<string>()];
    for await (const endings of listings.loginEndings(
      ownerOf(call.admin).realm,
      await audit.span(since, until),
      since,
      until,
    )) {
      if (isStopped(call)) throw UNAVAILABLE;
      for (const ending of endings) {
        const outcome = outcomeOf(ending);
        if (!outcome || counted.has(`${outcome} ${ending.userId}`)) continue;
        counted.add(`${outcome} ${ending.userId}`);
        counts[outcome]++;
      }
    }
    return {
      mintime: seconds(since),
      maxtime: seconds(until),
      user_authentication_attempts: counts,
    };
  }),
];
