import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Page } from '../core/admin-api.js';
import type { ExplainedRecord, TokenView, UserView } from '../core/admin-views.js';
import { Refusal } from '../core/errors.js';
import type { TokenState } from '../core/otp.js';
import { explanationOf } from '../core/reasons.js';
import type { AuditFilter, AuditRecord } from '../store/audit.js';
import { tokenState } from '../store/tokens.js';
import type { UserFilter } from '../store/user-search.js';
import { applicationInReach, canSee } from './access.js';
import { type Admin, ownerOf } from './admin.js';
import { recordedName } from './audit.js';
import { auditView, holdersOf, tokenView, userView } from './views.js';

/** A search that has not filled its page by then gives what it has, and a cursor. */
const TIME_FOR_A_PAGE = 120;
const AUDIT_WINDOW = 50_000;
const TOKEN_WINDOW = 1000;

export interface Paging {
  cursor?: string;
  limit: number;
}

/** One step of a search: what it found, each with the place after it, and the place to go on from unless that was all. */
type Stretch<Place, Item> = { found: [Place, () => Promise<Item | undefined>][]; next?: Place };

async function fill<Place extends string | number, Item>(
  { cursor, limit }: Paging,
  start: Place,
  search: (from: Place) => Promise<Stretch<Place, Item>>,
): Promise<Page<Item>> {
  const deadline = performance.now() + TIME_FOR_A_PAGE;
  const items: Item[] = [];
  const upTo = (place: Place | undefined): Page<Item> => ({
    items,
    next_cursor: place === undefined ? null : Buffer.from(JSON.stringify(place)).toString('base64url'),
  });
  for (let from = cursor === undefined ? start : placeIn(cursor, start); ; await nextTurn()) {
    const { found, next } = await search(from);
    for (const [index, [place, load]] of found.entries()) {
      const item = await load();
      if (item) items.push(item);
      // Time cuts a page short only where items are being passed over, so that a plain list always has full pages.
      if (items.length === limit || (!item && performance.now() > deadline))
        return upTo(index === found.length - 1 ? next : place);
    }
    if (next === undefined || (found.length === 0 && performance.now() > deadline)) return upTo(next);
    from = next;
  }
}

function placeIn<Place>(cursor: string, like: Place): Place {
  try {
    const place = JSON.parse(Buffer.from(cursor, 'base64url').toString());
    if (typeof like === 'string' ? typeof place === 'string' && !place.includes('\0') : Number.isSafeInteger(place))
      return place;
  } catch {
    // Refused below, like any other that we did not make.
  }
  throw new Refusal('invalid', 'cursor: is not one that this list gave');
}

/** In order of name. */
export async function pageOfUsers(admin: Admin, filter: UserFilter, paging: Paging): Promise<Page<UserView>> {
  const { users, userSearch } = admin.store.read;
  const { realm } = ownerOf(admin);
  const load = (id: number) => async (): Promise<UserView | undefined> => {
    const user = await users.byId(id);
    return user && (await canSee(admin, realm, user.name)) ? userView(admin, user) : undefined;
  };
  const pageAt = (cursor: string | undefined): Promise<Page<UserView>> =>
    fill({ ...paging, cursor }, '' as string, async (after) => {
      const { found, next } = await userSearch.some(realm, after, filter, paging.limit + 1, admin.clock());
      return { found: found.map(({ id, key }) => [key, load(id)]), next };
    });
  if (!admin.access?.principal.groups) return pageAt(paging.cursor);

  // A page can end at someone whom the caller does not reach, and its cursor holds their name.
  const { vault } = admin.store;
  const { items, next_cursor } = await pageAt(
    paging.cursor && (vault.unseal(Buffer.from(paging.cursor, 'base64url'), 'cursor')?.toString() ?? ''),
  );
  return { items, next_cursor: next_cursor && vault.seal(Buffer.from(next_cursor), 'cursor').toString('base64url') };
}

/** Oldest first. The stock belongs to every realm. */
export function pageOfTokens(
  admin: Admin,
  filter: { state?: TokenState; hardware?: boolean; search?: string },
  paging: Paging,
): Promise<Page<TokenView>> {
  const { read } = admin.store;
  const now = admin.clock();
  return fill(paging, 0 as number, async (after) => {
    const { tokens, next } = await read.tokens.search(after, filter, TOKEN_WINDOW);
    const wanted = tokens.filter((token) => tokenState(token, now) === (filter.state ?? tokenState(token, now)));
    const found = wanted.map((token): [number, () => Promise<TokenView | undefined>] => [
      token.id,
      async () => {
        const holders = await holdersOf(read, token);
        for (const { realm, name } of holders) if (!(await canSee(admin, realm, name))) return undefined;
        const isInRealm = holders.length === 0 || holders.some(({ realm }) => realm === (admin.realm ?? realm));
        return isInRealm ? tokenView(token, holders, now) : undefined;
      },
    ]);
    return { found, next };
  });
}

export interface LogQuery extends Omit<AuditFilter, 'userId' | 'realm'> {
  isOldestFirst?: boolean;
}

/** Newest first, unless the query says otherwise. */
export async function pageOfLog(
  admin: Admin,
  { isOldestFirst, ...query }: LogQuery,
  paging: Paging,
): Promise<Page<ExplainedRecord>> {
  const { audit } = admin.store.read;
  const principal = admin.access?.principal;
  const application = applicationInReach(admin, query.application);
  const userName = query.userName && (await recordedName(admin, query.userName));
  const filter = { ...query, userName, realm: admin.realm, application };
  const { low, high } = await audit.span(query.since, query.until);

  const seen = new Map<string, Promise<boolean>>();
  const load = (record: AuditRecord) => async (): Promise<ExplainedRecord | undefined> => {
    const { realm, userName: name } = record;
    if (principal?.groups) {
      if (realm === null || name === null) return undefined;
      const key = `${realm}/${name}`;
      if (!seen.has(key)) seen.set(key, canSee(admin, realm, name));
      if (!(await seen.get(key))) return undefined;
    }
    const { meaning, fix = null } = explanationOf(record.reason);
    return { ...auditView(record), meaning, fix };
  };

  // One user's records have an index. Any other filter reads the rows, so it goes a window at a time.
  const window = userName ? Number.MAX_SAFE_INTEGER : AUDIT_WINDOW;
  return fill(paging, isOldestFirst ? low - 1 : high + 1, async (from) => {
    const [first, last] = isOldestFirst
      ? [from + 1, Math.min(high, Math.max(from, low - 1) + window)]
      : [Math.max(low, Math.min(from, high + 1) - window), from - 1];
    const records = await audit.within(first, last, filter, paging.limit + 1, isOldestFirst);
    const edge = isOldestFirst ? (last < high ? last : undefined) : first > low ? first : undefined;
    return {
      found: records.map((record) => [record.id, load(record)]),
      next: records.length > paging.limit ? records.at(-1)?.id : edge,
    };
  });
}
