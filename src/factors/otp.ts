import { timingSafeEqual } from 'node:crypto';
import { NodeCryptoPlugin } from '@otplib/plugin-crypto-node';
import { createGuardrails, generateSync } from 'otplib';
import { SECOND } from '../core/clock.js';
import { MAX_SEED_BYTES, MIN_SEED_BYTES, type OtpSettings } from '../core/otp.js';
import { type Token, unsealSeed } from '../store/tokens.js';
import type { Credential, Factor, FactorContext } from './factor.js';

const HOTP_LOOK_AHEAD = 10;
/** Spent counters are tried only to tell a replay from a wrong code. */
const HOTP_LOOK_BACK = 3;
export const MAX_DRIFT_STEPS = 4;
/** A user who types slowly looks one step late now and then; only a steady offset should move the window. */
const DRIFT_WEIGHT = 1 / 4;

const crypto = new NodeCryptoPlugin();
const guardrails = createGuardrails({ MIN_SECRET_BYTES: MIN_SEED_BYTES, MAX_SECRET_BYTES: MAX_SEED_BYTES });

/** RFC 4226 section 5.3. A TOTP code is the same with the time step as its counter. */
export function codeAt(
  seed: Buffer,
  { algorithm, digits }: Pick<OtpSettings, 'algorithm' | 'digits'>,
  counter: number,
): string {
  return generateSync({ strategy: 'hotp', secret: seed, counter, algorithm, digits, crypto, guardrails });
}

/** RFC 6238 section 4.2 */
export function stepAt(time: number, period: number): number {
  return Math.floor(time / (period * SECOND));
}

/** The counter or step within the token's window at which it shows `code`. It may be one already spent. */
export function findStep(
  token: OtpSettings & { drift: number },
  seed: Buffer,
  code: string,
  now: number,
): number | undefined {
  if (code.length !== token.digits || !/^\d+$/.test(code)) return undefined;
  const typed = Buffer.from(code);
  return windowOf(token, now).find(
    (step) => step >= 0 && timingSafeEqual(Buffer.from(codeAt(seed, token, step)), typed),
  );
}

/** A device answers pushes, which no typed code stands for. Its offline codes are those of its token. */
const PAIRED_DEVICE: Credential = { factor: 'push', isUsable: true, enrols: true, check: () => undefined };

export const otpTokens: Factor = async (user, context) =>
  (await context.tables.tokens.of(user.id)).flatMap((token) => [
    ...(token.isDevice ? [PAIRED_DEVICE] : []),
    asCredential(token, context),
  ]);

function asCredential(token: Token, { tables, vault, now }: FactorContext): Credential {
  return {
    factor: token.type,
    isUsable: true,
    enrols: true,
    check(code) {
      const step = findStep(token, unsealSeed(vault, token), code, now);
      if (step === undefined) return undefined;
      if (step < token.counter) return { denied: 'code_replayed' };
      return { spend: () => tables.tokens.spend(token, step, driftAfter(token, step, now), now) };
    },
  };
}

/** The true time stays in a TOTP window whatever drift was learned, so a corrected clock works at once. */
function windowOf({ type, counter, period, drift }: OtpSettings & { drift: number }, now: number): number[] {
  if (type === 'hotp') {
    return Array.from({ length: HOTP_LOOK_BACK + 1 + HOTP_LOOK_AHEAD }, (_, index) => counter - HOTP_LOOK_BACK + index);
  }
  const around = (step: number): number[] => [step, step - 1, step + 1];
  const current = stepAt(now, period);
  return [...new Set([...around(current), ...around(current + Math.round(drift))])];
}

function driftAfter({ type, period, drift }: Token, step: number, now: number): number {
  if (type === 'hotp') return 0;
  const offset = step - stepAt(now, period);
  const wasCorrected = Math.abs(offset - Math.round(drift)) > 1;
  const learned = wasCorrected ? 0 : drift + (offset - drift) * DRIFT_WEIGHT;
  return Math.max(-MAX_DRIFT_STEPS, Math.min(MAX_DRIFT_STEPS, learned));
}
