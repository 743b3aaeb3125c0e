import { randomBytes } from 'node:crypto';
import type { TokenView } from '../core/admin-views.js';
import { Refusal } from '../core/errors.js';
import { hasControlCharacter, nameKey } from '../core/names.js';
import { TOKEN_STATES } from '../core/otp.js';
import type { ChangeReason } from '../core/reasons.js';
import { revokeTrust } from '../login/revoke.js';
import { discardDeadImports } from '../store/staging.js';
import type { Tables } from '../store/tables.js';
import { type NewToken, sealSeed, type Token, tokenState } from '../store/tokens.js';
import type { User } from '../store/users.js';
import type { Vault } from '../store/vault.js';
import { encodeSeed, SEED_ENCODINGS } from '../wire/files/seeds.js';
import {
  oneOf,
  otpauthUri,
  readSecret,
  readToken,
  type TokenFields,
  type TokenSpec,
  typeOf,
} from '../wire/files/token-fields.js';
import { authoriseToken, forbidden } from './access.js';
import { type Admin, ownerOf, recordChange } from './admin.js';
import { ensureRecord, existingRecord, knownSubject, linkedSubject, type Subject, warningFor } from './lookup.js';
import { holdersOf, tokenView, tokenViewsOf } from './views.js';

/** RFC 4226 section 4 recommends 160 bits. */
export const NEW_SEED_BYTES = 20;
const MAX_LABEL_LENGTH = 60;
const PAGE = 500;

export interface AddedToken extends TokenView {
  user: string;
  /** Shown this once. */
  secret: string;
  algorithm: Token['algorithm'];
  digits: number;
  /** Empty unless the type is totp or hotp, which are all that authenticator apps read. */
  uri: string;
  new_user: boolean;
  warning: string | null;
}

/** With a serial and a secret it is a hardware token. `note` goes into the audit record. */
export async function addToken(
  admin: Admin,
  name: string,
  fields: TokenFields & { secret?: string; seedEncoding?: string },
  note?: string,
): Promise<AddedToken> {
  const { store, clock, config } = admin;
  const secret = fields.secret ?? newSecret(fields);
  const encoding = oneOf('seed encoding', (fields.secret && fields.seedEncoding) || 'base32', SEED_ENCODINGS);
  const spec = readToken(fields, readSecret(fields, secret, encoding));
  spec.isHardware = spec.type === 'yubico' || (fields.secret !== undefined && spec.serial !== undefined);
  const isForApps = spec.type === 'totp' || spec.type === 'hotp';
  const subject = await linkedSubject(admin, name);
  const serial = serialFor(store.vault, subject, spec);
  await discardDeadImports(store, clock);
  return store.write(async (tables) => {
    const { user, isNew } = await ensureRecord(admin, tables, subject);
    const token =
      (await tables.tokens.add(sealToken(admin, serial, spec), user.id)) && (await tables.tokens.bySerial(serial));
    if (!token) throw new Refusal('conflict', alreadyStored(spec, serial));
    await recordChange(admin, tables, 'token_added', user, `Serial ${serial}.${note ? ` ${note}` : ''}`);
    return {
      ...tokenView(token, [user], clock()),
      user: user.name,
      secret: isForApps ? encodeSeed(spec.seed) : secret,
      uri: isForApps ? otpauthUri(spec, config.issuer, user.name) : '',
      algorithm: token.algorithm,
      digits: token.digits,
      new_user: isNew,
      warning: warningFor(admin, subject, user),
    };
  });
}

function newSecret(fields: TokenFields): string {
  const type = typeOf(fields);
  if (type === 'yubico') throw new Refusal('invalid', 'a yubico token needs its AES key as the secret');
  return type === 'motp' ? randomBytes(8).toString('hex') : encodeSeed(randomBytes(NEW_SEED_BYTES));
}

/** Holds the users' rows before the token's, as a login does. So no login that read the token is still under way. */
export async function holdToken(tables: Tables, serial: string): Promise<{ token: Token; holders: User[] }> {
  const seen = hasControlCharacter(serial) ? undefined : await tables.tokens.bySerial(serial);
  if (!seen) throw new Refusal('not_found', `no token has the serial "${serial}"; "token list" shows them`);
  const holders = await holdersOf(tables, seen);
  const token = await tables.tokens.hold(serial);
  const isUnchanged = token?.userId === seen.userId && token.sharedUserId === seen.sharedUserId;
  return isUnchanged ? { token, holders } : holdToken(tables, serial);
}

export async function showToken(admin: Admin, serial: string): Promise<TokenView> {
  await authoriseToken(admin, serial);
  const { token, holders } = await holdToken(admin.store.read, serial);
  return tokenView(token, holders, admin.clock());
}

