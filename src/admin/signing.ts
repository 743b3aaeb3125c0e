import { createPrivateKey, generateKeyPairSync, type KeyObject, randomBytes } from 'node:crypto';
import type { JWK, JWTPayload } from 'jose';
import { seconds } from '../core/clock.js';
import type { SigningKey } from '../store/signing-keys.js';
import { BrokenSeal } from '../store/vault.js';
import { type Admin, recordChange } from './admin.js';

const ALGORITHM = 'ES256';

/** Each kind has its own `typ`, so that none can be passed off as another (RFC 8725 section 3.11). */
export type Kind = 'ticket' | 'remember' | 'proof' | 'callback';

const opened = new Map<string, KeyObject>();

/** Loaded when needed, since every command would otherwise wait for it. */
const jose = (): Promise<typeof import('jose')> => import('jose');

function issuerOf({ config }: Admin): string {
  return config.public_url ?? 'sallyport';
}

/** Without `expiresAt` it is good for ever. */
export async function sign(
  admin: Admin,
  kind: Kind,
  audience: string,
  claims: JWTPayload,
  expiresAt?: number,
): Promise<string> {
  const key = (await keysOf(admin)).find(({ sealedPrivateKey }) => sealedPrivateKey) as SigningKey;
  const times = { iat: seconds(admin.clock()), exp: expiresAt && seconds(expiresAt) };
  const { SignJWT } = await jose();
  return new SignJWT({
    ...claims,
    ...times,
    iss: issuerOf(admin),
    aud: audience,
    jti: randomBytes(12).toString('base64url'),
  })
    .setProtectedHeader({ alg: ALGORITHM, kid: key.id, typ: typeOf(kind) })
    .sign(privateKeyOf(admin, key));
}

/** Gives its claims, or says why not. */
export async function verifySigned<Claims>(
  admin: Admin,
  kind: Kind,
  audience: string,
  token: string,
): Promise<(Claims & JWTPayload) | 'expired' | 'other_application' | 'invalid'> {
  const { createLocalJWKSet, jwtVerify } = await jose();
  const keys = createLocalJWKSet(await publicKeys(admin));
  try {
    const { payload } = await jwtVerify<Claims>(token, keys, {
      algorithms: [ALGORITHM],
      typ: typeOf(kind),
      audience,
      currentDate: new Date(admin.clock()),
    });
    return payload;
  } catch (error) {
    const { code, claim } = error as { code?: string; claim?: string };
    return code === 'ERR_JWT_EXPIRED' ? 'expired' : claim === 'aud' ? 'other_application' : 'invalid';
  }
}

export async function publicKeys(admin: Admin): Promise<{ keys: JWK[] }> {
  return {
    keys: (await keysOf(admin)).map(({ id, publicKey }) => ({
      ...JSON.parse(publicKey),
      kid: id,
      alg: ALGORITHM,
      use: 'sig',
    })),
  };
}

/** What the old keys signed still verifies, unless `forget` says that one of them may have been stolen. */
export async function rotateSigningKey(admin: Admin, { forget = false } = {}): Promise<{ id: string }> {
  const key = newKey(admin);
  await admin.store.write(async (tables) => {
    await (forget ? tables.signingKeys.removeAll() : tables.signingKeys.retireAll());
    await tables.signingKeys.add(key);
    await recordChange(
      admin,
      tables,
      'signing_key_rotated',
      undefined,
      `Now ${key.id}.${forget ? ' The old ones were forgotten.' : ''}`,
    );
  });
  return { id: key.id };
}

function typeOf(kind: Kind): string {
  return `sallyport-${kind}+jwt`;
}

/** Two nodes may each make a first key. Both are published, so either will do. */
async function keysOf(admin: Admin): Promise<SigningKey[]> {
  const keys = await admin.store.read.signingKeys.all();
  if (keys.length > 0) return keys;
  const key = newKey(admin);
  return admin.store.write(async ({ signingKeys }) => {
    if ((await signingKeys.all()).length === 0) await signingKeys.add(key);
    return signingKeys.all();
  });
}

function newKey({ store, clock }: Admin): SigningKey {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const id = randomBytes(9).toString('base64url');
  const sealedPrivateKey = store.vault.seal(privateKey.export({ type: 'pkcs8', format: 'der' }), `signing key ${id}`);
  return { id, publicKey: JSON.stringify(publicKey.export({ format: 'jwk' })), sealedPrivateKey, createdAt: clock() };
}

function privateKeyOf({ store }: Admin, { id, sealedPrivateKey }: SigningKey): KeyObject {
  const known = opened.get(id);
  if (known) return known;
  const der = sealedPrivateKey && store.vault.unseal(sealedPrivateKey, `signing key ${id}`);
  if (!der) throw new BrokenSeal('the signing key is damaged; run "sallyport key rotate-signing"');
  const key = createPrivateKey({ key: der, type: 'pkcs8', format: 'der' });
  opened.clear();
  opened.set(id, key);
  return key;
}
