import { randomBytes, randomInt } from 'node:crypto';
import { MINUTE } from '../core/clock.js';
import type { Origin, StoredInvitation } from '../store/invitations.js';
import type { Vault } from '../store/vault.js';
import type { FactorContext } from './factor.js';

/** For a link or code that its user is looking at right now. */
export const SHORT_VALIDITY = 15 * MINUTE;

/** Crockford's Base32, which has no letter that can be taken for a digit. Ten of these are 50 bits. */
const CODE_ALPHABET = '0123456789ABCDEFGHJKMNPQRSTVWXYZ';
const CODE_LENGTH = 10;

/** The key follows a "#", so that it reaches no proxy's log, and a mail scanner's GET does not even carry it. */
export async function inviteByLink(
  publicUrl: string,
  userId: number,
  origin: Origin,
  expiresAt: number,
  { tables, vault }: FactorContext,
): Promise<string> {
  const key = randomBytes(16).toString('hex');
  await tables.invitations.add({ fingerprint: invitationFingerprint(vault, key), userId, origin, expiresAt });
  return `${publicUrl}/enroll#${key}`;
}

/** The same invitation in a form that can be typed. */
export async function inviteByCode(link: StoredInvitation, { tables, vault, now }: FactorContext): Promise<string> {
  const code = Array.from({ length: CODE_LENGTH }, () => CODE_ALPHABET[randomInt(CODE_ALPHABET.length)]).join('');
  const expiresAt = Math.min(link.expiresAt, now + SHORT_VALIDITY);
  await tables.invitations.add({ ...link, fingerprint: invitationFingerprint(vault, code), expiresAt });
  return `${code.slice(0, 5)}-${code.slice(5)}`;
}

export function invitationFingerprint(vault: Vault, key: string): Buffer {
  const tidy = key.toUpperCase().replace(/[\s-]/g, '').replaceAll('O', '0').replace(/[IL]/g, '1');
  return vault.fingerprint('invitation', tidy);
}
