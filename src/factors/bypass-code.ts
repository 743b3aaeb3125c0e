import { randomInt, timingSafeEqual } from 'node:crypto';
import type { BypassCode } from '../store/bypass-codes.js';
import type { Vault } from '../store/vault.js';
import type { Factor, FactorContext } from './factor.js';

/** Digits, so that a keypad will do; twelve, since a code may stay valid for months. The dashes are optional. */
export const BYPASS_CODE_FORM = /\d{4}-?\d{4}-?\d{4}/;

function generateBypassCode(): string {
  return Array.from({ length: 3 }, () => String(randomInt(10_000)).padStart(4, '0')).join('-');
}

function bypassFingerprint(vault: Vault, code: string): Buffer {
  return vault.fingerprint('bypass code', code.replaceAll('-', ''));
}

/** Gives the codes, of which only fingerprints are kept. */
export async function issueBypassCodes(
  count: number,
  terms: Pick<BypassCode, 'userId' | 'usesLeft' | 'expiresAt'>,
  { tables, vault, now }: FactorContext,
): Promise<string[]> {
  const codes = Array.from({ length: count }, generateBypassCode);
  for (const code of codes)
    await tables.bypassCodes.add({ ...terms, fingerprint: bypassFingerprint(vault, code), createdAt: now });
  return codes;
}

export function isUsableCode({ usesLeft, expiresAt }: BypassCode, now: number): boolean {
  return usesLeft > 0 && expiresAt > now;
}

export const bypassCodes: Factor = async (user, { tables, vault, now }) =>
  (await tables.bypassCodes.of(user.id)).map((stored) => ({
    factor: 'bypass_code',
    isUsable: isUsableCode(stored, now),
    enrols: false,
    check(code) {
      if (!timingSafeEqual(bypassFingerprint(vault, code), stored.fingerprint)) return undefined;
      if (stored.usesLeft === 0) return { denied: 'code_replayed', hint: 'The bypass code has no uses left.' };
      if (stored.expiresAt <= now) return { denied: 'code_expired' };
      return { spend: () => tables.bypassCodes.spend(stored) };
    },
  }));
