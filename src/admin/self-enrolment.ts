import { randomBytes } from 'node:crypto';
import { passkeyDomain } from '../config/passkey-domain.js';
import type { Pairing } from '../core/device-protocol.js';
import { Refusal } from '../core/errors.js';
import type { Invitation } from '../core/web-api.js';
import type { FactorContext } from '../factors/factor.js';
import { invitationFingerprint, inviteByCode } from '../factors/invitation.js';
import { findStep } from '../factors/otp.js';
import { creationOptions, type Expected, registeredPasskey } from '../factors/passkey.js';
import { barredByStanding } from '../login/standing.js';
import type { StoredInvitation } from '../store/invitations.js';
import type { Tables } from '../store/tables.js';
import type { NewToken } from '../store/tokens.js';
import type { User } from '../store/users.js';
import { encodeSeed } from '../wire/files/seeds.js';
import { otpauthUri, readToken, type TokenSpec } from '../wire/files/token-fields.js';
import { holdsRole } from './access.js';
import { type Admin, factorContext, recordChange } from './admin.js';
import { holdsFactor, publicUrlFor } from './enrolment.js';
import { checkedLabel, NEW_SEED_BYTES, sealToken, serialFor } from './tokens.js';

/* What the holder of an enrolment link or a pairing code can do with it. */

/** Each is more right answers for a guesser. */
const MAX_SELF_ENROLLED = 10;

/**
 * Uses nothing up. Each reader is offered a seed of their own, or someone who had only glimpsed the link would hold
 * a copy of the user's token. A page that is reloaded brings its `earlierOffer` back, and keeps its seed.
 */
export async function readInvitation(
  admin: Admin,
  key: string,
  earlierOffer = '',
): Promise<Omit<Invitation, 'pair_qr' | 'totp_qr'>> {
  const { user, invitation } = await vetted(admin, key);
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
  const expected = passkeyExpectedFor(admin, (await vetted(admin, key)).invitation);
  if (!expected) throw new Refusal('conflict', 'Passkeys need this site to have a domain name.');
  const token = await registeredPasskey(response, expected, admin.store.vault, {
    label: checkedLabel(label),
    createdAt: admin.clock(),
  });
  await admin.store.write(async (tables) => {
    const { user, invitation } = await invited(key, factorContext(admin, tables));
    await keep(tables, user, token);
    await recordChange(asHolderOf(admin, invitation), tables, 'token_added', user, `Serial ${token.serial}.`);
  });
}

export function createPairingCode(admin: Admin, key: string): Promise<string> {
  return admin.store.write(async (tables) => {
    const context = factorContext(admin, tables);
    return inviteByCode((await invited(key, context)).invitation, context);
  });
}

/** The token exists only once the user's app has shown a right code, which is thereby spent. */
export async function confirmToken(admin: Admin, key: string, offer: string, code: string): Promise<void> {
  await vetted(admin, key);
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
    await recordChange(asHolderOf(admin, invitation), tables, 'token_added', user, `Serial ${serial}.`);
  });
}

/** The caller has checked that the device holds the private half of `publicKey`. */
export async function pairDevice(admin: Admin, key: string, publicKey: Buffer, label: string): Promise<Pairing> {
  await vetted(admin, key);
  return admin.store.write(async (tables) => {
    const { user, invitation } = await invited(key, factorContext(admin, tables));
    const spec = readToken({}, randomBytes(NEW_SEED_BYTES));
    const serial = await enrol(admin, tables, user, spec, checkedLabel(label));
    await tables.devices.add(serial, publicKey);
    await recordChange(asHolderOf(admin, invitation), tables, 'device_paired', user, `Serial ${serial}.`);
    return { device: serial, user: user.name, issuer: admin.config.issuer, totp_seed: spec.seed.toString('base64url') };
  });
}

/** A link that a password alone won is no good once a group gives its user a role. The directory knows, so no transaction can ask. */
async function vetted(admin: Admin, key: string): ReturnType<typeof invited> {
  const found = await invited(key, factorContext(admin, admin.store.read));
  if (found.invitation.origin === 'password' && (await holdsRole(admin, found.user.realm, found.user.name)))
    throw new Refusal('conflict', 'This account has a role in the console, so it needs a link from an administrator.');
  return found;
}

async function invited(key: string, context: FactorContext): Promise<{ user: User; invitation: StoredInvitation }> {
  const { tables, vault, now } = context;
  const find = (): Promise<StoredInvitation | undefined> =>
    tables.invitations.find(invitationFingerprint(vault, key), now);
  const first = await find();
  const user = first && (await tables.users.byId(first.userId));
  // Looked up again now that the user's row is held, since a rival may have used it meanwhile.
  const invitation = user && (await find());
  if (!user || !invitation || (invitation.origin === 'password' && (await holdsFactor(user, context)))) {
    throw new Refusal('not_found', 'This link or code has been used, has expired, or is mistyped. Ask for a new one.');
  }
  if (barredByStanding(user, now))
    throw new Refusal('conflict', 'This account is locked or disabled. Ask your help desk.');
  return { user, invitation };
}

function asHolderOf(admin: Admin, { origin }: StoredInvitation): Admin {
  return { ...admin, actor: `link:${origin}` };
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
