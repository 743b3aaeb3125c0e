import { pinFault, pinOf, withoutPin, withPin } from '../factors/pin.js';
import type { Case, Ruling } from './case.js';
import { ask, canPrompt } from './challenge.js';
import { barredByDelay, refuseWrongGuess } from './lockout.js';
import { deny } from './outcome.js';
import { isKeyword, tidyAnswer } from './password-field.js';
import type { Challenged, Denied } from './types.js';

const MAX_TRIES = 3;

/**
 * Checks the PIN that stands in place of a password, and leaves the rest as the answer. A PIN is too short to be
 * throttled by source alone, so a wrong one counts towards the lockout.
 */
export async function checkPin(login: Case): Promise<Ruling> {
  const { pin: position } = login.application;
  if (!position || !login.isFirstStep) return undefined;
  const refusal = position === 'positional' ? undefined : await takePin(login, position);
  return refusal ?? (login.pinIsDue && !canPrompt(login.attempt) ? deny({ denied: 'pin_expired' }) : undefined);
}

async function takePin(login: Case, position: 'before' | 'after'): Promise<Denied | undefined> {
  const { user, vault, answer = '' } = login;
  const pin = pinOf(user, vault);
  if (!pin && !login.pinIsDue) return deny({ denied: 'pin_missing' });
  const delay = barredByDelay(login);
  if (delay) return deny(delay);
  if (login.attempt.request.isPreview) return undefined;

  const rest = pin ? withoutPin(answer, pin, position, vault) : answer;
  if (rest === undefined) return refuseWrongGuess(login, answer, { denied: 'wrong_pin' });
  const delimiter = tidyAnswer(login.application.delimiter) ?? '';
  const code =
    position === 'before'
      ? rest.slice(rest.startsWith(delimiter) ? delimiter.length : 0)
      : rest.slice(0, rest.endsWith(delimiter) ? rest.length - delimiter.length : undefined);
  // Someone who is yet to choose a PIN has only a code to show; without one, a stranger could start pushes.
  if (!pin && (code === '' || isKeyword(code)))
    return deny({
      denied: 'pin_missing',
      hint: 'The user is to choose a PIN, and must log in with a code alone for that.',
    });
  login.answer = code || undefined;
  return undefined;
}

/** Stands where the accept would have. */
export function askForNewPin(login: Case, lead = 'You need a new PIN.', tries = 0): Promise<Challenged> {
  return ask(login, 'new_pin_requested', `${lead} Enter a new PIN: `, { at: 'new_pin', tries });
}

export async function continuePinChange(login: Case): Promise<Ruling> {
  const { stage, user, vault, tables, now, answer = '' } = login;
  if (stage?.at !== 'new_pin') return undefined;
  if (!login.pinIsDue) return deny({ denied: 'challenge_invalid', hint: 'A PIN has been set since this prompt.' });
  const { typedOnce, tries } = stage;
  const fault =
    typedOnce === undefined
      ? pinFault(answer, login.site.config.pins, pinOf(user, vault))
      : typedOnce !== answer && 'The two PINs differ.';
  if (fault)
    return tries + 1 < MAX_TRIES
      ? askForNewPin(login, fault, tries + 1)
      : deny({ denied: 'pin_change_failed', hint: fault });
  if (typedOnce === undefined)
    return ask(login, 'new_pin_requested', 'Enter the new PIN again: ', { ...stage, typedOnce: answer });
  await tables.users.change(user, withPin(user, answer, vault, now));
  return 'pin_changed';
}
