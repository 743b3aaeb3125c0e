import { pinFault, pinOf, withoutPin, withPin } from '../factors/pin.js';
import type { Case, Ruling } from './case.js';
import { ask, canPrompt } from './challenge.js';
import { barredByDelay, refuseWrongGuess } from './lockout.js';
import { deny } from './outcome.js';
import type { Challenged } from './types.js';

const MAX_TRIES = 3;

/**
 * Checks the PIN that stands in place of a password, and leaves the rest as the answer. A PIN is too short to be
 * throttled by source alone, so a wrong one counts towards the lockout.
 */
export async function checkPin(login: Case): Promise<Ruling> {
  const { application, user, vault, attempt, answer = '' } = login;
  const { pin: position, delimiter } = application;
  if (!position || !login.isFirstStep) return undefined;
  if (position !== 'positional' && !attempt.request.isPreview) {
    const pin = pinOf(user, vault);
    // Someone who is yet to choose a PIN has only a code to show; without one, a stranger could start pushes.
    if (!pin && !(login.pinIsDue && /\d{6}|^[a-z]{32,}$/.test(answer))) return deny({ denied: 'pin_missing' });
    const delay = barredByDelay(login);
    if (delay) return deny(delay);
    const rest = pin ? withoutPin(answer, pin, position, vault) : answer;
    if (rest === undefined) return refuseWrongGuess(login, answer, { denied: 'wrong_pin' });
    const trimmed =
      position === 'before'
        ? rest.slice(rest.startsWith(delimiter) ? delimiter.length : 0)
        : rest.slice(0, rest.endsWith(delimiter) ? rest.length - delimiter.length : undefined);
    login.answer = trimmed || undefined;
  }
  return login.pinIsDue && !canPrompt(attempt) ? deny({ denied: 'pin_expired' }) : undefined;
}

/** Stands where the accept would have. */
export function askForNewPin(login: Case, lead = 'You need a new PIN.', tries = 0): Promise<Challenged> {
  return ask(login, 'new_pin_requested', `${lead} Enter a new PIN: `, { at: 'new_pin', tries });
}

export async function continuePinChange(login: Case): Promise<Ruling> {
  const { stage, user, vault, tables, now, answer = '' } = login;
  if (stage?.at !== 'new_pin') return undefined;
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
