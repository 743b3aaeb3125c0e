import { randomBytes } from 'node:crypto';
import { passkeyDomain } from '../config/api-schema.js';
import type { EnrolmentLink } from '../core/admin-views.js';
import { isoTime } from '../core/clock.js';
import type { Pairing } from '../core/device-protocol.js';
import { Refusal } from '../core/errors.js';
import type { Channel, FactorName } from '../core/factor-names.js';
import type { Denial } from '../core/reasons.js';
import type { Invitation } from '../core/web-api.js';
import type { Contact } from '../directory/directory.js';
import { credentialsOf, isEnrolled } from '../factors/credentials.js';
import type { FactorContext } from '../factors/factor.js';
import { invitationFingerprint, inviteByCode, inviteByLink } from '../factors/invitation.js';
import { findStep } from '../factors/otp.js';
import { creationOptions, type Expected, registeredPasskey } from '../factors/passkey.js';
import { sentCodes } from '../factors/sent-code.js';
import { noticeAbout, timeInWords } from '../login/notice.js';
import { barredByStanding } from '../login/standing.js';
import type { StoredInvitation } from '../store/invitations.js';
import type { Tables } from '../store/tables.js';
import type { NewToken } from '../store/tokens.js';
import type { User } from '../store/users.js';
import { encodeSeed } from '../wire/files/seeds.js';
import { otpauthUri, readToken, type TokenSpec } from '../wire/files/token-fields.js';
import { type Admin, factorContext, messengerOf, recordChange } from './admin.js';
import { ensureRecord, linkedSubject, type Subject, warningFor } from './lookup.js';
import { checkedLabel, NEW_SEED_BYTES, sealToken, serialFor } from './tokens.js';
import { parseTime } from './user-settings.js';

/** Each is more right answers for a guesser. */
const MAX_SELF_ENROLLED = 10;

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
    const { url, user, isNew } = await addLink(admin, tables, subject, expiresAt, note);
    await endOtherLinks(admin, tables, user, url);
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
  const { url, user } = await store.write((tables) =>
    addLink(admin, tables, subject, expiresAt, `Addressed to ${to}.`),
  );
  const { message } = noticeAbout(user, 'enrollment', { link: url, until: timeInWords(expiresAt, config) }, contact);
  const failure = await messengerOf(admin).send(channel, to, message);
  if (!failure) await store.write((tables) => endOtherLinks(admin, tables, user, url));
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
): Promise<{ url: string; user: User; isNew: boolean }> {
  const { user, isNew } = await ensureRecord(admin, tables, subject);
  if (barredByStanding(user, admin.clock()))
    throw new Refusal(
      'conflict',
      `${user.name} is disabled, expired or locked, so a link would not work; see "user show"`,
    );
  const url = await inviteByLink(publicUrlFor(admin), user.id, 'admin', expiresAt, factorContext(admin, tables));
  const hint = `Expires ${isoTime(expiresAt)}.${note ? ` ${note}` : ''}`;
  await recordChange(admin, tables, 'enroll_link_created', user, hint);
  return { url, user, isNew };
}

