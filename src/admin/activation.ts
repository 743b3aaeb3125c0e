import type { Application } from '../config/application-schema.js';
import { DAY } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { credentialsOf, isEnrolled } from '../factors/credentials.js';
import type { User } from '../store/users.js';
import { type Admin, factorContext, messengerBy } from './admin.js';
import { inviteUnenrolled } from './application-logins.js';
import { deliverEnrolmentLink, keyIn, publicUrlFor, storedLink } from './enrolment.js';
import { existingRecord, linkedSubject } from './lookup.js';
import { userNamed } from './numbered.js';
import { addUser, setUser } from './users.js';

/** An application's enrolment link, which `activationStatus` can be asked about until a day after it has expired. */
export async function beginActivation(
  admin: Admin,
  application: Application,
  name: string,
  valid: number,
): Promise<{ url: string; user: User }> {
  const { url, user: known } = await inviteUnenrolled(admin, application, name, valid);
  return admin.store.write(async (tables) => {
    const user = await existingRecord(tables, { realm: application.directory.realm, name: known });
    await tables.marks.set(markOf(admin, user.id, url), admin.clock() + valid + DAY);
    return { url, user };
  });
}

export async function activationStatus(
  admin: Admin,
  userId: number,
  url: string,
): Promise<'success' | 'waiting' | 'invalid'> {
  const { read } = admin.store;
  const user = (await read.marks.has(markOf(admin, userId, url), admin.clock())) && (await read.users.byId(userId));
  if (!user) return 'invalid';
  if (await storedLink(admin, read, url)) return 'waiting';
  return (await read.tokens.of(user.id)).length > 0 ? 'success' : 'invalid';
}

/** Adds the user if need be, and mails a link to the address given, which becomes theirs. Gives the link's key. */
export async function inviteByMail(admin: Admin, name: string, email: string, until: number): Promise<string> {
  publicUrlFor(admin);
  const to = messengerBy(admin, 'email').reachable('email', email);
  if (!to) throw new Refusal('invalid', `"${email}" cannot be sent to`);
  const known = await userNamed(admin, name);
  if (known && isEnrolled(known, await credentialsOf(known, factorContext(admin, admin.store.read))))
    throw new Refusal('conflict', `${known.name} is enrolled already`);

  const { username } = await (known ? setUser : addUser)(admin, name, { email });
  const subject = await linkedSubject(admin, username);
  const { url, failure } = await deliverEnrolmentLink(admin, subject, new Date(until).toISOString(), {
    channel: 'email',
    to,
  });
  if (failure) throw new Refusal('invalid', `the mail was not sent: ${failure.hint}`);
  return keyIn(url);
}

function markOf({ store, access }: Admin, userId: number, url: string): Buffer {
  return store.vault.fingerprint('activation', access?.principal.keyId ?? '', userId, url);
}
