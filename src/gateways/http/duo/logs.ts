import { setImmediate as nextTurn } from 'node:timers/promises';
import { readingOnly } from '../../../admin/access.js';
import { groupNamesOf } from '../../../admin/groups.js';
import { userNumbered } from '../../../admin/numbered.js';
import { type LogQuery, pageOfLog } from '../../../admin/pages.js';
import type { AuditView } from '../../../core/admin-views.js';
import { SECOND, seconds } from '../../../core/clock.js';
import { addressIn } from '../../../login/places.js';
import type { User } from '../../../store/users.js';
import { UNAVAILABLE } from '../problems.js';
import { applicationWithKey, integrationKeyOf } from './assignments.js';
import { groupIdOf, idOf, numberIn, numberInTxid, txidOf } from './ids.js';
import { type Call, isStopped, route } from './route.js';
import { ACTIONS, factorOf, factorText, outcomeOf, reasonOf, reasonText } from './vocabulary.js';

const LOG = { scope: 'log' } as const;
const MAX_PAGE = 1000;
const RECORDS_IN_A_TURN = 200;
/** A search that has a cursor to give, and has not filled its page by then, gives what it has. */
const TIME_FOR_A_PAGE = 2 * SECOND;
const RESULTS = { SUCCESS: 'success', FAILURE: 'denied', ERROR: 'denied', FRAUD: 'fraud' };
const NOWHERE = { city: null, state: null, country: null };

interface Search<Item> {
  query: LogQuery;
  limit: number;
  after?: number;
  deadline?: number;
  /** Gives nothing for a record that is not wanted. */
  convert(record: AuditView): Promise<Item | undefined>;
}

/** Reads the record a page at a time, so that logins go on meanwhile. `next` is the id to go on from. */
async function search<Item>(
  call: Call,
  { query, limit, after, deadline = Infinity, convert }: Search<Item>,
): Promise<{ items: Item[]; next?: number }> {
  const items: Item[] = [];
  // A cursor of the log is an id, in Base64.
  let cursor = after === undefined ? undefined : Buffer.from(String(after)).toString('base64url');
  for (; !isStopped(call); await nextTurn()) {
    const page = await pageOfLog(readingOnly(call.admin), query, { cursor, limit: RECORDS_IN_A_TURN });
    for (const record of page.items) {
      const item = await convert(record);
      if (item && items.push(item) === limit)
        return { items, next: record === page.items.at(-1) && !page.next_cursor ? undefined : record.id };
    }
    if (!page.next_cursor) return { items };
    cursor = page.next_cursor;
    if (performance.now() > deadline) return { items, next: Number(Buffer.from(cursor, 'base64url')) };
  }
  throw UNAVAILABLE;
}

function timesOf({ time }: AuditView): { timestamp: number; isotimestamp: string } {
  return { timestamp: seconds(Date.parse(time)), isotimestamp: time.replace('Z', '+00:00') };
}

/** Gives a function, so that a page looks each user up once. Mail address and groups are today's. */
async function eventMaker({ admin }: Call) {
  const keys = await admin.store.read.apiKeys.all();
  const people = new Map<string, { user?: User; groups: string[] }>();
  const personOf = async ({ realm, user: name, time }: AuditView): Promise<{ user?: User; groups: string[] }> => {
    const key = `${realm}/${name}`;
    if (!people.has(key)) {
      const user = realm && name ? await admin.store.read.users.byName(realm, name) : undefined;
      // The log must stay readable while the directory is down.
      people.set(key, { user, groups: user ? await groupNamesOf(admin, user).catch(() => []) : [] });
    }
    const person = people.get(key);
    // An older record of this name is someone else's.
    return person?.user && person.user.createdAt <= Date.parse(time) ? person : { groups: [] };
  };

  return async (record: AuditView) => {
    const { id, reason, actor, application, station } = record;
    const isEnrolment = reason === 'device_paired' || (reason === 'token_added' && Boolean(actor?.startsWith('link:')));
    const outcome = isEnrolment ? 'SUCCESS' : outcomeOf(record);
    if (!outcome) return undefined;
    const { user, groups } = await personOf(record);
    const event = {
      txid: txidOf(id),
      ...timesOf(record),
      event_type: isEnrolment ? 'enrollment' : 'authentication',
      result: RESULTS[outcome],
      reason: isEnrolment ? null : reasonOf(record),
      factor: factorOf(reason === 'device_paired' ? 'push' : record.factor),
      alias: '',
      email: user?.email ?? '',
      user: { key: user ? idOf('DU', user.id) : null, name: record.user, groups },
      application: { key: application && integrationKeyOf(keys, application), name: application },
      access_device: { ip: addressIn(station ?? '') ?? null, hostname: null, location: NOWHERE },
      auth_device: { key: null, name: null, ip: null, location: NOWHERE },
      ood_software: null,
      sallyport_reason: reason,
    };
    return { event, outcome };
  };
}

