import { createHash } from 'node:crypto';
import { toBase32 } from '../support/otp.js';
import { bulkUser } from '../support/slapd-entries.js';

export const SHARED_SECRET = 'benchmarkSharedSecret0123456789';

export function account(index) {
  return { ...bulkUser(index), seed: toBase32(createHash('sha1').update(`seed${index}`).digest()) };
}
