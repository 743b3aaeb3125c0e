import type { Admin } from '../../../admin/admin.js';
import { groupNamesOf } from '../../../admin/groups.js';
import { inBatches } from '../../../admin/numbered.js';
import { type Phone, phonesOf } from '../../../admin/phones.js';
import { seconds } from '../../../core/clock.js';
import { nameKey } from '../../../core/names.js';
import { isKeyType } from '../../../core/otp.js';
import { standingOf } from '../../../login/standing.js';
import { type GroupEntry, groupKey } from '../../../store/catalogue.js';
import type { Token } from '../../../store/tokens.js';
import type { User } from '../../../store/users.js';
import { groupIdOf, idOf } from './ids.js';

/* Our records in Duo's shapes. None holds a secret. */

const STATUSES = {
  active: 'active',
  bypass: 'bypass',
  disabled: 'disabled',
  expired: 'disabled',
  locked: 'locked out',
};

export function groupView(group: GroupEntry): object {
  const retired = { push_enabled: false, sms_enabled: false, voice_enabled: false, mobile_otp_enabled: false };
  return { group_id: groupIdOf(group), name: group.name, desc: group.description, status: 'Active', ...retired };
}

/** A paired device is a phone to Duo, and a passkey or a certificate is no token. */
export function isDuoToken({ isDevice, type }: Token): boolean {
  return !isDevice && !isKeyType(type);
}

export function tokenTypeOf({ type, digits }: Token): string {
  return type === 'hotp' || type === 'totp' ? `${type[0]}${digits}` : type === 'yubico' ? 'yk' : type;
}

export function tokenView(token: Token): object {
  const totp_step = token.type === 'totp' ? token.period : null;
  return { token_id: idOf('DH', token.id), type: tokenTypeOf(token), serial: token.serial, totp_step };
}

export function phoneView({ entry: { id, number, extension, name, type, platform }, device }: Phone): object {
  const titled = (text: string): string => text.replace(/\b\w/g, (first) => first.toUpperCase()).replace('Ios', 'iOS');
  return {
    phone_id: idOf('DP', id),
    number,
    extension,
    name,
    type: titled(type),
    platform: titled(platform),
    model: 'Unknown',
    predelay: '',
    postdelay: '',
    sms_passcodes_sent: false,
    encrypted: '',
    fingerprint: '',
    screenlock: '',
    tampered: '',
    activated: device !== undefined,
    capabilities: device ? ['auto', 'push', 'mobile_otp'] : [],
    last_seen: device?.lastUsedAt ? new Date(device.lastUsedAt).toISOString().slice(0, 19) : '',
  };
}

/** Aliases that were given some other way take the free places. */
export async function aliasSlotsOf({ store }: Admin, user: User): Promise<Record<string, string>> {
  const aliases = await store.read.aliases.of(user);
  if (aliases.length === 0) return {};
  const { aliasSlots } = await store.read.catalogue.notesOn(user.id);
  const slots = Object.fromEntries(Object.entries(aliasSlots).filter(([, alias]) => aliases.includes(alias)));
  let place = 1;
  for (const alias of aliases.filter(
    (one) => !Object.values(slots).some((placed) => nameKey(placed) === nameKey(one)),
  )) {
    while (slots[`alias${place}`]) place++;
    slots[`alias${place}`] = alias;
  }
  return slots;
}

/** As a user appears within a phone, a token or a bypass code. */
export async function briefUserView(admin: Admin, user: User, held?: Token[]): Promise<object> {
  const { catalogue, listings, tokens: allTokens } = admin.store.read;
  const tokens = held ?? (await allTokens.of(user.id));
  const aliases = await aliasSlotsOf(admin, user);
  const standing = standingOf(user, admin.clock());
  const lastLogin = (await listings.lastLogin(user)) ?? Math.max(0, ...tokens.map(({ lastUsedAt }) => lastUsedAt ?? 0));
  return {
    user_id: idOf('DU', user.id),
    username: user.name,
    ...Object.fromEntries([1, 2, 3, 4].map((place) => [`alias${place}`, aliases[`alias${place}`] ?? null])),
    aliases,
    realname: user.displayName ?? '',
    email: user.email ?? '',
    notes: (await catalogue.notesOn(user.id)).notes,
    status: STATUSES[standing],
    lockout_reason: standing === 'locked' ? (user.failureStreak > 0 ? 'Failed Attempts' : 'Admin disabled') : null,
    created: seconds(user.createdAt),
    last_login: lastLogin ? seconds(lastLogin) : null,
    is_enrolled: tokens.length > 0,
    last_directory_sync: null,
    enable_auto_prompt: true,
    firstname: '',
    lastname: '',
  };
}

/** Gives a function, so that a list reads the descriptions once. */
export async function groupFinder(admin: Admin, users: User[]): Promise<(user: User) => Promise<GroupEntry[]>> {
  const described = new Map<string, GroupEntry>();
  for (const realm of new Set(users.map((user) => user.realm)))
    for (const group of await admin.store.read.catalogue.groupsIn(realm)) described.set(groupKey(group), group);
  return async (user) =>
    (await groupNamesOf(admin, user))
      .map((name) => ({ realm: user.realm, name, description: '' }))
      .map((group) => described.get(groupKey(group)) ?? group);
}

export async function userViews(admin: Admin, users: User[]): Promise<object[]> {
  const groupsOf = await groupFinder(admin, users);
  return inBatches(users, async (user) => {
    const tokens = await admin.store.read.tokens.of(user.id);
    return {
      ...(await briefUserView(admin, user, tokens)),
      groups: (await groupsOf(user)).map(groupView),
      phones: (await phonesOf(admin, user, tokens)).map(phoneView),
      tokens: tokens.filter(isDuoToken).map(tokenView),
      u2ftokens: [],
      webauthncredentials: [],
      desktoptokens: [],
    };
  });
}
