import { randomInt, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import type { Application } from '../config/application-schema.js';
import { label } from '../config/fields.js';
import { parseNetwork, specificity } from '../config/network.js';
import { DAY, isoTime } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { nameFault, nameKey } from '../core/names.js';
import { SCOPES, SCOPES_OF, type Scope } from '../core/rights.js';
import type { ApiKey, KeyTerms } from '../store/api-keys.js';
import type { Tables } from '../store/tables.js';
import type { Vault } from '../store/vault.js';
import { forbidden, type Principal } from './access.js';
import { type Admin, ownerOf, recordChange } from './admin.js';
import { applicationNamed } from './explain.js';
import { parseTime } from './user-settings.js';

/** `admin` is every scope but `auth`. */
export const SCOPE_WORDS = ['admin', ...SCOPES] as const;
const UPPER = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789';
const LONGEST_OVERLAP = 30 * DAY;

export interface KeyOrder {
  scopes: string[];
  application?: string;
  realm?: string;
  groups?: string[];
  networks?: string[];
  /** In PEM, or its SHA-256 fingerprint. */
  certificate?: string;
  expires?: string;
  notes?: Record<string, string>;
}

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

/** Where a request came from. */
export interface Presenter {
  address: string;
  /** The SHA-256 of its client certificate, in hex. */
  certificate?: string;
  onBehalfOf?: string;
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

export function keyWithSecret({ store, clock }: Admin, secret: string): Promise<ApiKey | undefined> {
  return store.read.apiKeys.byFingerprint(store.vault.fingerprint('api key', secret), clock());
}

/** The current secret, then the former one while it works. */
export function secretsOf({ store, clock }: Admin, key: ApiKey): string[] {
  const sealed = [
    key.sealedSecret,
    ...(key.sealedFormer && (key.formerUntil ?? 0) > clock() ? [key.sealedFormer] : []),
  ];
  return sealed.flatMap((one) => store.vault.unseal(one, `api key ${key.id}`)?.toString() ?? []);
}

/** For a caller who has shown that they hold the key's secret. */
export function principalOf(
  { config, clock }: Admin,
  { id, name, terms }: ApiKey,
  { address, certificate, onBehalfOf }: Presenter,
): Principal {
  if (terms.expiresAt !== undefined && terms.expiresAt <= clock())
    throw new Refusal('unauthenticated', `the key expired at ${isoTime(terms.expiresAt)}`);
  // A proxy may forward something that is no address, such as "unknown".
  if (terms.networks && (isIP(address) === 0 || specificity(terms.networks.map(parseNetwork), address) < 0))
    throw forbidden(`the key may not be used from ${address}`);
  if (terms.certificate && terms.certificate !== certificate)
    throw forbidden('the key is bound to a client certificate, and this connection shows another or none');
  if (onBehalfOf !== undefined && (nameFault(onBehalfOf) || onBehalfOf.length > 200))
    throw new Refusal('invalid', 'Sallyport-On-Behalf-Of must be a name of up to 200 characters');

  const application = config.applications.find((one) => one.name === terms.application);
  if (terms.application !== undefined && !application)
    throw forbidden(`the key is limited to the application "${terms.application}", which no longer exists`);
  const excess = application && beyondApplication(terms, application);
  if (excess) throw forbidden(excess);
  return {
    keyId: id,
    actor: `key:${name}${onBehalfOf === undefined ? '' : ` for ${JSON.stringify(onBehalfOf)}`}`,
    scopes: terms.scopes,
    application: terms.application,
    // Logins are bounded by the application itself, which may serve several realms.
    realm: terms.realm ?? (terms.scopes.some((scope) => scope !== 'auth') ? application?.directory.realm : undefined),
    groups: terms.groups ?? (terms.scopes.some((scope) => scope !== 'auth') ? application?.allow_groups : undefined),
  };
}

function termsOf(
  admin: Admin,
  { scopes: words, application, realm, groups, networks, certificate, expires, notes }: KeyOrder,
): KeyTerms {
  const unknown = words.find((word) => !SCOPE_WORDS.some((known) => known === word));
  if (unknown !== undefined || words.length === 0)
    throw new Refusal('invalid', `the scopes must be among ${SCOPE_WORDS.join(', ')}`);
  const scopes = SCOPES.filter(
    (scope) => words.includes(scope) || (words.includes('admin') && SCOPES_OF.owner.includes(scope)),
  );
  const named = application === undefined ? undefined : applicationNamed(admin, application);
  if (named && !admin.config.applications.includes(named))
    throw new Refusal('invalid', `a key cannot be limited to the application "${application}"`);
  if (named && !named.api && scopes.includes('auth'))
    throw new Refusal('invalid', `the application "${application}" has no api section; add "api: {}"`);
  const expiresAt = expires === undefined || expires === 'never' ? undefined : parseTime(expires, admin.clock());
  if (expiresAt !== undefined && expiresAt <= admin.clock())
    throw new Refusal('invalid', 'the key would have expired already');
  const isLimited = application !== undefined || realm !== undefined || Boolean(groups?.length);
  if (isLimited && words.includes('grant'))
    throw new Refusal('invalid', 'scopes: "grant" cannot be limited to an application, a realm or groups');
  const excess = named && beyondApplication({ scopes, realm, groups }, named);
  if (excess) throw new Refusal('invalid', excess);
  return {
    // With `grant` a key could make itself an unlimited one.
    scopes: isLimited ? scopes.filter((scope) => scope !== 'grant') : scopes,
    application,
    realm: realm === undefined ? undefined : ownerOf({ ...admin, realm }).realm,
    groups: groups?.length ? groups : undefined,
    networks: networks?.length ? networks.map((network) => parseNetwork(network).text) : undefined,
    certificate: certificate === undefined ? undefined : fingerprintOf(certificate),
    expiresAt,
    notes,
  };
}

/** A key's own realm or groups stand in for its application's, so they must lie within those. */
function beyondApplication(
  { scopes, realm, groups }: Pick<KeyTerms, 'scopes' | 'realm' | 'groups'>,
  { name, directory, realms, allow_groups }: Application,
): string | undefined {
  if (scopes.every((scope) => scope === 'auth')) return undefined;
  if (realm !== undefined && ![directory, ...(realms?.values() ?? [])].some((one) => one.realm === realm))
    return `realm: the application "${name}" does not serve "${realm}"`;
  const allowed = allow_groups?.map(nameKey);
  const outside = allowed && groups?.find((group) => !allowed.includes(nameKey(group)));
  return outside && `groups: "${outside}" is not among the allow_groups of the application "${name}"`;
}

function fingerprintOf(written: string): string {
  try {
    const fingerprint = /^([0-9a-f]{2}:?){32}$/i.test(written) ? written : new X509Certificate(written).fingerprint256;
    return fingerprint.replaceAll(':', '').toLowerCase();
  } catch {
    throw new Refusal('invalid', 'the certificate must be PEM, or a SHA-256 fingerprint');
  }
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