async function authenticationLog(call: Call): Promise<object> {
  const { admin, params } = call;
  const since = params.integer('mintime', 0) ?? params.missing('mintime');
  const until = params.integer('maxtime', 0) ?? params.missing('maxtime');
  if (since >= until) throw params.refusal('mintime', 'must be before maxtime');
  const unsupported = ['phone_numbers', 'tokens', 'assessment', 'detections', 'formatter'].find(
    (name) => params.list(name)?.length,
  );
  if (unsupported) throw params.refusal(unsupported, 'is not supported');
  const offset = params.list('next_offset') ?? [];
  const after = offset.map(numberInTxid).find((id) => id !== undefined);
  if (offset.length > 0 && after === undefined) throw params.refusal('next_offset', 'is not one that this log gave');

  const filter = (name: string): string[] | undefined => (params.list(name)?.length ? params.list(name) : undefined);
  const [users, groups, applications] = ['users', 'groups', 'applications'].map(filter);
  const [results, reasons, factors, types] = ['results', 'reasons', 'factors', 'event_types'].map(filter);
  const keys = await admin.store.read.apiKeys.all();
  const applicationNames = applications?.map((id) => applicationWithKey(admin, keys, id)?.name);
  const onlyUser = users?.length === 1 ? await userNumbered(admin, numberIn('DU', users[0] ?? '')) : undefined;
  const passes = (wanted: unknown[] | undefined, ...values: unknown[]): boolean =>
    !wanted || values.some((one) => wanted.includes(one));
  const eventOf = await eventMaker(call);
  const isOldestFirst = params.choice('sort', ['ts:asc', 'ts:desc']) !== 'ts:desc';

  let lastTime = isOldestFirst ? since : until;
  const { items, next } = await search(call, {
    query: { since, until, isOldestFirst, userName: onlyUser?.name },
    limit: Math.min(params.integer('limit', 1) ?? 100, MAX_PAGE),
    after,
    deadline: performance.now() + TIME_FOR_A_PAGE,
    async convert(record) {
      lastTime = Date.parse(record.time);
      const event = passes(applicationNames, record.application) ? (await eventOf(record))?.event : undefined;
      const isWanted =
        event &&
        passes(users, event.user.key) &&
        (!groups ||
          passes(groups, ...event.user.groups.map((name) => groupIdOf({ realm: record.realm ?? '', name })))) &&
        passes(results, event.result) &&
        passes(reasons, event.reason) &&
        passes(factors, event.factor) &&
        passes(types, event.event_type);
      return isWanted ? event : undefined;
    },
  });
  return { authlogs: items, metadata: { next_offset: next === undefined ? null : [String(lastTime), txidOf(next)] } };
}

function oldestSince({ params }: Call): LogQuery {
  return { since: (params.integer('mintime', 0, 10 ** 12) ?? 0) * SECOND, isOldestFirst: true };
}

export const logRoutes = [
  route('GET', '/admin/v2/logs/authentication', LOG, authenticationLog),
  route('POST', '/admin/v2/logs/authentication', LOG, authenticationLog),

  route('GET', '/admin/v1/logs/authentication', LOG, async (call) => {
    const eventOf = await eventMaker(call);
    const convert = async (record: AuditView): Promise<object | undefined> => {
      const { event, outcome } = (await eventOf(record)) ?? {};
      return (
        event && {
          ...timesOf(record),
          username: record.user,
          alias: '',
          email: event.email,
          integration: record.application ?? '',
          ip: event.access_device.ip,
          device: null,
          location: {},
          access_device: {},
          ood_software: '',
          factor: record.factor === null ? 'n/a' : factorText(event.factor),
          result: outcome,
          reason: reasonText(event.reason ?? ''),
          new_enrollment: event.event_type === 'enrollment',
        }
      );
    };
    return (await search(call, { query: oldestSince(call), limit: MAX_PAGE, convert })).items;
  }),

  route('GET', '/admin/v1/logs/administrator', LOG, async (call) => {
    const convert = async (record: AuditView): Promise<object> => ({
      ...timesOf(record),
      action: ACTIONS[record.reason] ?? record.reason,
      object: record.user,
      username: record.actor ?? 'System',
      description: JSON.stringify({ reason: record.reason, detail: record.hint }),
    });
    return (await search(call, { query: { ...oldestSince(call), result: 'changed' }, limit: MAX_PAGE, convert })).items;
  }),
];