/** Destroys the seed, even of a hardware token. A device goes with its token. */
export async function removeToken(admin: Admin, serial: string): Promise<TokenView> {
  await authoriseToken(admin, serial);
  return admin.store.write(async (tables) => {
    const { token, holders } = await holdToken(tables, serial);
    if (token.isHardware && admin.access?.principal.scopes.includes('write') === false)
      throw forbidden(
        'a hardware token\'s seed cannot be replaced, so destroying it needs the scope "write"; unassign or suspend it',
      );
    await tables.tokens.remove(token);
    for (const user of holders) await noteLoss(admin, tables, user, token);
    await recordForHolders(admin, tables, 'token_removed', holders, `Serial ${serial}.`);
    return tokenView(token, holders, admin.clock());
  });
}

/** The token is destroyed only if it is neither hardware nor shared. */
export async function takeFromUser(
  admin: Admin,
  tables: Tables,
  user: User,
  token: Token,
  keepSession?: Buffer,
): Promise<void> {
  await tables.tokens.release(user.id, token);
  await noteLoss(admin, tables, user, token, keepSession);
  const isKept = token.isHardware || token.sharedUserId !== null;
  await recordChange(admin, tables, isKept ? 'token_unassigned' : 'token_removed', user, `Serial ${token.serial}.`);
}

async function noteLoss(admin: Admin, tables: Tables, user: User, token: Token, keepSession?: Buffer): Promise<void> {
  await tables.users.change(user, { enrolledAt: user.enrolledAt ?? token.createdAt });
  await revokeTrust(tables, user, admin.clock(), keepSession);
}

/** One record for each holder, or one that names nobody for a token in the stock. */
export async function recordForHolders(
  admin: Admin,
  tables: Tables,
  reason: ChangeReason,
  holders: User[],
  hint: string,
): Promise<void> {
  for (const user of holders.length > 0 ? holders : [undefined]) await recordChange(admin, tables, reason, user, hint);
}

export function checkedLabel(written: string): string {
  const label = written.trim();
  if (label === '' || label.length > MAX_LABEL_LENGTH || hasControlCharacter(label)) {
    throw new Refusal('invalid', `A name needs 1 to ${MAX_LABEL_LENGTH} characters, on one line.`);
  }
  return label;
}

export async function* listTokens(admin: Admin, name?: string, state?: string): AsyncGenerator<TokenView> {
  const wanted = state === undefined ? undefined : oneOf('state', state, TOKEN_STATES);
  if (name !== undefined) {
    const user = await existingRecord(admin.store.read, await knownSubject(admin, name));
    yield* (await tokenViewsOf(admin, user)).filter((view) => view.state === (wanted ?? view.state));
    return;
  }
  const now = admin.clock();
  const isWanted = (token: Token): boolean => !wanted || tokenState(token, now) === wanted;
  for await (const { token, holders } of eachToken(admin, admin.realm && ownerOf(admin).realm, isWanted))
    yield tokenView(token, holders, now);
}

/** The stock belongs to every realm. */
export async function* eachToken(
  { store: { read } }: Admin,
  realm: string | undefined,
  isWanted: (token: Token) => boolean,
): AsyncGenerator<{ token: Token; holders: User[] }> {
  let page: Token[] = [];
  do {
    page = await read.tokens.page(page.at(-1)?.id ?? 0, PAGE);
    for (const token of page.filter(isWanted)) {
      const holders = await holdersOf(read, token);
      if (!realm || holders.length === 0 || holders.some((user) => user.realm === realm)) yield { token, holders };
    }
  } while (page.length === PAGE);
}

/** Where none is given, the serial follows from the user and the seed, so that adding a token twice is noticed. */
export function serialFor(vault: Vault, { realm, name }: Subject, spec: TokenSpec): string {
  if (spec.serial !== undefined) return spec.serial;
  const { type, algorithm, digits, period, seed } = spec;
  const digest = vault.fingerprint(
    'serial',
    realm,
    nameKey(name),
    type,
    algorithm,
    digits,
    period,
    seed.toString('hex'),
  );
  const stem = nameKey(name)
    .replace(/[^a-z0-9]/g, '')
    .slice(0, 20);
  return `${stem || type}-${digest.toString('hex', 0, 6)}`;
}

export function sealToken({ store, clock }: Admin, serial: string, spec: TokenSpec): NewToken {
  const { type, algorithm, digits, period, counter, profile, expiresAt, clockOffset } = spec;
  const sealedSeed = sealSeed(store.vault, serial, spec.seed);
  const [isHardware, isSuspended] = [spec.isHardware ? 1 : 0, spec.isSuspended ? 1 : 0];
  return {
    serial,
    type,
    algorithm,
    digits,
    period,
    counter,
    profile,
    expiresAt,
    clockOffset,
    isHardware,
    isSuspended,
    sealedSeed,
    label: null,
    createdAt: clock(),
  };
}

export function alreadyStored(spec: TokenSpec, serial: string): string {
  return spec.serial === undefined
    ? `the user already has this token, as ${serial}`
    : `the serial ${serial} is already in the store`;
}
