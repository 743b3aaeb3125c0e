import type { Application } from '../config/application-schema.js';
import { HOUR } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { isDenial } from '../core/reasons.js';
import type { Directory, Identity } from '../directory/directory.js';
import { noticeAbout } from '../login/notice.js';
import { revokeTrust } from '../login/revoke.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import { type Admin, messengerOf, recordChange } from './admin.js';
import { asApplicationOf } from './applications.js';
import { MAX_PASSWORD_LENGTH, passwordChanges } from './passwords.js';
import type { SelfService } from './self-service.js';

export const TRIES_IN_AN_HOUR = 5;
const TRIED = ['passwords', 'reset links', 'recovery answers'] as const;

export async function changeOwnPassword(own: SelfService, oldPassword: string, newPassword: string): Promise<void> {
  const { admin } = own;
  const user = await own.user();
  if (!canSetPasswords(admin, user) || !admin.config.recovery.change_password)
    throw new Refusal('conflict', 'Passwords cannot be changed here.');
  checkForm(newPassword);
  await provePassword(admin, user, oldPassword);
  await setPassword(admin, user, newPassword, { oldPassword, keepSession: own.session });
}

/** Guards whatever leads to a new password, so that a session left open is not enough to take the account. */
export async function provePassword(admin: Admin, user: User, password: string): Promise<void> {
  if (!(await takeTry(admin, 'passwords', user)))
    throw new Refusal('conflict', 'Too many tries. Wait an hour, or ask your help desk.');
  const { directory, identity } = await entryOf(admin, user);
  if (password === '' || password.includes('\0') || isDenial(await directory.checkPassword(identity, password)))
    throw new Refusal('invalid', 'The current password is not right.');
  await admin.store.write(({ counters }) => counters.giveBack(`passwords ${user.id}`));
}

export function canSetPasswords({ config }: Admin, user: User): boolean {
  return (asApplicationOf(config.portal, user)?.directory.type ?? 'radius') !== 'radius';
}

export function questionsFor(admin: Admin, user: User): string[] {
  return (canSetPasswords(admin, user) && admin.config.recovery.questions) || [];
}

/** With no `oldPassword` it is a reset. With one, the caller has proved it. */
export async function setPassword(
  admin: Admin,
  user: User,
  newPassword: string,
  { oldPassword, keepSession }: { oldPassword?: string; keepSession?: Buffer },
): Promise<void> {
  checkForm(newPassword);
  const { directory, identity } = await entryOf(admin, user);
  const asUser: Admin = { ...admin, realm: user.realm, actor: `portal:${user.name}` };
  const refusal = await directory.changePassword?.(identity, {
    oldPassword,
    newPassword,
    canBind: oldPassword !== undefined,
  });
  if (refusal) {
    await admin.store.write(({ audit }) =>
      audit.add({
        time: admin.clock(),
        result: 'denied',
        reason: 'password_change_failed',
        hint: refusal.hint,
        realm: user.realm,
        userName: user.name,
        userId: user.id,
        application: admin.config.portal.name,
      }),
    );
    throw new Refusal(
      'invalid',
      refusal.isAboutNewPassword
        ? 'That password is too simple, too short or was used before, or the current one is too new to be changed.'
        : 'Your password could not be changed. Ask your help desk.',
    );
  }
  const changes = directory.changePassword ? {} : await passwordChanges(asUser, user.name, newPassword, user);
  await admin.store.write(async (tables) => {
    const current = await tables.users.byId(user.id);
    // A directory has the new password already, so there the rest must follow whatever has happened meanwhile.
    if (!current || (!directory.changePassword && current.revokedAt !== user.revokedAt)) throw resetExpired();
    await revokeTrust(tables, current, admin.clock(), keepSession);
    if (!directory.changePassword) await tables.users.change(current, changes);
    await tables.passwordFailures.clearAll(user.realm, identity.name);
    await recordChange(asUser, tables, 'password_set', current, oldPassword === undefined ? 'By a reset.' : undefined);
  });
  const { message, to } = noticeAbout(user, 'password_changed', {}, identity.contact);
  messengerOf(admin).notify(message, to, []);
}

function checkForm(newPassword: string): void {
  if (newPassword === '' || newPassword.includes('\0') || newPassword.length > MAX_PASSWORD_LENGTH)
    throw new Refusal('invalid', 'That cannot be a password.');
}

async function entryOf(admin: Admin, user: User): Promise<{ directory: Directory; identity: Identity }> {
  const directory = admin.directories.get((asApplicationOf(admin.config.portal, user) as Application).directory);
  const identity = await directory.resolve(user.name);
  if (isDenial(identity) || identity.barred || (identity.id ?? null) !== user.directoryId)
    throw new Refusal('conflict', 'This account cannot be used. Ask your help desk.');
  return { directory, identity };
}

export async function clearTries({ counters }: Tables, { id }: User): Promise<void> {
  for (const what of TRIED) await counters.clear(`${what} ${id}`);
}

export function takeTry(
  { store, clock }: Admin,
  what: (typeof TRIED)[number],
  { id }: { id: number | string },
): Promise<boolean> {
  return store.write(({ counters }) => counters.take(`${what} ${id}`, TRIES_IN_AN_HOUR, clock(), clock() + HOUR));
}

export function resetExpired(): Refusal {
  return new Refusal('not_found', 'This reset has been used or has expired. Start again.');
}
