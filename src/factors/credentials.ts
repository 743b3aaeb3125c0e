import { type Denial, isDenial } from '../core/reasons.js';
import type { User } from '../store/users.js';
import { bypassCodes } from './bypass-code.js';
import type { Credential, Factor, FactorContext } from './factor.js';
import { otpTokens } from './otp.js';

const FACTORS: Factor[] = [otpTokens, bypassCodes];

export async function credentialsOf(user: User, context: FactorContext): Promise<Credential[]> {
  return (await Promise.all(FACTORS.map((factor) => factor(user, context)))).flat();
}

export function isEnrolled(user: User, credentials: Credential[]): boolean {
  return user.enrolledAt !== null || credentials.some(({ enrols }) => enrols);
}

/** Checks a code and spends it. `denial` is absent if it passed. */
export async function spendCode(
  credentials: Credential[],
  code: string,
): Promise<{ factor?: string; denial?: Denial }> {
  const verdicts = credentials.map((credential) => ({ factor: credential.factor, verdict: credential.check(code) }));
  // A seed that was added twice must not make each of its codes good twice, so any refusal outweighs a match.
  const decisive = verdicts.find(({ verdict }) => isDenial(verdict)) ?? verdicts.find(({ verdict }) => verdict);
  if (!decisive?.verdict) return { denial: { denied: 'wrong_code' } };
  const { factor, verdict } = decisive;
  if (isDenial(verdict)) return { factor, denial: verdict };
  return (await verdict.spend()) ? { factor } : { factor, denial: { denied: 'code_replayed' } };
}
