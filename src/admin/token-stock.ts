import type { AssignedToken, TokenView } from '../core/admin-views.js';
import { isoTime } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { isKeyType, TOKEN_TYPES } from '../core/otp.js';
import { tokenCredential } from '../factors/tokens.js';
import { revokeTrust } from '../login/revoke.js';
import { standingOf } from '../login/standing.js';
import type { Tables } from '../store/tables.js';
import { isUsableToken, type Token, tokenState } from '../store/tokens.js';
import type { User } from '../store/users.js';
import { oneOf } from '../wire/files/token-fields.js';
import { authoriseToken, readingOnly } from './access.js';
import { type Admin, factorContext, recordChange } from './admin.js';
import { ensureRecord, existingRecord, knownSubject, linkedSubject, warningFor } from './lookup.js';
import { parseTime } from './parse-time.js';
import { holdToken, recordForHolders, takeFromUser } from './tokens.js';
import { tokenView } from './views.js';

export async function assignToken(admin: Admin, serial: string, name: string): Promise<AssignedToken> {
  // Whoever may change the user may hand them any token of the stock.
  await authoriseToken(readingOnly(admin), serial);
  return giveToken(admin, name, async (tables, user) => {
    const { token, holders } = await holdToken(tables, serial);
    if (holders[0])
      throw new Refusal('conflict', `${serial} is assigned to ${holders[0].name}; unassign it first, or share it`);
    requireUsable(admin, token);
    await tables.tokens.change(token, { userId: user.id });
    return serial;
  });
}

/** Takes the oldest free token, and one that was never used before one that came back. */
export async function assignNextToken(admin: Admin, name: string, type?: string): Promise<AssignedToken> {
  const wanted = type === undefined ? undefined : oneOf('type', type.toLowerCase(), TOKEN_TYPES);
  return giveToken(admin, name, async (tables, user) => {
    const serial = await tables.tokens.assignNext(user.id, admin.clock(), wanted);
    if (serial !== undefined) return serial;
    throw new Refusal('conflict', `the stock has no free ${wanted ? `${wanted} ` : ''}token; import some`);
  });
}

/** For one person's second account. The token keeps its one counter, so a code spent on either is spent on both. */
export async function shareToken(admin: Admin, serial: string, name: string): Promise<AssignedToken> {
  await authoriseToken(admin, serial);
  return giveToken(admin, name, async (tables, user) => {
    const { token, holders } = await holdToken(tables, serial);
    refuseDevice(token);
    if (isKeyType(token.type)) throw new Refusal('conflict', `a ${token.type} belongs to one account`);
    if (holders.length === 0) throw new Refusal('conflict', `${serial} is in the stock; assign it first`);
    if (holders.some(({ id }) => id === user.id)) throw new Refusal('conflict', `${user.name} has ${serial} already`);
    if (holders.length > 1) {
      const names = holders.map((holder) => holder.name).join(' and ');
      throw new Refusal('conflict', `${names} share ${serial} already, and a token serves at most two accounts`);
    }
    requireUsable(admin, token);
    await tables.tokens.change(token, { sharedUserId: user.id });
    return serial;
  });
}

/** Takes a token from the account named, or from all that have it. They stay enrolled. */
export async function unassignToken(admin: Admin, serial: string, name?: string): Promise<TokenView> {
  await authoriseToken(admin, serial);
  const subject = name === undefined ? undefined : await knownSubject(admin, name);
  return admin.store.write(async (tables) => {
    const { token, holders } = await holdToken(tables, serial);
    const named = subject && (await existingRecord(tables, subject));
    const leaving = holders.filter(({ id }) => id === (named?.id ?? id));
    if (leaving.length === 0)
      throw new Refusal('conflict', named ? `${named.name} does not have ${serial}` : `${serial} is not assigned`);
    if (!token.isHardware && leaving.length === holders.length)
      throw new Refusal('conflict', `${serial} is not a hardware token, so nobody else can use it; remove it instead`);
    for (const user of leaving) await takeFromUser(admin, tables, user, token);
    return viewOf(admin, tables, serial);
  });
}

export function suspendToken(admin: Admin, serial: string): Promise<TokenView> {
  return changeToken(admin, serial, { isSuspended: 1 }, 'suspended');
}

