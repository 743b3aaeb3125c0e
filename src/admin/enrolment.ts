import type { EnrolmentLink } from '../core/admin-views.js';
import { isoTime } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import type { Channel, FactorName } from '../core/factor-names.js';
import type { Denial } from '../core/reasons.js';
import type { Contact } from '../directory/directory.js';
import { credentialsOf, isEnrolled } from '../factors/credentials.js';
import type { FactorContext } from '../factors/factor.js';
import { invitationFingerprint, inviteByLink } from '../factors/invitation.js';
import { sentCodes } from '../factors/sent-code.js';
import { noticeAbout, timeInWords } from '../login/notice.js';
import { barredByStanding } from '../login/standing.js';
import type { StoredInvitation } from '../store/invitations.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import { type Admin, factorContext, messengerOf, recordChange } from './admin.js';
import { ensureRecord, linkedSubject, type Subject, warningFor } from './lookup.js';
import { parseTime } from './parse-time.js';

/** A new link ends the user's earlier ones, so that one sent to the wrong address can be called back. */
export async function createEnrolmentLink(
  admin: Admin,
  name: string,
  valid: string,
  note?: string,
): Promise<EnrolmentLink> {
  const expiresAt = expiryOfLink(admin, valid);
  const subject = await linkedSubject(admin, name);
  return admin.store.write(async (tables) => {
    const { url, user, isNew, earlier } = await addLink(admin, tables, subject, expiresAt, note);
    await tables.invitations.remove(earlier);
    const warning = warningFor(admin, subject, user);
    return { url, user: user.name, expires: isoTime(expiresAt), new_user: isNew, warning };
  });
}

/** The same for a link that is sent. If that fails, the earlier ones go on working. */
export async function deliverEnrolmentLink(
  admin: Admin,
  subject: Subject,
  valid: string,
  { channel, to, contact }: { channel: Channel; to: string; contact?: Contact },
): Promise<{ url: string; failure?: Denial }> {
  const { store, config } = admin;
  const expiresAt = expiryOfLink(admin, valid);
  const { url, user, earlier } = await store.write((tables) =>
    addLink(admin, tables, subject, expiresAt, `Addressed to ${to}.`),
  );
  const { message } = noticeAbout(user, 'enrollment', { link: url, until: timeInWords(expiresAt, config) }, contact);
  const failure = await messengerOf(admin).send(channel, to, message);
  if (!failure) await store.write((tables) => tables.invitations.remove(earlier));
  return { url, failure };
}

function expiryOfLink(admin: Admin, valid: string): number {
  publicUrlFor(admin);
  const expiresAt = parseTime(valid, admin.clock());
  if (expiresAt <= admin.clock()) throw new Refusal('invalid', 'the link would have expired already');
  return expiresAt;
}

async function addLink(
  admin: Admin,
  tables: Tables,
  subject: Subject,
  expiresAt: number,
  note?: string,
): Promise<{ url: string; user: User; isNew: boolean; earlier: Buffer[] }> {
  const { user, isNew } = await ensureRecord(admin, tables, subject);
  if (barredByStanding(user, admin.clock()))
    throw new Refusal(
      'conflict',
      `${user.name} is disabled, expired or locked, so a link would not work; see "user show"`,
    );
  const earlier = await tables.invitations.fingerprintsOf(user.id);
  const url = await inviteByLink(publicUrlFor(admin), user.id, 'admin', expiresAt, factorContext(admin, tables));
  const hint = `Expires ${isoTime(expiresAt)}.${note ? ` ${note}` : ''}`;
  await recordChange(admin, tables, 'enroll_link_created', user, hint);
  return { url, user, isNew, earlier };
}

/** Gives nothing once the link has been used, has been ended or has expired. */
export function storedLink(
  { store, clock }: Admin,
  tables: Tables,
  url: string,
): Promise<StoredInvitation | undefined> {
  return tables.invitations.find(invitationFingerprint(store.vault, keyIn(url)), clock());
}

export function keyIn(url: string): string {
  return new URL(url).hash.slice(1);
}

/** Whether a password alone must not add a factor: the user has a token, a bypass code or an address for codes. */
export async function isProtected(admin: Admin, tables: Tables, user: User): Promise<boolean> {
  const context = factorContext(admin, tables);
  const addresses = sentCodes(user, { application: '', messenger: messengerOf(admin) }, context);
  return (
    (await holdsFactor(user, context)) || addresses.some(({ factor }) => countsSomewhere(admin, factor as FactorName))
  );
}

/** Being enrolled, or having a bypass code that works. */
export async function holdsFactor(user: User, context: FactorContext): Promise<boolean> {
  const credentials = await credentialsOf(user, context);
  return isEnrolled(user, credentials) || credentials.some(({ isUsable }) => isUsable);
}

/** An address to which no policy sends a code protects nothing. */
function countsSomewhere({ config }: Admin, factor: FactorName): boolean {
  return [...config.applications, config.portal]
    .flatMap(({ policy }) => [policy, ...policy.groups.map(({ written }) => written)])
    .flatMap(({ factors, rules = [] }) => [factors, ...rules.flatMap((rule) => rule.steps ?? [rule.factors])])
    .some((factors) => factors?.includes(factor));
}

export function publicUrlFor({ config }: Admin): string {
  if (config.public_url) return config.public_url;
  throw new Refusal('invalid', 'enrolment needs an https:// entry in listen, and public_url');
}
