import { setImmediate as nextTurn } from 'node:timers/promises';
import { Refusal } from '../core/errors.js';
import { isUsableCode } from '../factors/bypass-code.js';
import { revokeTrust } from '../login/revoke.js';
import type { BypassCode } from '../store/bypass-codes.js';
import type { Range, Slice } from '../store/listings.js';
import type { Token } from '../store/tokens.js';
import type { User } from '../store/users.js';
import { canSee } from './access.js';
import { type Admin, ownerOf, recordChange } from './admin.js';
import { recordOf, subjectNamed } from './lookup.js';
import { changeRecord } from './users.js';
import { holdersOf } from './views.js';

/* Records by their number, and lists by offset. Whatever is out of the caller's reach is absent. */

const BATCH = 32;

export interface HeldToken {
  token: Token;
  holders: User[];
}

export interface HeldCode {
  code: BypassCode;
  user: User;
}

/** For acting on someone who was found by number, since names are looked up within a realm. */
export function inRealmOf(admin: Admin, { realm }: { realm: string }): Admin {
  return { ...admin, realm };
}

export async function userNumbered(admin: Admin, id: number): Promise<User | undefined> {
  const user = await admin.store.read.users.byId(id);
  return user && (await canSee(admin, user.realm, user.name)) ? user : undefined;
}

/** By any of their names. */
export async function userNamed(admin: Admin, name: string): Promise<User | undefined> {
  ownerOf(admin);
  try {
    return await recordOf(admin.store.read, await subjectNamed(admin, name));
  } catch (error) {
    if (error instanceof Refusal && error.code !== 'forbidden') return undefined;
    throw error;
  }
}

export async function tokenWithSerial(admin: Admin, serial: string): Promise<HeldToken | undefined> {
  const token = await admin.store.read.tokens.bySerial(serial);
  if (!token) return undefined;
  const holders = await holdersOf(admin.store.read, token);
  for (const { realm, name } of holders) if (!(await canSee(admin, realm, name))) return undefined;
  return { token, holders };
}

export async function tokenNumbered(admin: Admin, id: number): Promise<HeldToken | undefined> {
  const serial = await admin.store.read.listings.serialOf(id);
  return serial === undefined ? undefined : tokenWithSerial(admin, serial);
}

export async function usableCodesOf({ store, clock }: Admin, user: User): Promise<BypassCode[]> {
  return (await store.read.bypassCodes.of(user.id)).filter((code) => isUsableCode(code, clock()));
}

export async function codeNumbered(admin: Admin, id: number): Promise<HeldCode | undefined> {
  const user = await userNumbered(admin, (await admin.store.read.listings.holderOfCode(id)) ?? 0);
  const code = user && (await usableCodesOf(admin, user)).find((one) => one.id === id);
  return code && { code, user };
}

export function removeCode(admin: Admin, { code, user }: HeldCode): Promise<void> {
  return changeRecord(inRealmOf(admin, user), user.name, async (tables, held) => {
    await tables.bypassCodes.remove(code);
    await revokeTrust(tables, held, admin.clock());
    await recordChange(admin, tables, 'bypass_codes_removed', held, 'Count 1.');
  });
}

export async function sliceOfUsers(admin: Admin, email: string | undefined, range: Range): Promise<Slice<User>> {
  return loaded(admin, await admin.store.read.listings.users(ownerOf(admin).realm, email, range), userNumbered);
}

export async function sliceOfTokens(admin: Admin, range: Range): Promise<Slice<HeldToken>> {
  return loaded(admin, await admin.store.read.listings.tokens(ownerOf(admin).realm, range), tokenNumbered);
}

export async function sliceOfCodes(admin: Admin, range: Range): Promise<Slice<HeldCode>> {
  const slice = await admin.store.read.listings.usableCodes(ownerOf(admin).realm, admin.clock(), range);
  return loaded(admin, slice, codeNumbered);
}

/** A caller that is limited to groups gets a shorter slice. */
export async function loaded<Id, Item>(
  admin: Admin,
  { items, total }: Slice<{ id: Id }>,
  load: (admin: Admin, id: Id) => Promise<Item | undefined>,
): Promise<Slice<Item>> {
  return { items: (await inBatches(items, ({ id }) => load(admin, id))).filter((item) => item !== undefined), total };
}

/** Quicker than one by one, without flooding a directory or holding up logins. */
export async function inBatches<Item, Result>(items: Item[], work: (item: Item) => Promise<Result>): Promise<Result[]> {
  const results: Result[] = [];
  for (let at = 0; at < items.length; at += BATCH) {
    if (at > 0) await nextTurn();
    results.push(...(await Promise.all(items.slice(at, at + BATCH).map(work))));
  }
  return results;
}