export function resumeToken(admin: Admin, serial: string): Promise<TokenView> {
  return changeToken(admin, serial, { isSuspended: 0 }, 'resumed');
}

/** `when` is a time, a duration from now, or `never`. */
export async function setTokenExpiry(admin: Admin, serial: string, when: string): Promise<TokenView> {
  const expiresAt = when === 'never' ? null : parseTime(when, admin.clock());
  return changeToken(admin, serial, { expiresAt }, `expires ${isoTime(expiresAt) ?? 'never'}`);
}

/** Works in any state, so that a token can be made ready before it is handed out. */
export async function resyncToken(admin: Admin, serial: string, first: string, second: string): Promise<TokenView> {
  await authoriseToken(admin, serial);
  return admin.store.write(async (tables) => {
    const { token, holders } = await holdToken(tables, serial);
    if (!(await spendToResync(admin, tables, token, first, second))) {
      throw new Refusal(
        'conflict',
        `${serial} does not show these codes one after the other within a thousand steps, or they are spent; try two new ones, then check its period, digits and algorithm`,
      );
    }
    await recordForHolders(admin, tables, 'token_resynced', holders, `Serial ${serial}.`);
    return viewOf(admin, tables, serial);
  });
}

/** False if the codes are not two unspent ones in a row. */
export async function spendToResync(
  admin: Admin,
  tables: Tables,
  token: Token,
  first: string,
  second: string,
): Promise<boolean> {
  const { resync } = tokenCredential(token, factorContext(admin, tables));
  if (!resync) throw new Refusal('conflict', `only totp and hotp tokens are resynchronised, and this is ${token.type}`);
  return (await resync(first.replace(/\s/g, ''), second.replace(/\s/g, ''))?.spend()) ?? false;
}

/** `give` hands a token over, and gives its serial. */
async function giveToken(
  admin: Admin,
  name: string,
  give: (tables: Tables, user: User) => Promise<string>,
): Promise<AssignedToken> {
  const subject = await linkedSubject(admin, name);
  return admin.store.write(async (tables) => {
    const { user, isNew } = await ensureRecord(admin, tables, subject);
    const view = await viewOf(admin, tables, await give(tables, user));
    const sharing = view.shared_with === null ? '' : `, shared with ${view.user}`;
    await recordChange(admin, tables, 'token_assigned', user, `Serial ${view.serial}${sharing}.`);
    const isBarred = standingOf(user, admin.clock()) === 'disabled';
    const warning = isBarred
      ? `${user.name} is disabled, and cannot log in with it.`
      : warningFor(admin, subject, user);
    return { ...view, new_user: isNew, warning };
  });
}

async function changeToken(
  admin: Admin,
  serial: string,
  changes: Partial<Pick<Token, 'isSuspended' | 'expiresAt'>>,
  description: string,
): Promise<TokenView> {
  await authoriseToken(admin, serial);
  return admin.store.write(async (tables) => {
    const { token, holders } = await holdToken(tables, serial);
    refuseDevice(token);
    const changed = await tables.tokens.change(token, changes);
    const now = admin.clock();
    if (!isUsableToken(changed, now)) for (const user of holders) await revokeTrust(tables, user, now);
    await recordForHolders(admin, tables, 'token_changed', holders, `Serial ${serial} ${description}.`);
    return tokenView(changed, holders, now);
  });
}

async function viewOf(admin: Admin, tables: Tables, serial: string): Promise<TokenView> {
  const { token, holders } = await holdToken(tables, serial);
  return tokenView(token, holders, admin.clock());
}

function requireUsable({ clock }: Admin, token: Token): void {
  const state = tokenState(token, clock());
  if (state === 'suspended') throw new Refusal('conflict', `${token.serial} is suspended; resume it first`);
  if (state === 'expired')
    throw new Refusal(
      'conflict',
      `${token.serial} expired at ${isoTime(token.expiresAt)}; "token expire" changes that`,
    );
}

function refuseDevice({ serial, isDevice }: Token): void {
  if (isDevice) throw new Refusal('conflict', `${serial} is a paired device, which can only be removed`);
}
