import { timingSafeEqual } from 'node:crypto';
import { generateSync } from '@otplib/hotp';
import { NodeCryptoPlugin } from '@otplib/plugin-crypto-node';
import { createGuardrails } from 'otplib';
import { isoTime, SECOND } from '../core/clock.js';
import { MAX_SEED_BYTES, MIN_SEED_BYTES, type OtpSettings } from '../core/otp.js';
import { type Token, unsealSeed } from '../store/tokens.js';
import type { Credential, FactorContext } from './factor.js';
import { eightBytes, hmacCode, isSameCode, stepsBetween } from './hmac-code.js';

export const HOTP_LOOK_AHEAD = 10;
/** Spent counters are tried only to tell a replay from a wrong code. */
const HOTP_LOOK_BACK = 3;
export const MAX_DRIFT_STEPS = 4;
/** A user who types slowly looks one step late now and then; only a steady offset should move the window. */
const DRIFT_WEIGHT = 1 / 4;
const RESYNC_STEPS = 1000;

type Windowed = OtpSettings & { drift: number; clockOffset?: number };

const crypto = new NodeCryptoPlugin();
const guardrails = createGuardrails({ MIN_SECRET_BYTES: MIN_SEED_BYTES, MAX_SECRET_BYTES: MAX_SEED_BYTES });

/** RFC 4226 section 5.3. A TOTP code is the same with the time step as its counter. */
export function codeAt(
  seed: Buffer,
  { algorithm, digits }: Pick<OtpSettings, 'algorithm' | 'digits'>,
  counter: number,
): string {
  return generateSync({ secret: seed, counter, algorithm, digits, crypto, guardrails });
}

/** RFC 6238 section 4.2 */
export function stepAt(time: number, period: number): number {
  return Math.floor(time / (period * SECOND));
}

/** The counter or step within the token's window at which it shows `code`. It may be one already spent. */
export function findStep(token: Windowed, seed: Buffer, code: string, now: number): number | undefined {
  if (code.length !== token.digits || !/^\d+$/.test(code)) return undefined;
  const typed = Buffer.from(code);
  return windowOf(token, now).find(
    (step) => step >= 0 && timingSafeEqual(Buffer.from(codeAt(seed, token, step)), typed),
  );
}

export function otpCredential(token: Token, { tables, vault, now }: FactorContext): Credential {
  return {
    factor: token.type,
    isUsable: true,
    enrols: true,
    check(code) {
      const step = findStep(token, unsealSeed(vault, token), code, now);
      if (step === undefined) return undefined;
      if (step < token.counter) return { denied: 'code_replayed', hint: spentAhead(token, step) };
      const { drift, clockOffset } = clockAfter(token, step, now);
      return { spend: () => tables.tokens.spend(token, step, drift, now, clockOffset) };
    },
    isAdrift(code) {
      const seed = unsealSeed(vault, token);
      return findStep(token, seed, code, now) === undefined && findRun(token, seed, [code], now) !== undefined;
    },
    resync(first, second) {
      const start = findRun(token, unsealSeed(vault, token), [first, second], now);
      if (start === undefined) return undefined;
      const clockOffset = token.type === 'totp' ? start + 1 - stepAt(now, token.period) : 0;
      return { spend: () => tables.tokens.spend(token, start + 1, 0, now, clockOffset) };
    },
  };
}

/** RFC 6238 section 5.2: codes that were used while the clock ran ahead will come round again, so they stay spent. */
function spentAhead({ type, counter, period }: Token, step: number): string | undefined {
  if (type !== 'totp' || counter - step <= MAX_DRIFT_STEPS) return undefined;
  return `The token was used while its clock ran ahead, so its codes are spent until ${isoTime(counter * period * SECOND)}. Give a bypass code for that time, or a new token.`;
}

/** The unspent step, far and wide, from which the token shows these codes in a row. */
function findRun(token: Token, seed: Buffer, codes: string[], now: number): number | undefined {
  if (codes.some((code) => code.length !== token.digits || !/^\d+$/.test(code))) return undefined;
  const middle = token.type === 'totp' ? stepAt(now, token.period) : token.counter;
  // A login may wait on these two thousand codes, so they skip the checks that otplib makes on each call.
  return stepsBetween(Math.max(token.counter, middle - RESYNC_STEPS), middle + RESYNC_STEPS).find((step) =>
    codes.every((code, index) => isSameCode(hmacCode(seed, token, eightBytes(step + index)), code)),
  );
}

/** The true time stays in a TOTP window whatever drift was learned, so a corrected clock works at once. */
function windowOf({ type, counter, period, drift, clockOffset = 0 }: Windowed, now: number): number[] {
  if (type === 'hotp') return stepsBetween(counter - HOTP_LOOK_BACK, counter + HOTP_LOOK_AHEAD);
  const around = (step: number): number[] => [step, step - 1, step + 1];
  const current = stepAt(now, period);
  return [...new Set([...around(current), ...around(current + clockOffset + Math.round(drift))])];
}

/** Logins move the window a few steps at most from where a resync put it. */
function clockAfter(token: Token, step: number, now: number): Pick<Token, 'drift' | 'clockOffset'> {
  const { type, period, drift, clockOffset } = token;
  const seen = step - stepAt(now, period) - clockOffset;
  const wasCorrected = Math.abs(seen - Math.round(drift)) > 1;
  if (type === 'hotp' || wasCorrected) return { drift: 0, clockOffset: 0 };
  const learned = drift + (seen - drift) * DRIFT_WEIGHT;
  return { drift: Math.max(-MAX_DRIFT_STEPS, Math.min(MAX_DRIFT_STEPS, learned)), clockOffset };
}
