import type { Application } from '../config/application-schema.js';
import { HOUR, MINUTE } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { nameFault, nameKey } from '../core/names.js';
import { isDenial } from '../core/reasons.js';
import { resolveWithAliases } from '../directory/aliases.js';
import type { Identity } from '../directory/directory.js';
import { hashPassword, verifyPassword } from '../directory/password-hash.js';
import { addressesOf, noticeAbout, timeInWords } from '../login/notice.js';
import { routeToRealm } from '../login/realm.js';
import { revokeTrust } from '../login/revoke.js';
import { barredByStanding } from '../login/standing.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import { type Admin, messengerOf, recordChange } from './admin.js';
import { publicUrlFor } from './enrolment.js';
import { recordOf } from './lookup.js';
import { passwordChanges } from './passwords.js';
import type { SelfService } from './self-service.js';
import { asApplicationOf } from './tickets.js';

const KEY_VALID = 30 * MINUTE;
const TRIES_IN_AN_HOUR = 5;
const MAX_PASSWORD_LENGTH = 512;

/**
 * A reset has two halves, each shown by a sealed key: a mailed link or the right answers give a `begun` one, and a
 * second factor turns that into a `passed` one. Setting a password moves `revokedAt` on, which ends both.
 */
type Half = 'begun' | 'passed';

export async function changeOwnPassword(own: SelfService, oldPassword: string, newPassword: string): Promise<void> {
  const { admin } = own;
  const user = await own.user();
  if (!canSetPasswords(admin, user) || !admin.config.recovery.change_password)
    throw new Refusal('conflict', 'Passwords cannot be changed here.');
  if (!(await takeTry(admin, 'password changes', user)))
    throw new Refusal('conflict', 'Too many tries. Wait an hour, or ask your help desk.');
  await setPassword(admin, user, newPassword, { oldPassword, keepSession: own.session });
}

export function canSetPasswords({ config }: Admin, user: User): boolean {
  return (asApplicationOf(config.portal, user)?.directory.type ?? 'radius') !== 'radius';
}

/** Its caller must not learn whether anything was sent. Gives why not, for the log. */
export async function mailResetLink(admin: Admin, name: string): Promise<string | undefined> {
  const found = await resettable(admin, name);
  if (!found) return 'no such user can reset a password';
  const { user, identity } = found;
  const publicUrl = publicUrlFor(admin);
  const address = messengerOf(admin).reachable('email', addressesOf(user, identity.contact).email);
  if (!address) return `${user.name} has no mail address`;
  if (!(await takeTry(admin, 'reset links', user)))
    return `${user.name} has been sent ${TRIES_IN_AN_HOUR} links within an hour`;
  const link = `${publicUrl}/portal/#reset=${await begin(admin, user, 'By a mailed link.')}`;
  const until = timeInWords(admin.clock() + KEY_VALID, admin.config);
  const { message } = noticeAbout(user, 'password_reset', { link, until }, identity.contact);
  return (await messengerOf(admin).send('email', address, message))?.hint;
}

export async function setOwnAnswers(own: SelfService, answers: string[]): Promise<void> {
  const { questions = [] } = own.admin.config.recovery;
  const user = await own.user();
  const tidy = answers.map(tidyAnswer);
  if (
    answers.length > 0 &&
    (tidy.length !== questions.length || tidy.some((answer) => answer.length < 3) || new Set(tidy).size < tidy.length)
  )
    throw new Refusal('invalid', 'Give each question an answer of its own, of three characters or more.');
  const hash = answers.length > 0 ? await hashPassword(digestOf(own.admin, user, answers)) : null;
  await own.change(async (tables, current, admin) => {
    await tables.recoveryAnswers.set(current.id, hash);
    await recordChange(admin, tables, 'recovery_answers_set', current, hash ? undefined : 'Removed.');
  });
}

/** Takes as long, and says the same, whether or not the user exists. */
export async function beginByAnswers(admin: Admin, name: string, answers: string[]): Promise<string> {
  const user = (await resettable(admin, name))?.user;
  const stranger = { id: admin.store.vault.fingerprint('stranger', nameKey(name)).toString('hex') };
  const mayTry = await takeTry(admin, 'recovery answers', user ?? stranger);
  const hash = user && mayTry ? await admin.store.read.recoveryAnswers.of(user.id) : null;
  if (!(await verifyPassword(user ? digestOf(admin, user, answers) : '', hash)) || !user)
    throw new Refusal('unauthenticated', 'That did not work. Check the name and the answers, or ask your help desk.');
  return begin(admin, user, 'By recovery questions.');
}

function begin(admin: Admin, user: User, hint: string): Promise<string> {
  return admin.store.write(async (tables) => {
    await recordChange(admin, tables, 'password_reset_begun', user, hint);
    return issueKey(admin, tables, 'begun', user);
  });
}

/** Who must now pass a second factor, and the application that judges it. */
export async function resetLoginFor(
  admin: Admin,
  key: string,
): Promise<{ application: Application; username: string; userId: number }> {
  const user = await holderOf(admin, 'begun', key);
  return {
    application: asApplicationOf(admin.config.reset, user) as Application,
    username: user.name,
    userId: user.id,
  };
}

