import { isoTime } from '../core/clock.js';
import type { Account, RecentLogin } from '../core/web-api.js';
import { isUsableCode } from '../factors/bypass-code.js';
import { isPinDue } from '../factors/pin.js';
import { isPushSuspended } from '../login/push-backoff.js';
import type { AuditRecord } from '../store/audit.js';
import { tokenState } from '../store/tokens.js';
import type { User } from '../store/users.js';
import type { Admin } from './admin.js';
import { directoryFor } from './applications.js';
import { ownAddresses } from './own-addresses.js';
import { canSetPasswords, questionsFor } from './own-password.js';
import { isFactorOptional } from './own-tokens.js';

const LOGINS_SHOWN = 15;

/** What the portal shows a user of their own record. */
export async function accountOf(admin: Admin, user: User): Promise<Account> {
  const { store, config, clock } = admin;
  const codes = await store.read.bypassCodes.of(user.id);
  const records = await store.read.audit.latest({ userName: user.name, userId: user.id }, LOGINS_SHOWN * 10);
  const pinState = isPinDue(user, config.pins, clock()) ? 'due' : user.sealedPin ? 'set' : 'none';
  return {
    user: user.name,
    issuer: config.issuer,
    authenticators: (await store.read.tokens.of(user.id)).map((token) => ({
      serial: token.serial,
      kind: token.isDevice ? 'push' : token.type,
      state: tokenState(token, clock()),
      label: token.label,
      created: new Date(token.createdAt).toISOString(),
      last_used: isoTime(token.lastUsedAt),
    })),
    addresses: ownAddresses(admin, user),
    pin: usesPins(admin, user) ? pinState : null,
    may_change_password: config.recovery.change_password && canSetPasswords(admin, user),
    recovery_questions: questionsFor(admin, user),
    has_recovery_answers: (await store.read.recoveryAnswers.of(user.id)) !== null,
    may_remove_last: isFactorOptional(admin, user),
    recovery_codes: codes.filter((code) => isUsableCode(code, clock())).length,
    push_suspended: isPushSuspended(user),
    logins: records.flatMap(asRecentLogin).slice(0, LOGINS_SHOWN),
  };
}

export function usesPins({ config }: Admin, { realm }: User): boolean {
  return config.applications.some((application) => application.pin && directoryFor(application, realm));
}

function asRecentLogin({ id, time, application, station, source, result, reason }: AuditRecord): RecentLogin[] {
  if ((result !== 'accepted' && result !== 'denied') || reason === 'push_superseded') return [];
  const outcome = reason === 'push_fraud' ? 'reported' : result;
  return [{ id, time: new Date(time).toISOString(), application, source: station ?? source, outcome }];
}
