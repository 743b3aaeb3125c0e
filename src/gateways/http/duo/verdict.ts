import type { Reason } from '../../../core/reasons.js';
import type { Tracked } from '../tracked-logins.js';

export interface Verdict {
  result: 'allow' | 'deny' | 'waiting';
  status: string;
  status_msg: string;
}

export const OUT_OF_SERVICE: Verdict = {
  result: 'deny',
  status: 'deny',
  status_msg: 'The second factor cannot be checked right now. Try again in a moment.',
};

/** What Duo's clients tell apart. Any other reason stays private, so an unknown name reads like a barred one. */
const DENIALS: Partial<Record<Reason, [string, string]>> = {
  push_timeout: ['timeout', 'The login timed out.'],
  push_fraud: ['fraud', 'The login was reported as fraudulent.'],
  locked_out: ['locked_out', 'Your account is locked. Ask your help desk.'],
  code_sent: ['sent', 'A code was sent. Log in again with it.'],
};

export function verdictOf({ status, cause, number, message }: Tracked): Verdict {
  if (status === 'accepted')
    return {
      result: 'allow',
      status: cause === 'second_factor_passed' ? 'allow' : 'bypass',
      status_msg: 'Success. Logging you in...',
    };
  if (status === 'pending') {
    const action =
      number === undefined
        ? 'Approve the login in your authenticator'
        : `Type ${number} in your authenticator and approve`;
    return { result: 'waiting', status: 'pushed', status_msg: `${action}.` };
  }
  if (cause === 'directory_unavailable' || cause === 'store_unavailable' || cause === 'stopping') return OUT_OF_SERVICE;
  const [word, text] = (cause && DENIALS[cause]) ?? ['deny', 'Login denied.'];
  return { result: 'deny', status: word, status_msg: message ?? text };
}
