import type { AuditView, BypassCodeView, TokenView, UserView } from '../core/admin-views.js';
import { FOREVER, isoTime } from '../core/clock.js';
import { isKeyType } from '../core/otp.js';
import { localGroups } from '../directory/local.js';
import { credentialsOf, isEnrolled } from '../factors/credentials.js';
import { isPinDue } from '../factors/pin.js';
import { isPushSuspended } from '../login/push-backoff.js';
import { standingOf } from '../login/standing.js';
import type { AuditRecord } from '../store/audit.js';
import type { BypassCode } from '../store/bypass-codes.js';
import type { Tables } from '../store/tables.js';
import { type Token, tokenState } from '../store/tokens.js';
import type { User } from '../store/users.js';
import type { Admin } from './admin.js';

export async function userView({ store, clock, config }: Admin, user: User): Promise<UserView> {
  const now = clock();
  const credentials = await credentialsOf(user, { tables: store.read, vault: store.vault, now });
  const status = standingOf(user, now);
  const hasFallback = (user.fallbackUntil ?? 0) > now;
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
    phone: user.phone,
    language: user.language,
    aliases: await store.read.aliases.of(user),
    code_email: user.codeEmail,
    code_phone: user.codePhone,
    fallback: hasFallback ? user.fallbackChannel : null,
    fallback_to: hasFallback ? user.fallbackTo : null,
    fallback_until: hasFallback ? isoTime(user.fallbackUntil) : null,
    pin: isPinDue(user, config.pins, now) ? 'due' : user.sealedPin && 'set',
    left: isoTime(user.leftAt),
    groups: localGroups(user),
    has_password: user.passwordHash !== null,
    directory_id: user.directoryId,
    created: isoTime(user.createdAt),
  };
}

export function tokenView(token: Token, [user, sharer]: User[], now: number): TokenView {
  const { serial, type, label, profile } = token;
  const isTimed = type === 'totp' || type === 'motp';
  const isHmac = type === 'totp' || type === 'hotp' || type === 'ocra';
  return {
    serial,
    user: user?.name ?? null,
    realm: user?.realm ?? null,
    shared_with: sharer?.name ?? null,
    shared_realm: sharer?.realm ?? null,
    state: tokenState(token, now),
    type: token.isDevice ? 'push' : type,
    hardware: token.isHardware === 1,
    algorithm: isHmac ? token.algorithm : null,
    digits: isHmac ? token.digits : null,
    period: isTimed ? token.period : null,
    counter: isTimed || isKeyType(type) ? null : token.counter,
    drift: isTimed ? token.clockOffset + Math.round(token.drift) || 0 : null,
    suite: type === 'ocra' ? profile : null,
    public_id: type === 'yubico' ? profile : null,
    label,
    expires: isoTime(token.expiresAt),
    created: isoTime(token.createdAt),
    last_used: isoTime(token.lastUsedAt),
  };
}

/** The token's user, then the account that shares it. */
export async function holdersOf({ users }: Tables, { userId, sharedUserId }: Token): Promise<User[]> {
  const holders: User[] = [];
  for (const id of [userId, sharedUserId]) {
    const user = id === null ? undefined : await users.byId(id);
    if (user) holders.push(user);
  }
  return holders;
}

export async function tokenViewsOf({ store: { read }, clock }: Admin, user: User): Promise<TokenView[]> {
  const tokens = await read.tokens.of(user.id);
  return Promise.all(tokens.map(async (token) => tokenView(token, await holdersOf(read, token), clock())));
}

export function bypassCodeView({ usesLeft, expiresAt, createdAt }: BypassCode): BypassCodeView {
  return {
    uses_left: usesLeft,
    expires: expiresAt === FOREVER ? null : isoTime(expiresAt),
    created: isoTime(createdAt),
  };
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
