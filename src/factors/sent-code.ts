import { randomInt, timingSafeEqual } from 'node:crypto';
import { type Addresses, type AddressKind, kindOf } from '../core/addresses.js';
import { CHANNELS, type Channel } from '../core/factor-names.js';
import type { Messenger } from '../delivery/messenger.js';
import type { User } from '../store/users.js';
import type { Vault } from '../store/vault.js';
import type { Credential, FactorContext } from './factor.js';

export const PINNED = { email: 'codeEmail', phone: 'codePhone' } as const satisfies Record<AddressKind, keyof User>;
export const NO_SENT_CODES = {
  codeEmail: null,
  codePhone: null,
  sentCode: null,
  fallbackChannel: null,
  fallbackUntil: null,
  fallbackTo: null,
};

/** The one code that a user has been sent. It is kept in their row, which a login holds while it spends it. */
export interface SentCode {
  /** In hex. It is good only for the application and the channel that it was asked for by. */
  fingerprint: string;
  /** The fingerprint of no code, which shows whether this one could still pass. */
  terms: string;
  channel: Channel;
  sentAt: number;
  expiresAt: number;
  isSpent?: boolean;
}

export interface Reach {
  application: string;
  messenger: Messenger;
  /** The directory's addresses, if this user may still be reached at one that is not pinned. */
  unpinned?: Addresses;
}

export function randomDigits(length: number): string {
  return Array.from({ length }, () => randomInt(10)).join('');
}

/** It includes the PIN, so that a plain code ends once its user has a PIN that would have picked digits. */
export function sentFingerprint(vault: Vault, user: User, application: string, code = ''): string {
  const pin = user.sealedPin?.toString('hex') ?? '';
  return vault.fingerprint('sent code', user.id, user.revokedAt ?? 0, pin, application, code).toString('hex');
}

export function lastSentCode({ sentCode }: User): SentCode | undefined {
  return sentCode === null ? undefined : JSON.parse(sentCode);
}

export function fallbackAddress(user: User, kind: AddressKind, now: number): string | undefined {
  const { fallbackChannel, fallbackUntil, fallbackTo } = user;
  const isInForce =
    fallbackChannel !== null && kindOf(fallbackChannel as Channel) === kind && (fallbackUntil ?? 0) > now;
  return (isInForce && fallbackTo) || undefined;
}

/** One credential for each way in which a code can reach the user. */
export function sentCodes(
  user: User,
  { application, messenger, unpinned }: Reach,
  context: FactorContext,
): Credential[] {
  return CHANNELS.flatMap((channel) => {
    if (!messenger.offers(channel)) return [];
    const kind = kindOf(channel);
    const standIn = fallbackAddress(user, kind, context.now);
    const to = messenger.reachable(channel, standIn ?? user[PINNED[kind]] ?? unpinned?.[kind]);
    if (!to) return [];
    const isFallback = standIn !== undefined && user.fallbackChannel === channel;
    return [channel, ...(isFallback ? ['fallback'] : [])].map((factor) => ({
      factor,
      isUsable: true,
      enrols: false,
      sends: { channel, to },
      check: (code) => check(user, application, channel, code, context),
    }));
  });
}

function check(
  user: User,
  application: string,
  channel: Channel,
  code: string,
  { tables, vault, now }: FactorContext,
): ReturnType<Credential['check']> {
  const sent = lastSentCode(user);
  if (sent?.channel !== channel) return undefined;
  if (!timingSafeEqual(Buffer.from(sentFingerprint(vault, user, application, code)), Buffer.from(sent.fingerprint)))
    return undefined;
  if (sent.isSpent) return { denied: 'code_replayed', hint: 'The sent code has been used. Ask for another.' };
  if (sent.expiresAt <= now)
    return { denied: 'code_expired', hint: 'The sent code is past `delivery.code_valid`. Ask for another.' };
  return {
    async spend() {
      // From now on, turning the channel off must not make them unenrolled.
      await tables.users.change(user, {
        sentCode: JSON.stringify({ ...sent, isSpent: true }),
        enrolledAt: user.enrolledAt ?? now,
      });
      return true;
    },
  };
}
