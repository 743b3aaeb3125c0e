import { randomInt } from 'node:crypto';
import { label } from '../config/fields.js';
import { DAY, isoTime } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import type { Scope } from '../core/rights.js';
import type { ApiKey } from '../store/api-keys.js';
import type { Tables } from '../store/tables.js';
import type { Vault } from '../store/vault.js';
import { forbidden } from './access.js';
import { type Admin, recordChange } from './admin.js';
import { secretsOf } from './key-callers.js';
import { type KeyOrder, termsOf } from './key-terms.js';
import { parseTime } from './parse-time.js';

const UPPER = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789';
const LONGEST_OVERLAP = 30 * DAY;

export interface KeyView {
  id: string;
  name: string;
  scopes: Scope[];
  application: string | null;
  realm: string | null;
  groups: string[];
  networks: string[];
  certificate: string | null;
  expires: string | null;
  former_secret_until: string | null;
  created: string | null;
}

/** The id and the secret have the forms of Duo's, so that its clients take them. The secret is shown this once. */
export async function createKey(admin: Admin, name: string, order: KeyOrder): Promise<KeyView & { secret: string }> {
  checkName(name);
  const id = `DI${randomText(UPPER, 18)}`;
  const { secret, ...kept } = newSecret(admin.store.vault, id);
  const key: ApiKey = {
    id,
    name,
    terms: termsOf(admin, order),
    ...kept,
    sealedFormer: null,
    formerFingerprint: null,
    formerUntil: null,
    createdAt: admin.clock(),
  };
  await admin.store.write(async (tables) => {
    if (!(await tables.apiKeys.add(key))) throw nameTaken(name);
    await recordChange(admin, tables, 'api_key_created', undefined, describe(key));
  });
  return { ...viewOf(admin, key), secret };
}

export async function listKeys(admin: Admin): Promise<KeyView[]> {
  return (await admin.store.read.apiKeys.all()).map((key) => viewOf(admin, key));
}

/** Replaces all its terms, and keeps its secret. */
export function changeKey(admin: Admin, which: string, order: KeyOrder, name?: string): Promise<KeyView> {
  if (name !== undefined) checkName(name);
  const terms = termsOf(admin, order);
  return admin.store.write(async (tables) => {
    const old = await keyNamed(tables, which);
    const key = { ...old, name: name ?? old.name, terms };
    if (key.name !== old.name && (await tables.apiKeys.byName(key.name))) throw nameTaken(key.name);
    await tables.apiKeys.replace(key);
    await recordChange(admin, tables, 'api_key_changed', undefined, describe(key));
    return viewOf(admin, key);
  });
}

/** The old secret goes on working for `overlap`, so that its user can be changed over without a gap. */
export async function rotateKey(admin: Admin, which: string, overlap = '0s'): Promise<KeyView & { secret: string }> {
  const formerUntil = parseTime(overlap, admin.clock());
  if (formerUntil > admin.clock() + LONGEST_OVERLAP) throw new Refusal('invalid', 'the overlap can be 30 days at most');
  return admin.store.write(async (tables) => {
    const old = await keyNamed(tables, which);
    const { secret, ...kept } = newSecret(admin.store.vault, old.id);
    const key = { ...old, ...kept, sealedFormer: old.sealedSecret, formerFingerprint: old.fingerprint, formerUntil };
    await tables.apiKeys.replace(key);
    await recordChange(
      admin,
      tables,
      'api_key_changed',
      undefined,
      `${old.name} (${old.id}) was rotated; the old secret works until ${isoTime(formerUntil)}.`,
    );
    return { ...viewOf(admin, key), secret };
  });
}

export function removeKey(admin: Admin, which: string): Promise<KeyView> {
  return admin.store.write(async (tables) => {
    const key = await keyNamed(tables, which);
    await tables.apiKeys.remove(key);
    await recordChange(admin, tables, 'api_key_removed', undefined, `${key.name} (${key.id}).`);
    return viewOf(admin, key);
  });
}

/** Gives the caller nothing that making a new key would not. */
export async function revealSecret(admin: Admin, key: ApiKey): Promise<string | undefined> {
  if (admin.access?.principal.scopes.includes('grant') === false) throw forbidden('this needs the scope "grant"');
  await admin.store.write((tables) =>
    recordChange(admin, tables, 'api_key_revealed', undefined, `${key.name} (${key.id}).`),
  );
  return secretsOf(admin, key)[0];
}

async function keyNamed({ apiKeys }: Tables, which: string): Promise<ApiKey> {
  const key = which.includes('\0') ? undefined : ((await apiKeys.byId(which)) ?? (await apiKeys.byName(which)));
  if (!key) throw new Refusal('not_found', `no API key has the name or id "${which}"`);
  return key;
}

function checkName(name: string): void {
  const fault = label.safeParse(name).error?.issues[0]?.message;
  if (fault) throw new Refusal('invalid', `the name ${fault}`);
}

function nameTaken(name: string): Refusal {
  return new Refusal('conflict', `a key already has the name "${name}"`);
}

function newSecret(vault: Vault, id: string): Pick<ApiKey, 'sealedSecret' | 'fingerprint'> & { secret: string } {
  const secret = randomText(`${UPPER}abcdefghijklmnopqrstuvwxyz`, 40);
  return {
    secret,
    sealedSecret: vault.seal(Buffer.from(secret), `api key ${id}`),
    fingerprint: vault.fingerprint('api key', secret),
  };
}

function randomText(alphabet: string, length: number): string {
  return Array.from({ length }, () => alphabet[randomInt(alphabet.length)]).join('');
}

function describe({ id, name, terms: { notes, expiresAt, ...terms } }: ApiKey): string {
  const given = Object.entries({ ...terms, expires: isoTime(expiresAt ?? null) }).filter(([, value]) => value);
  return `${name} (${id}): ${given.map(([what, value]) => `${what} ${value}`).join('; ')}.`;
}

function viewOf({ clock }: Admin, { id, name, terms, formerUntil, createdAt }: ApiKey): KeyView {
  const {
    scopes,
    application = null,
    realm = null,
    groups = [],
    networks = [],
    certificate = null,
    expiresAt = null,
  } = terms;
  const former_secret_until = (formerUntil ?? 0) > clock() ? isoTime(formerUntil) : null;
  return {
    id,
    name,
    scopes,
    application,
    realm,
    groups,
    networks,
    certificate,
    expires: isoTime(expiresAt),
    former_secret_until,
    created: isoTime(createdAt),
  };
}
