import { kindOf } from '../core/addresses.js';
import type { SentLink } from '../core/admin-views.js';
import { Refusal } from '../core/errors.js';
import type { Contact } from '../directory/directory.js';
import { credentialsOf, isEnrolled } from '../factors/credentials.js';
import { PINNED } from '../factors/sent-code.js';
import { addressesOf } from '../login/notice.js';
import { isMember } from '../login/policy.js';
import { barredByStanding } from '../login/standing.js';
import type { User } from '../store/users.js';
import { authoriseUser, holdsRole } from './access.js';
import { type Admin, factorContext, messengerBy, messengerOf, ownerOf } from './admin.js';
import { deliverEnrolmentLink, isProtected, publicUrlFor } from './enrolment.js';
import { contactOf, linkedSubject, recordOf, type Subject } from './lookup.js';

/** After this many in a row the mail server or gateway is taken to be down. */
const MAX_FAILURES_IN_A_ROW = 5;

export interface SendOrder {
  channel: 'email' | 'sms';
  valid: string;
  dryRun?: boolean;
}

export async function sendEnrolmentLink(admin: Admin, name: string, order: SendOrder): Promise<SentLink> {
  requireChannel(admin, order);
  const subject = await linkedSubject(admin, name);
  return sendTo(admin, subject, await contactOf(admin, subject), order);
}

/** To each member who has no second factor yet, so that it can be run again for those it missed. */
export async function* sendEnrolmentLinks(admin: Admin, group: string, order: SendOrder): AsyncGenerator<SentLink> {
  requireChannel(admin, order);
  let failuresInARow = 0;
  for (const subject of await membersOf(admin, group)) {
    const record = await recordOf(admin.store.read, subject);
    const isDone = record && isEnrolled(record, await credentialsOf(record, factorContext(admin, admin.store.read)));
    const cause = isDone ? 'already enrolled' : (subject.identity?.barred?.denied ?? (await refusalOf(admin, subject)));
    const sent: SentLink = cause
      ? { user: subject.name, result: 'skipped', to: null, cause }
      : await sendTo(admin, subject, subject.identity?.contact, order);
    yield sent;
    if (sent.to) failuresInARow = sent.result === 'failed' ? failuresInARow + 1 : 0;
    if (failuresInARow >= MAX_FAILURES_IN_A_ROW)
      return yield {
        user: '(the rest)',
        result: 'failed',
        to: null,
        cause: `not tried, after ${failuresInARow} failures in a row`,
      };
  }
}

/** A group's members were not named one by one, so nothing has yet checked the caller's rights over them. */
async function refusalOf(admin: Admin, { realm, name }: Subject): Promise<string | undefined> {
  try {
    await authoriseUser(admin, realm, name);
    return undefined;
  } catch (error) {
    if (error instanceof Refusal) return error.message;
    throw error;
  }
}

/** Each user's groups are read as at a login, so that nested and primary groups count in the same way. */
async function membersOf(admin: Admin, group: string): Promise<Subject[]> {
  const owner = ownerOf(admin);
  const directory = admin.directories.get(owner);
  const members: Subject[] = [];
  for await (const page of directory.everyone()) {
    while (page.length > 0) {
      const some = page.splice(0, 32);
      const groups = await Promise.all(some.map((identity) => directory.groupsOf(identity)));
      for (const [index, identity] of some.entries())
        if (isMember([group], groups[index] ?? [])) members.push({ realm: owner.realm, name: identity.name, identity });
    }
  }
  if (members.length === 0) throw new Refusal('not_found', `nobody in "${owner.name}" is a member of "${group}"`);
  return members;
}

async function whatIsGuarded(admin: Admin, { realm, name }: Subject, record?: User): Promise<string | undefined> {
  if (record && (await isProtected(admin, admin.store.read, record))) return 'a second factor';
  return (await holdsRole(admin, realm, name)) ? 'a role in the console' : undefined;
}

async function sendTo(
  admin: Admin,
  subject: Subject,
  contact: Contact | undefined,
  { channel, valid, dryRun }: SendOrder,
): Promise<SentLink> {
  const messenger = messengerOf(admin);
  const kind = kindOf(channel);
  const record = await recordOf(admin.store.read, subject);
  const user = subject.name;
  const bar = subject.identity?.barred ?? (record && barredByStanding(record, admin.clock()));
  if (bar) return { user, result: 'skipped', to: null, cause: bar.denied };
  // Whoever has the password may have put their own address in the directory, and a link would add their factor.
  const guard = record?.[PINNED[kind]] ? undefined : await whatIsGuarded(admin, subject, record);
  if (guard)
    return {
      user,
      result: 'failed',
      to: null,
      cause: `they have ${guard}, and no pinned ${kind}; check it with them, and run "user set --${kind}"`,
    };
  const written = (record ? addressesOf(record, contact) : contact)?.[kind];
  const to = messenger.reachable(channel, written);
  if (!to)
    return {
      user,
      result: 'failed',
      to: null,
      cause: written ? `"${written}" cannot be sent to` : `no ${kind} is known`,
    };
  if (dryRun) return { user, result: 'would_send', to, cause: null };
  try {
    const { failure } = await deliverEnrolmentLink(admin, subject, valid, { channel, to, contact });
    return { user, result: failure ? 'failed' : 'sent', to, cause: failure?.hint ?? null };
  } catch (error) {
    if (!(error instanceof Refusal) || error.code !== 'conflict') throw error;
    return { user, result: 'skipped', to: null, cause: error.message };
  }
}

function requireChannel(admin: Admin, { channel }: SendOrder): void {
  publicUrlFor(admin);
  messengerBy(admin, channel);
}
