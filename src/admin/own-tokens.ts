import { Refusal } from '../core/errors.js';
import { revokeTrust } from '../login/revoke.js';
import type { Device } from '../store/devices.js';
import type { Tables } from '../store/tables.js';
import { isUsableToken, type Token } from '../store/tokens.js';
import type { User } from '../store/users.js';
import { type Admin, recordChange } from './admin.js';
import { directoryFor } from './applications.js';
import { takeFromUser } from './tokens.js';

/** A device that removes itself is held to the same rule as its user in the portal. */
export function unpairDevice(admin: Admin, { userId, serial }: Device): Promise<void> {
  return admin.store.write(async (tables) => {
    const user = await tables.users.byId(userId);
    if (user) await giveUpToken(admin, tables, user, serial);
  });
}

export async function giveUpToken(
  admin: Admin,
  tables: Tables,
  user: User,
  serial: string,
  keepSession?: Buffer,
): Promise<void> {
  const tokens = await tables.tokens.of(user.id);
  const token = ownToken(tokens, serial);
  const usable = tokens.filter((own) => isUsableToken(own, admin.clock()));
  if (usable.some((own) => own !== token)) return takeFromUser(admin, tables, user, token, keepSession);
  // Becoming unenrolled must not be a way out of a suspension.
  if (usable.length < tokens.length)
    throw new Refusal('conflict', 'You have no other authenticator that works. Add one before you remove this.');
  if (!isFactorOptional(admin, user))
    throw new Refusal('conflict', 'This is your only authenticator. Add another before you remove it.');
  // Staying enrolled with nothing left would lock them out of what a password alone opens.
  await tables.users.removeFactors(user);
  await tables.users.change(await revokeTrust(tables, user, admin.clock(), keepSession), { enrolledAt: null });
  await recordChange(admin, tables, 'user_reset', user, `Serial ${serial} was the last.`);
}

export function isFactorOptional({ config }: Admin, { realm }: User): boolean {
  const applications = config.applications.filter((application) => directoryFor(application, realm));
  return (
    applications.length > 0 &&
    applications.every(
      ({ policy }) => policy.unenrolled === 'allow' && policy.rules.length + policy.groups.length === 0,
    )
  );
}

export function ownToken(tokens: Token[], serial: string): Token {
  const token = tokens.find((own) => own.serial === serial);
  if (!token) throw new Refusal('not_found', 'You have no such authenticator.');
  return token;
}
