import { FOREVER, isoTime } from '../core/clock.js';
import type { Reason, Result } from '../core/reasons.js';
import { localGroups } from '../directory/local.js';
import { credentialsOf, isEnrolled } from '../factors/credentials.js';
import { isPushSuspended } from '../login/push-backoff.js';
import { type Standing, standingOf } from '../login/standing.js';
import type { AuditRecord } from '../store/audit.js';
import type { BypassCode } from '../store/bypass-codes.js';
import type { Token } from '../store/tokens.js';
import type { User } from '../store/users.js';
import type { Admin } from './admin.js';

/* What administrators see of each record. These are the JSON fields of the CLI, and none holds a secret. */

type Time = string | null;

export interface UserView {
  username: string;
  realm: string;
  status: Standing;
  enrolled: boolean;
  factors: string[];
  failures: number;
  push_suspended: boolean;
  locked_until: Time;
  bypass_until: Time;
  expires: Time;
  display_name: string | null;
  email: string | null;
  groups: string[];
  has_password: boolean;
  directory_id: string | null;
  /** Only in the answer to a change. */
  warning?: string;
  created: Time;
}

export async function userView({ store, clock }: Admin, user: User): Promise<UserView> {
  const now = clock();
  const credentials = await credentialsOf(user, { tables: store.read, vault: store.vault, now });
  const status = standingOf(user, now);
  return {
    username: user.name,
    realm: user.realm,
    status,
    enrolled: isEnrolled(user, credentials),
    factors: [...new Set(credentials.filter(({ isUsable }) => isUsable).map(({ factor }) => factor))],
    failures: user.failureStreak,
    push_suspended: isPushSuspended(user),
    locked_until: status === 'locked' && user.lockedUntil !== FOREVER ? isoTime(user.lockedUntil) : null,
    bypass_until: status === 'bypass' ? isoTime(user.bypassUntil) : null,
    expires: isoTime(user.expiresAt),
    display_name: user.displayName,
    email: user.email,
    groups: localGroups(user),
    has_password: user.passwordHash !== null,
    directory_id: user.directoryId,
    created: isoTime(user.createdAt),
  };
}

export interface TokenView extends Pick<Token, 'serial' | 'algorithm' | 'digits' | 'label'> {
  /** `push` is a paired device, which also shows TOTP codes. */
  type: Token['type'] | 'push';
  user: string;
  realm: string;
  period: number | null;
  counter: number | null;
  drift: number | null;
  created: Time;
  last_used: Time;
}

export function tokenView(token: Token, user: User): TokenView {
  const { serial, type, algorithm, digits, label } = token;
  const isTimed = type === 'totp';
  return {
    serial,
    user: user.name,
    realm: user.realm,
    type: token.isDevice ? 'push' : type,
    algorithm,
    digits,
    period: isTimed ? token.period : null,
    counter: isTimed ? null : token.counter,
    drift: isTimed ? Math.round(token.drift) || 0 : null,
    label,
    created: isoTime(token.createdAt),
    last_used: isoTime(token.lastUsedAt),
  };
}

export interface BypassCodeView {
  uses_left: number;
  expires: Time;
  created: Time;
}

export function bypassCodeView({ usesLeft, expiresAt, createdAt }: BypassCode): BypassCodeView {
  return {
    uses_left: usesLeft,
    expires: expiresAt === FOREVER ? null : isoTime(expiresAt),
    created: isoTime(createdAt),
  };
}

export interface AuditView
  extends Pick<AuditRecord, 'id' | 'application' | 'factor' | 'source' | 'station' | 'realm' | 'actor' | 'hint'> {
  time: string;
  user: string | null;
  result: Result;
  reason: Reason;
}

export function auditView({
  time,
  id,
  userName,
  application,
  result,
  reason,
  userId,
  ...rest
}: AuditRecord): AuditView {
  return { time: new Date(time).toISOString(), id, user: userName, application, result, reason, ...rest };
}
