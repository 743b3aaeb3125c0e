import { isDenial } from '../core/reasons.js';
import type { Case, Ruling } from './case.js';
import { ask, progressOf } from './challenge.js';
import { deny } from './outcome.js';
import type { Challenged, Errand, ExpiredPassword } from './types.js';

const MAX_TRIES = 3;

/** An expired password opens nothing by itself, not even an enrolment link. */
export function refuseExpiredAlone({ person, credentials, stage }: Case): Ruling {
  if (!person.expired || stage || credentials.some(({ isUsable }) => isUsable)) return undefined;
  return deny({
    denied: person.expired.reason,
    hint: 'It can be changed here only after a second factor, and the user has none.',
  });
}

/** Stands where the accept would have. */
export function askForNewPassword(login: Case, lead = 'Your password has expired.', tries = 0): Promise<Challenged> {
  return ask(login, 'new_password_requested', `${lead} Enter a new password: `, { at: 'new_password', tries });
}

export async function continuePasswordChange(login: Case): Promise<Ruling> {
  const { stage, person, attempt } = login;
  if (stage?.at === 'password_changed') {
    const { refusal, tries } = stage;
    if (!refusal) return 'password_changed';
    if (!refusal.isAboutNewPassword) return deny({ denied: 'password_change_failed', hint: refusal.hint });
    return tryAgain(login, tries, 'That password is too simple, too short or was used before.', refusal.hint);
  }
  if (stage?.at !== 'new_password' || !person.expired) return undefined;

  const typed = attempt.request.field;
  if (typed === '' || typed.includes('\0')) return tryAgain(login, stage.tries, 'That cannot be a password.');
  if (stage.typedOnce === undefined)
    return ask(login, 'new_password_requested', 'Enter the new password again: ', { ...stage, typedOnce: typed });
  if (typed !== stage.typedOnce) return tryAgain(login, stage.tries, 'The two passwords differ.');
  return change(login, person.expired, typed, stage.tries);
}

function tryAgain(login: Case, tries: number, lead: string, hint = lead): Ruling | Promise<Ruling> {
  return tries + 1 < MAX_TRIES
    ? askForNewPassword(login, lead, tries + 1)
    : deny({ denied: 'password_change_failed', hint });
}

function change(login: Case, { password, reason }: ExpiredPassword, newPassword: string, tries: number): Errand {
  const { application, person } = login;
  return {
    result: 'challenge',
    reason: 'password_change_begun',
    async errand({ directories }) {
      const directory = directories.get(application.directory);
      if (!directory.changePassword) return { denied: reason };
      // The prompts take a while, and the account may have been disabled meanwhile.
      const current = await directory.resolve(person.identity.dn ?? person.identity.name);
      if (isDenial(current)) return current;
      if (current.barred || current.id !== person.identity.id) return current.barred ?? { denied: 'identity_changed' };
      const canBind = reason === 'password_must_change';
      const refusal = await directory.changePassword(person.identity, { oldPassword: password, newPassword, canBind });
      const progress = progressOf(login, { at: 'password_changed', tries, refusal });
      return refusal ? progress : { ...progress, person: { ...progress.person, expired: undefined } };
    },
  };
}
