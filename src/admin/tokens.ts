import { randomBytes } from 'node:crypto';
import { Refusal } from '../core/errors.js';
import { hasControlCharacter, nameKey } from '../core/names.js';
import { revokeTrust } from '../login/revoke.js';
import { discardDeadImports } from '../store/staging.js';
import type { Tables } from '../store/tables.js';
import { type NewToken, sealSeed, type Token } from '../store/tokens.js';
import type { User } from '../store/users.js';
import type { Vault } from '../store/vault.js';
import {
  decodeSeed,
  encodeSeed,
  otpauthUri,
  readToken,
  type TokenFields,
  type TokenSpec,
} from '../wire/files/token-fields.js';
import { type Admin, ownerOf, recordChange } from './admin.js';
import { ensureRecord, existingRecord, knownSubject, linkedSubject, type Subject, warningFor } from './lookup.js';
import { type TokenView, tokenView } from './views.js';

/** RFC 4226 section 4 recommends 160 bits. */
export const NEW_SEED_BYTES = 20;
const MAX_LABEL_LENGTH = 60;
const PAGE = 500;

export interface AddedToken extends TokenView {
  /** Shown this once. */
  secret: string;
  uri: string;
  new_user: boolean;
  warning: string | null;
}

export async function addToken(
  admin: Admin,
  name: string,
  fields: TokenFields & { secret?: string },
): Promise<AddedToken> {
  const { store, clock, config } = admin;
  const spec = readToken(fields, fields.secret === undefined ? randomBytes(NEW_SEED_BYTES) : decodeSeed(fields.secret));
  const subject = await linkedSubject(admin, name);
  const serial = serialFor(store.vault, subject, spec);
  await discardDeadImports(store, clock);
  return store.write(async (tables) => {
    const { user, isNew } = await ensureRecord(admin, tables, subject);
    const token =
      (await tables.tokens.add(sealToken(admin, serial, spec), user.id)) && (await tables.tokens.bySerial(serial));
    if (!token) throw new Refusal('conflict', alreadyStored(spec, serial));
    await recordChange(admin, tables, 'token_added', user, `Serial ${serial}.`);
    const uri = otpauthUri(spec, config.issuer, user.name);
    return {
      ...tokenView(token, user),
      secret: encodeSeed(spec.seed),
      uri,
      new_user: isNew,
      warning: warningFor(admin, subject, user),
    };
  });
}

export function removeToken(admin: Admin, serial: string): Promise<TokenView> {
  return admin.store.write(async (tables) => {
    const token = await tables.tokens.bySerial(serial);
    const user = token && (await tables.users.byId(token.userId));
    if (!token || !user) throw new Refusal('not_found', `no token has the serial "${serial}"; "token list" shows them`);
    await dropToken(admin, tables, user, token);
    return tokenView(token, user);
  });
}

/** A device goes with its token. */
export async function dropToken(
  admin: Admin,
  tables: Tables,
  user: User,
  token: Token,
  keepSession?: Buffer,
): Promise<void> {
  await tables.tokens.remove(token);
  await tables.users.change(user, { enrolledAt: user.enrolledAt ?? token.createdAt });
  await revokeTrust(tables, user, admin.clock(), keepSession);
  await recordChange(admin, tables, 'token_removed', user, `Serial ${token.serial}.`);
}

export function checkedLabel(written: string): string {
  const label = written.trim();
  if (label === '' || label.length > MAX_LABEL_LENGTH || hasControlCharacter(label)) {
    throw new Refusal('invalid', `A name needs 1 to ${MAX_LABEL_LENGTH} characters, on one line.`);
  }
  return label;
}

export async function* listTokens(admin: Admin, name?: string): AsyncGenerator<TokenView> {
  const { read } = admin.store;
  if (name !== undefined) {
    const user = await existingRecord(read, await knownSubject(admin, name));
    for (const token of await read.tokens.of(user.id)) yield tokenView(token, user);
    return;
  }
  const realm = admin.realm && ownerOf(admin).realm;
  let page: Token[] = [];
  do {
    page = await read.tokens.page(page.at(-1)?.id ?? 0, PAGE);
    for (const token of page) {
      const user = await read.users.byId(token.userId);
      if (user && user.realm === (realm ?? user.realm)) yield tokenView(token, user);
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
  const { type, algorithm, digits, period, counter } = spec;
  const sealedSeed = sealSeed(store.vault, serial, spec.seed);
  return { serial, type, algorithm, digits, period, counter, sealedSeed, label: null, createdAt: clock() };
}

export function alreadyStored(spec: TokenSpec, serial: string): string {
  return spec.serial === undefined
    ? `the user already has this token, as ${serial}`
    : `the serial ${serial} is already in the store`;
}
