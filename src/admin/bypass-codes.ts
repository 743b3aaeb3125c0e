import type { CreatedCodes } from '../core/admin-views.js';
import { FOREVER, isoTime } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { issueBypassCodes, isUsableCode } from '../factors/bypass-code.js';
import { revokeTrust } from '../login/revoke.js';
import { type Admin, recordChange } from './admin.js';
import { ensureRecord, linkedSubject, warningFor } from './lookup.js';
import { parseTime } from './parse-time.js';
import { changeRecord } from './users.js';

/** Each one is another right answer for a guesser, and another comparison in every login. */
const MAX_CODES_OF_A_USER = 100;
const MAX_USES = 10_000;

export interface BypassOrder {
  count: number;
  uses: number;
  /** A duration, a time, or `forever`. */
  valid: string;
}

export async function createBypassCodes(
  admin: Admin,
  name: string,
  { count, uses, valid }: BypassOrder,
): Promise<CreatedCodes> {
  const { store } = admin;
  const now = admin.clock();
  const expiresAt = valid === 'forever' ? FOREVER : parseTime(valid, now);
  if (expiresAt <= now) throw new Refusal('invalid', 'the codes would have expired already');
  if (!(count >= 1 && count <= MAX_CODES_OF_A_USER))
    throw new Refusal('invalid', `the count must be from 1 to ${MAX_CODES_OF_A_USER}`);
  if (!(uses >= 1 && uses <= MAX_USES)) throw new Refusal('invalid', `the uses must be from 1 to ${MAX_USES}`);

  const subject = await linkedSubject(admin, name);
  const expires = expiresAt === FOREVER ? null : isoTime(expiresAt);
  return store.write(async (tables) => {
    const { user, isNew } = await ensureRecord(admin, tables, subject);
    const earlier = await tables.bypassCodes.of(user.id);
    const dead = earlier.filter((code) => !isUsableCode(code, now));
    if (earlier.length - dead.length + count > MAX_CODES_OF_A_USER) {
      throw new Refusal('conflict', `a user can hold ${MAX_CODES_OF_A_USER} codes; remove the old ones first`);
    }
    for (const code of dead) await tables.bypassCodes.remove(code);
    const codes = await issueBypassCodes(
      count,
      { userId: user.id, usesLeft: uses, expiresAt },
      { tables, vault: store.vault, now },
    );
    await recordChange(
      admin,
      tables,
      'bypass_codes_created',
      user,
      `Count ${count}, uses ${uses}, expires ${expires ?? 'never'}.`,
    );
    return { codes, user: user.name, uses, expires, new_user: isNew, warning: warningFor(admin, subject, user) };
  });
}

export function removeBypassCodes(admin: Admin, name: string): Promise<{ user: string; removed: number }> {
  return changeRecord(admin, name, async (tables, user) => {
    const codes = await tables.bypassCodes.of(user.id);
    for (const code of codes) await tables.bypassCodes.remove(code);
    await revokeTrust(tables, user, admin.clock());
    await recordChange(admin, tables, 'bypass_codes_removed', user, `Count ${codes.length}.`);
    return { user: user.name, removed: codes.length };
  });
}
