import { createHash } from 'node:crypto';
import { toBase32 } from '../support/otp.js';
import { bulkUser } from '../support/slapd-entries.js';

export const SHARED_SECRET = 'benchmarkSharedSecret0123456789';

export function account(index) {
  return { ...bulkUser(index), seed: toBase32(createHash('sha1').update(`seed${index}`).digest()) };
}

/** A prime that divides no count of users in use, so that stepping by it visits each user once. */
const SCATTERING = 7919;

/** Distinct users from all over the first `users`, since neighbours would share database pages and flatter any server. */
export function scattered(users, from, count, apart = SCATTERING) {
  const stride = users % apart === 0 ? 1 : apart;
  return Array.from({ length: count }, (_, index) => account(((from + index) * stride) % users));
}

export function tokenFile(from, count) {
  const rows = Array.from({ length: count }, (_, index) => account(from + index)).map(
    ({ name, seed }) => `${name},${seed}\n`,
  );
  return `username,secret\n${rows.join('')}`;
}
