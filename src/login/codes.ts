import { FOREVER } from '../core/clock.js';
import { spendCode } from '../factors/credentials.js';
import type { Case, Ruling } from './case.js';
import { ask, canPrompt } from './challenge.js';
import { honourEmergency } from './exemptions.js';
import { barredByDelay, refuseWrongGuess, withWarning } from './lockout.js';
import { deny } from './outcome.js';
import { passFactor } from './pass-factor.js';
import { isKeyword } from './password-field.js';
import { STEPS_ADVICE } from './policy.js';
import { hasDevice } from './push.js';
import { barredFromPush } from './push-backoff.js';
import { REPEAT_ADVICE } from './recent-factor.js';

export async function askForAnswer(login: Case): Promise<Ruling> {
  const { credentials, user, now, policy } = login;
  if (login.answer !== undefined) return undefined;
  if (login.challenge) return deny({ denied: 'factor_required', hint: 'The answer to the prompt was empty.' });
  if (!canPrompt(login.attempt))
    return deny({ denied: 'factor_required', hint: login.demand.steps.length > 1 ? STEPS_ADVICE : undefined });

  const channels = [...new Set(credentials.flatMap(({ sends }) => sends?.channel ?? []))];
  const keys = new Set(credentials.flatMap(({ key }) => key?.type ?? []));
  const offers = [...(hasDevice(login) && !barredFromPush(user, now) ? ['push'] : []), ...keys, ...channels];
  const keywords = offers.map((word) =>
    word === 'push' && policy.number_matching === 'typed' ? '"push:" and a number' : `"${word}"`,
  );
  const question = credentials.find((one) => one.isUsable && one.ask)?.ask?.();
  const request = question
    ? `Type ${question} into your token. Enter its response`
    : `Enter ${login.person.passed ? 'a code from another factor' : 'your code'}`;
  const prompt = withWarning(login, `${[request, ...keywords].join(', or ')}: `);
  return {
    ...(await ask(login, 'code_requested', prompt, question ? { at: 'question', question } : undefined)),
    offers,
    question,
  };
}

export async function checkCode(login: Case): Promise<Ruling> {
  const { answer, attempt, stage, credentials } = login;
  if (answer === undefined || isKeyword(answer)) return undefined;
  if (stage?.at === 'next_code') return checkNextCode(login, stage.first, answer);
  const delay = barredByDelay(login);
  if (delay) return (await honourEmergency(login)) ?? deny(delay);

  const question = stage?.at === 'question' || stage?.at === 'offline' ? stage.question : undefined;
  const { factor, denial } = await spendAnswer(login, answer, question);
  attempt.factor = factor;
  if (!denial && stage?.at === 'offline') {
    login.person = { ...login.person, approval: { method: 'offline', shown: stage.question } };
    attempt.note = "By the device's offline code.";
  }
  if (!denial) return passFactor(login, factor as string);
  const emergency = await honourEmergency(login);
  if (emergency) return emergency;

  const barred = factor
    ? undefined
    : login.held.find(
        (one) => !credentials.includes(one) && one.check(answer, stage?.at === 'question' ? question : undefined),
      );
  const mayBeRepeat = denial.denied === 'code_replayed' && attempt.request.repeatWindow === 0;
  const refusal = await refuseWrongGuess(
    login,
    answer,
    barred
      ? {
          denied: 'factor_not_allowed',
          hint: `The code is of the kind ${barred.factor}, and one of ${login.stepsLeft.flat().join(', ')} is needed.`,
        }
      : { ...denial, hint: denial.hint ?? (mayBeRepeat ? REPEAT_ADVICE : undefined) },
  );
  // The first code has been counted as wrong, so this gives a guesser no extra try.
  const mayResync =
    refusal.reason === 'wrong_code' &&
    !refusal.notice &&
    !refusal.isResent &&
    login.policy.next_code &&
    canPrompt(attempt);
  if (!mayResync || !credentials.some((one) => one.isUsable && one.isAdrift?.(answer))) return refusal;
  return ask(login, 'next_code_requested', withWarning(login, 'Your token is out of step. Enter its next code: '), {
    at: 'next_code',
    first: answer,
  });
}

/** Questions are drawn at random, so someone who overheard a response could ask until its question came again. */
async function spendAnswer(
  { credentials, tables, vault, stage }: Case,
  answer: string,
  question?: string,
): ReturnType<typeof spendCode> {
  // A token's question is no text for a device to sign, nor the other way round.
  const asked = credentials.filter(({ factor }) => (factor === 'push') === (stage?.at === 'offline'));
  const result = await spendCode(asked, answer, question);
  if (result.denial && stage?.at === 'offline')
    return { ...result, denial: { ...result.denial, hint: "The code is not the device's for this QR code." } };
  if (result.denial || result.factor !== 'ocra') return result;
  if (await tables.marks.claim(vault.fingerprint('response', question ?? '', answer), FOREVER)) return result;
  return {
    ...result,
    denial: { denied: 'code_replayed', hint: 'This question was answered before. Log in again for another.' },
  };
}

async function checkNextCode(login: Case, first: string, second: string): Promise<Ruling> {
  const matches = login.credentials.flatMap((one) => {
    const match = one.isUsable ? one.resync?.(first, second) : undefined;
    return match ? { match, factor: one.factor } : [];
  });
  const spent = await Promise.all(matches.map(({ match }) => match.spend()));
  const factor = spent.every(Boolean) ? matches[0]?.factor : undefined;
  if (!factor)
    return refuseWrongGuess(login, second, {
      denied: 'wrong_code',
      hint: 'The second code does not follow the first.',
    });
  login.attempt.factor = factor;
  login.attempt.note = 'The token was resynchronised by two codes.';
  return passFactor(login, factor);
}