/** For a user who has just passed that second factor. */
export async function passedKey(admin: Admin, begunKey: string): Promise<string> {
  const user = await holderOf(admin, 'begun', begunKey);
  return admin.store.write((tables) => issueKey(admin, tables, 'passed', user));
}

export async function resetPassword(admin: Admin, key: string, password: string): Promise<void> {
  await setPassword(admin, await holderOf(admin, 'passed', key), password, {});
}

/** With no `oldPassword` it is a reset. */
async function setPassword(
  admin: Admin,
  user: User,
  newPassword: string,
  { oldPassword, keepSession }: { oldPassword?: string; keepSession?: Buffer },
): Promise<void> {
  if (newPassword === '' || newPassword.includes('\0') || newPassword.length > MAX_PASSWORD_LENGTH)
    throw new Refusal('invalid', 'That cannot be a password.');
  const directory = admin.directories.get((asApplicationOf(admin.config.portal, user) as Application).directory);
  const identity = await directory.resolve(user.name);
  if (isDenial(identity) || identity.barred || (identity.id ?? null) !== user.directoryId)
    throw new Refusal('conflict', 'This account cannot be used. Ask your help desk.');
  if (
    oldPassword !== undefined &&
    (oldPassword === '' || oldPassword.includes('\0') || isDenial(await directory.checkPassword(identity, oldPassword)))
  )
    throw new Refusal('invalid', 'The current password is not right.');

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
    if (!current || (!directory.changePassword && current.revokedAt !== user.revokedAt)) throw expired();
    await revokeTrust(tables, current, admin.clock(), keepSession);
    if (!directory.changePassword) await tables.users.change(current, changes);
    await tables.passwordFailures.clearAll(user.realm, identity.name);
    await recordChange(asUser, tables, 'password_set', current, oldPassword === undefined ? 'By a reset.' : undefined);
  });
  const { message, to } = noticeAbout(user, 'password_changed', {}, identity.contact);
  messengerOf(admin).notify(message, to, []);
}

async function resettable(admin: Admin, typed: string): Promise<{ user: User; identity: Identity } | undefined> {
  if (nameFault(typed)) return undefined;
  const { application, username } = routeToRealm({
    application: admin.config.reset,
    username: typed,
    field: '',
    source: '',
    canPrompt: false,
  });
  const { realm } = application.directory;
  const identity = await resolveWithAliases(admin.directories.get(application.directory), admin.store, realm, username);
  if (isDenial(identity) || identity.barred) return undefined;
  const user = await recordOf(admin.store.read, { realm, name: identity.name, identity });
  const isTheirs = user && (user.directoryId === null || user.directoryId === identity.id);
  return isTheirs && canSetPasswords(admin, user) && !barredByStanding(user, admin.clock())
    ? { user, identity }
    : undefined;
}

/** The mark shows that we issued the key. A seal alone does not, since a stolen sealing key makes good seals even after a rotation. */
async function issueKey({ store, clock }: Admin, tables: Tables, half: Half, { id, revokedAt }: User): Promise<string> {
  const key = store.vault.seal(Buffer.from(JSON.stringify([id, revokedAt])), `reset ${half}`).toString('base64url');
  await tables.marks.set(store.vault.fingerprint('reset key', key), clock() + KEY_VALID);
  return key;
}

async function holderOf(admin: Admin, half: Half, key: string): Promise<User> {
  const { store, clock, config } = admin;
  const { reset_by_mail, questions } = config.recovery;
  const opened = store.vault.unseal(Buffer.from(key, 'base64url'), `reset ${half}`);
  if (!opened || !(reset_by_mail || questions)) throw expired();
  if (!(await store.read.marks.has(store.vault.fingerprint('reset key', key), clock()))) throw expired();
  const [id, revokedAt]: [number, number | null] = JSON.parse(opened.toString());
  const user = await store.read.users.byId(id);
  if (!user || user.revokedAt !== revokedAt || !canSetPasswords(admin, user)) throw expired();
  if (barredByStanding(user, clock()))
    throw new Refusal('conflict', 'This account is locked or disabled. Ask your help desk.');
  return user;
}

function expired(): Refusal {
  return new Refusal('not_found', 'This reset has been used or has expired. Start again.');
}

function takeTry({ store, clock }: Admin, what: string, { id }: { id: number | string }): Promise<boolean> {
  return store.write(({ counters }) => counters.take(`${what} ${id}`, TRIES_IN_AN_HOUR, clock(), clock() + HOUR));
}

/** People do not remember their capitals, spaces and full stops. */
function tidyAnswer(answer: string): string {
  return nameKey(answer).replace(/[^\p{L}\p{N}]/gu, '');
}

/** Keyed, since answers are too easy to guess for a hash alone. Other questions make it another digest. */
function digestOf({ store, config }: Admin, { id }: User, answers: string[]): string {
  return store.vault
    .fingerprint('recovery answers', id, ...(config.recovery.questions ?? []), ...answers.map(tidyAnswer))
    .toString('hex');
}
