import { createHash, pbkdf2, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import { Refusal } from '../core/errors.js';
import type { Vault } from '../store/vault.js';
import { shaCrypt } from './sha-crypt.js';

const SEALED = '$imported$';
const PLACE = 'imported password hash';

/** Beyond these one login would hold the process up for long enough to delay all others. */
const MAX_BCRYPT_COST = 14;
const MAX_CRYPT_ROUNDS = 50_000;
const MAX_PBKDF2_ROUNDS = 2_000_000;
const MAX_CRYPT_PASSWORD_BYTES = 128;

const SALTED_DIGESTS: Record<string, [algorithm: string, bytes: number]> = {
  SMD5: ['md5', 16],
  SSHA: ['sha1', 20],
  SSHA256: ['sha256', 32],
  SSHA384: ['sha384', 48],
  SSHA512: ['sha512', 64],
};

type Verifier = (password: string) => Promise<boolean>;

/** Each gives a verifier if the hash is of its kind. */
const READERS: ((hash: string) => Verifier | undefined)[] = [saltedDigest, derivedKey, bcrypt, unixCrypt];

/** An old hash is quick to crack, so it is sealed until the first login replaces it. */
export function sealLegacyHash(written: string, vault: Vault): string {
  const hash = written.replace(/^\{CRYPT\}/i, '');
  verifierFor(hash);
  return SEALED + vault.seal(Buffer.from(hash), PLACE).toString('base64url');
}

export function isLegacyHash(stored: string | null): stored is string {
  return stored?.startsWith(SEALED) ?? false;
}

export async function verifyLegacyHash(password: string, stored: string, vault: Vault): Promise<boolean> {
  const hash = vault.unseal(Buffer.from(stored.slice(SEALED.length), 'base64url'), PLACE);
  return hash !== undefined && verifierFor(hash.toString())(password);
}

function verifierFor(hash: string): Verifier {
  for (const read of READERS) {
    const verifier = read(hash);
    if (verifier) return verifier;
  }
  throw new Refusal(
    'invalid',
    'the password hash is damaged, or not {SSHA}, {SSHA256}, {SSHA512}, {SMD5}, {PBKDF2-…}, pbkdf2_sha256$, $2b$, $5$ or $6$',
  );
}

/** OpenLDAP: the digest of password and salt, then the salt. */
function saltedDigest(hash: string): Verifier | undefined {
  const [, scheme = '', encoded = ''] = /^\{(\w+)\}([A-Za-z0-9+/]+={0,2})$/.exec(hash) ?? [];
  const [algorithm, size = 0] = Object.hasOwn(SALTED_DIGESTS, scheme.toUpperCase())
    ? (SALTED_DIGESTS[scheme.toUpperCase()] ?? [])
    : [];
  const bytes = Buffer.from(encoded, 'base64');
  if (!algorithm || bytes.length <= size) return undefined;
  return async (password) =>
    timingSafeEqual(
      createHash(algorithm).update(password).update(bytes.subarray(size)).digest(),
      bytes.subarray(0, size),
    );
}

/** Django's form has its salt as text. OpenLDAP's has it in Base64, with "." for "+". */
function derivedKey(hash: string): Verifier | undefined {
  const django = /^pbkdf2_(sha1|sha256)\$(\d+)\$([^$]+)\$([\w+/]+=*)$/.exec(hash);
  const [, digest = 'sha1', rounds, salt = '', key = ''] =
    django ?? /^\{PBKDF2(?:-(SHA1|SHA256|SHA512))?\}(\d+)\$([\w./]+)\$([\w./]+)$/.exec(hash) ?? [];
  const decode = (text: string): Buffer => Buffer.from(text.replaceAll('.', '+'), 'base64');
  const expected = decode(key);
  if (!Number(rounds) || expected.length < 16 || expected.length > 64) return undefined;
  refuseCost(Number(rounds), MAX_PBKDF2_ROUNDS);
  return async (password) =>
    timingSafeEqual(
      await promisify(pbkdf2)(
        password,
        django ? salt : decode(salt),
        Number(rounds),
        expected.length,
        digest.toLowerCase(),
      ),
      expected,
    );
}

function bcrypt(hash: string): Verifier | undefined {
  const cost = Number(/^\$2[aby]\$(\d\d)\$[./A-Za-z0-9]{53}$/.exec(hash)?.[1]);
  if (!(cost >= 4)) return undefined;
  refuseCost(cost, MAX_BCRYPT_COST);
  return async (password) => (await import('bcryptjs')).compare(password, hash);
}

function unixCrypt(hash: string): Verifier | undefined {
  const [, kind, rounds = '5000', salt = '', expected = ''] =
    /^\$([56])\$(?:rounds=([1-9]\d{3,})\$)?(?!rounds=)([!-#%-~]{1,16})\$([./A-Za-z0-9]+)$/.exec(hash) ?? [];
  if (expected.length !== (kind === '5' ? 43 : 86)) return undefined;
  refuseCost(Number(rounds), MAX_CRYPT_ROUNDS);
  return async (password) => {
    // Its work grows with the square of the password's length.
    if (Buffer.byteLength(password) > MAX_CRYPT_PASSWORD_BYTES) return false;
    const algorithm = kind === '5' ? 'sha256' : 'sha512';
    const made = await shaCrypt(algorithm, Buffer.from(password), Buffer.from(salt), Number(rounds));
    return timingSafeEqual(Buffer.from(made), Buffer.from(expected));
  };
}

function refuseCost(cost: number, limit: number): void {
  if (cost > limit)
    throw new Refusal('invalid', `the password hash has the cost ${cost}, and the limit for its kind is ${limit}`);
}
