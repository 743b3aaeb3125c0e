import { createHash } from 'node:crypto';
import { type Token, unsealSeed } from '../store/tokens.js';
import type { Credential, FactorContext } from './factor.js';
import { isSameCode, stepsBetween } from './hmac-code.js';
import { stepAt } from './otp.js';

/** Three minutes either way, as Mobile-OTP servers allow. A guess hits less often than in a TOTP window. */
const WINDOW_STEPS = 18;

/** The code is the start of the MD5 of the time in tens of seconds, the secret and the PIN, all as text. */
export function motpCredential(token: Token, { tables, vault, now }: FactorContext): Credential {
  return {
    factor: 'motp',
    isUsable: true,
    enrols: true,
    check(code) {
      if (!/^[0-9a-f]{6}$/.test(code)) return undefined;
      const secretAndPin = unsealSeed(vault, token);
      const current = stepAt(now, token.period);
      const step = stepsBetween(current - WINDOW_STEPS, current + WINDOW_STEPS).find((candidate) =>
        isSameCode(createHash('md5').update(String(candidate)).update(secretAndPin).digest('hex').slice(0, 6), code),
      );
      if (step === undefined) return undefined;
      if (step < token.counter) return { denied: 'code_replayed' };
      return { spend: () => tables.tokens.spend(token, step, 0, now) };
    },
  };
}
