import type { Application } from '../config/application-schema.js';
import { MINUTE } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { nameFault, nameKey } from '../core/names.js';
import { isDenial } from '../core/reasons.js';
import { resolveWithAliases } from '../directory/aliases.js';
import type { Identity } from '../directory/directory.js';
import { hashPassword, verifyPassword } from '../directory/password-hash.js';
import { addressesOf, noticeAbout, timeInWords } from '../login/notice.js';
import { routeToRealm } from '../login/realm.js';
import { barredByStanding } from '../login/standing.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import { type Admin, messengerOf, recordChange } from './admin.js';
import { asApplicationOf } from './applications.js';
import { publicUrlFor } from './enrolment.js';
import { recordOf } from './lookup.js';
import {
  canSetPasswords,
  provePassword,
  questionsFor,
  resetExpired,
  setPassword,
  TRIES_IN_AN_HOUR,
  takeTry,
} from './own-password.js';
import type { SelfService } from './self-service.js';

const KEY_VALID = 30 * MINUTE;

/**
 * A reset has two halves, each shown by a sealed key: a mailed link or the right answers give a `begun` one, and a
 * second factor turns that into a `passed` one. Setting a password moves `revokedAt` on, which ends both.
 */
type Half = 'begun' | 'passed';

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

export async function setOwnAnswers(own: SelfService, answers: string[], password: string): Promise<void> {
  const user = await own.user();
  const questions = questionsFor(own.admin, user);
  const tidy = answers.map(tidyAnswer);
  if (
    answers.length > 0 &&
    (tidy.length !== questions.length || tidy.some((answer) => answer.length < 3) || new Set(tidy).size < tidy.length)
  )
    throw new Refusal('invalid', 'Give each question an answer of its own, of three characters or more.');
  if (answers.length > 0) await provePassword(own.admin, user, password);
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

/** The mark shows that we issued it. A seal does not, since a stolen sealing key makes good seals even after a rotation. */
async function issueKey({ store, clock }: Admin, tables: Tables, half: Half, { id, revokedAt }: User): Promise<string> {
  const key = store.vault.seal(Buffer.from(JSON.stringify([id, revokedAt])), `reset ${half}`).toString('base64url');
  await tables.marks.set(store.vault.fingerprint('reset key', key), clock() + KEY_VALID);
  return key;
}

async function holderOf(admin: Admin, half: Half, key: string): Promise<User> {
  const { store, clock, config } = admin;
  const { reset_by_mail, questions } = config.recovery;
  const opened = store.vault.unseal(Buffer.from(key, 'base64url'), `reset ${half}`);
  if (!opened || !(reset_by_mail || questions)) throw resetExpired();
  if (!(await store.read.marks.has(store.vault.fingerprint('reset key', key), clock()))) throw resetExpired();
  const [id, revokedAt]: [number, number | null] = JSON.parse(opened.toString());
  const user = await store.read.users.byId(id);
  if (!user || user.revokedAt !== revokedAt || !canSetPasswords(admin, user)) throw resetExpired();
  if (barredByStanding(user, clock()))
    throw new Refusal('conflict', 'This account is locked or disabled. Ask your help desk.');
  return user;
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
