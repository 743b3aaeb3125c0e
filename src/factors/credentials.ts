import { type Denial, isDenial } from '../core/reasons.js';
import type { User } from '../store/users.js';
import { BYPASS_CODE_FORM, bypassCodes } from './bypass-code.js';
import type { Credential, Factor, FactorContext } from './factor.js';
import { heldTokens } from './tokens.js';

const FACTORS: Factor[] = [heldTokens, bypassCodes];

export async function credentialsOf(user: User, context: FactorContext): Promise<Credential[]> {
  return (await Promise.all(FACTORS.map((factor) => factor(user, context)))).flat();
}

/** As much as a login needs: with a token at hand, bypass codes matter only if one was typed. */
export async function credentialsToAnswer(
  answer: string | undefined,
  user: User,
  context: FactorContext,
): Promise<Credential[]> {
  const tokens = await heldTokens(user, context);
  return tokens.some(({ isUsable }) => isUsable) && !BYPASS_CODE_FORM.test(answer ?? '')
    ? tokens
    : [...tokens, ...(await bypassCodes(user, context))];
}

export function isEnrolled(user: User, credentials: Credential[]): boolean {
  return user.enrolledAt !== null || credentials.some(({ enrols }) => enrols);
}

/** Checks a code and spends it. `denial` is absent if it passed. */
export async function spendCode(
  credentials: Credential[],
  code: string,
  question?: string,
): Promise<{ factor?: string; denial?: Denial }> {
  const verdicts = credentials.map((credential) => ({
    factor: credential.factor,
    verdict: credential.check(code, question),
  }));
  // A seed that was added twice must not make its codes good twice: any refusal counts, and every match is spent.
  const decisive = verdicts.find(({ verdict }) => isDenial(verdict)) ?? verdicts.find(({ verdict }) => verdict);
  if (!decisive) return { denial: { denied: 'wrong_code' } };
  const { factor } = decisive;
  if (isDenial(decisive.verdict)) return { factor, denial: decisive.verdict };
  for (const { verdict } of verdicts) {
    if (verdict && !isDenial(verdict) && !(await verdict.spend()))
      return { factor, denial: { denied: 'code_replayed' } };
  }
  return { factor };
}
