import type { Log } from '../core/log.js';
import { type Denial, type DenialReason, fixFor } from '../core/reasons.js';
import type { Trace } from '../core/trace.js';
import type { NewAuditRecord } from '../store/audit.js';
import type { Attempt, Denied, Step } from './types.js';

const MAX_RECORDED_LENGTH = 256;

/** Each can be reached only with the right password, PIN or reset key, by someone who would otherwise be left guessing why. */
const PUBLIC_MESSAGES: Partial<Record<DenialReason, string>> = {
  password_expired: 'Your password has expired. Change it, then log in again.',
  password_change_failed: 'Your password could not be changed. Ask your help desk.',
  delivery_failed: 'The code could not be sent. Try again later, or use another factor.',
  send_limit: 'Too many codes have been sent. Try again later, or use another factor.',
  reset_exhausted: 'There have been too many wrong codes for a reset. Ask your help desk.',
  password_must_change: 'Your password has expired and must be changed before you can log in.',
};

export function deny({ denied, hint = fixFor(denied) }: Denial): Denied {
  return { result: 'denied', reason: denied, hint, message: PUBLIC_MESSAGES[denied] };
}

export function auditRecordOf(
  { request, userName, userId, factor }: Attempt,
  outcome: Step,
  time: number,
): NewAuditRecord {
  return {
    time,
    result: outcome.result,
    reason: outcome.reason,
    hint: 'hint' in outcome ? outcome.hint : undefined,
    realm: request.application.directory.realm,
    userName: recordable(userName),
    userId,
    application: request.application.name,
    factor,
    source: request.source,
    actor: request.actor,
    station: request.station && recordable(request.station),
  };
}

export function logRecord(record: NewAuditRecord, log: Log, trace?: Trace): void {
  const { userName: user, result, reason, hint, application, factor, source, station } = record;
  trace?.note('result', { user, result, reason, hint, factor });
  log[result === 'unavailable' ? 'error' : 'info'](
    { user, result, reason, hint, application, factor, source, station },
    'login',
  );
}

/** PostgreSQL cannot store a NUL. */
function recordable(text: string): string {
  return text.slice(0, MAX_RECORDED_LENGTH).replaceAll('\0', '\uFFFD');
}