async function endOtherLinks(admin: Admin, tables: Tables, { id }: User, url: string): Promise<void> {
  // With the user's row held, a link that has just been used or revoked cannot be put back.
  await tables.users.byId(id);
  const kept = await storedLink(admin, tables, url);
  if (!kept) return;
  await tables.invitations.removeAll(id);
  await tables.invitations.add(kept);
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

/** Whether the user has anything that a password alone must not add to: a token, a bypass code or an address for codes. */
export async function isProtected(admin: Admin, tables: Tables, user: User): Promise<boolean> {
  const context = factorContext(admin, tables);
  const addresses = sentCodes(user, { application: '', messenger: messengerOf(admin) }, context);
  return (
    (await hasFactor(user, context)) || addresses.some(({ factor }) => countsSomewhere(admin, factor as FactorName))
  );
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

/**
 * Uses nothing up. Each reader is offered a seed of their own, or someone who had only glimpsed the link would hold
 * a copy of the user's token. A page that is reloaded brings its `earlierOffer` back, and keeps its seed.
 */
export async function readInvitation(
  admin: Admin,
  key: string,
  earlierOffer = '',
): Promise<Omit<Invitation, 'pair_qr' | 'totp_qr'>> {
  const { user, invitation } = await invited(key, factorContext(admin, admin.store.read));
  const { issuer } = admin.config;
  const expected = passkeyExpectedFor(admin, invitation);
  const spec = offeredToken(admin, invitation, earlierOffer) ?? readToken({}, randomBytes(NEW_SEED_BYTES));
  return {
    user: user.name,
    issuer,
    expires: new Date(invitation.expiresAt).toISOString(),
    pair_url: `${publicUrlFor(admin)}/app/#${encodeURIComponent(key)}`,
    offer: admin.store.vault.seal(spec.seed, offerPlace(invitation)).toString('base64url'),
    totp_secret: encodeSeed(spec.seed),
    totp_uri: otpauthUri(spec, issuer, user.name),
    passkey:
      expected && creationOptions(user, await admin.store.read.tokens.of(user.id), issuer, expected, admin.store.vault),
  };
}

/** The challenge follows from the invitation, which is what can be used only once. */
function passkeyExpectedFor(admin: Admin, { fingerprint }: StoredInvitation): Expected | undefined {
  const domain = passkeyDomain(admin.config);
  const challenge = admin.store.vault
    .fingerprint('passkey challenge', fingerprint.toString('hex'))
    .toString('base64url');
  return domain === undefined
    ? undefined
    : { domain, origins: [publicUrlFor(admin)], challenge, needsVerification: false };
}

export async function addPasskey(admin: Admin, key: string, response: unknown, label: string): Promise<void> {
  const expected = passkeyExpectedFor(admin, (await invited(key, factorContext(admin, admin.store.read))).invitation);
  if (!expected) throw new Refusal('conflict', 'Passkeys need this site to have a domain name.');
  const token = await registeredPasskey(response, expected, admin.store.vault, {
    label: checkedLabel(label),
    createdAt: admin.clock(),
  });
  await admin.store.write(async (tables) => {
    const { user, invitation } = await invited(key, factorContext(admin, tables));
    await keep(tables, user, token);
    await recordChange(
      { ...admin, actor: `link:${invitation.origin}` },
      tables,
      'token_added',
      user,
      `Serial ${token.serial}.`,
    );
  });
}

export function createPairingCode(admin: Admin, key: string): Promise<string> {
  return admin.store.write(async (tables) => {
    const context = factorContext(admin, tables);
    return inviteByCode((await invited(key, context)).invitation, context);
  });
}

/** The token exists only once the user's app has shown a right code, which is thereby spent. */
export function confirmToken(admin: Admin, key: string, offer: string, code: string): Promise<void> {
  return admin.store.write(async (tables) => {
    const { user, invitation } = await invited(key, factorContext(admin, tables));
    const spec = offeredToken(admin, invitation, offer);
    if (!spec)
      throw new Refusal('invalid', 'This page is out of date. Reload it, and add the account to your app again.');
    const step = findStep({ ...spec, drift: 0 }, spec.seed, code.replace(/\s/g, ''), admin.clock());
    if (step === undefined) {
      throw new Refusal(
        'invalid',
        'That code is not right. Type the one that the app shows now, and check that the phone sets its time automatically.',
      );
    }
    const serial = await enrol(admin, tables, user, { ...spec, counter: step + 1 }, 'Authenticator app');
    await recordChange(
      { ...admin, actor: `link:${invitation.origin}` },
      tables,
      'token_added',
      user,
      `Serial ${serial}.`,
    );
  });
}

/** The caller has checked that the device holds the private half of `publicKey`. */
export function pairDevice(admin: Admin, key: string, publicKey: Buffer, label: string): Promise<Pairing> {
  return admin.store.write(async (tables) => {
    const { user, invitation } = await invited(key, factorContext(admin, tables));
    const spec = readToken({}, randomBytes(NEW_SEED_BYTES));
    const serial = await enrol(admin, tables, user, spec, checkedLabel(label));
    await tables.devices.add(serial, publicKey);
    await recordChange(
      { ...admin, actor: `link:${invitation.origin}` },
      tables,
      'device_paired',
      user,
      `Serial ${serial}.`,
    );
    return { device: serial, user: user.name, issuer: admin.config.issuer, totp_seed: spec.seed.toString('base64url') };
  });
}

async function invited(key: string, context: FactorContext): Promise<{ user: User; invitation: StoredInvitation }> {
  const { tables, vault, now } = context;
  const find = (): Promise<StoredInvitation | undefined> =>
    tables.invitations.find(invitationFingerprint(vault, key), now);
  const first = await find();
  const user = first && (await tables.users.byId(first.userId));
  // Looked up again now that the user's row is held, since a rival may have used it meanwhile.
  const invitation = user && (await find());
  if (!user || !invitation || (invitation.origin === 'password' && (await hasFactor(user, context)))) {
    throw new Refusal('not_found', 'This link or code has been used, has expired, or is mistyped. Ask for a new one.');
  }
  if (barredByStanding(user, now))
    throw new Refusal('conflict', 'This account is locked or disabled. Ask your help desk.');
  return { user, invitation };
}

async function hasFactor(user: User, context: FactorContext): Promise<boolean> {
  const credentials = await credentialsOf(user, context);
  return isEnrolled(user, credentials) || credentials.some(({ isUsable }) => isUsable);
}

/** The seed travels with the page, sealed to its invitation, so nothing is stored until a code has proved it. */
function offeredToken({ store }: Admin, invitation: StoredInvitation, offer: string): TokenSpec | undefined {
  const seed = store.vault.unseal(Buffer.from(offer, 'base64url'), offerPlace(invitation));
  return seed && readToken({}, seed);
}

function offerPlace({ fingerprint }: StoredInvitation): string {
  return `offer ${fingerprint.toString('hex')}`;
}

async function enrol(admin: Admin, tables: Tables, user: User, spec: TokenSpec, label: string): Promise<string> {
  const serial = serialFor(admin.store.vault, user, spec);
  await keep(tables, user, { ...sealToken(admin, serial, spec), label });
  return serial;
}

async function keep(tables: Tables, user: User, token: NewToken): Promise<void> {
  if ((await tables.tokens.of(user.id)).length >= MAX_SELF_ENROLLED) {
    throw new Refusal('conflict', `You have ${MAX_SELF_ENROLLED} authenticators already. Remove one first.`);
  }
  if (!(await tables.tokens.add(token, user.id))) throw new Refusal('conflict', 'That is registered already.');
  await tables.invitations.removeAll(user.id);
}
