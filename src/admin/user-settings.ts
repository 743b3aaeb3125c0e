import { languageTag } from '../config/delivery-schema.js';
import { type AddressKind, tidyAddress } from '../core/addresses.js';
import { DAY, FOREVER, isoTime, parseDuration } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { nameFault } from '../core/names.js';
import { sealLegacyHash } from '../directory/legacy-hash.js';
import { UNLOCKED } from '../login/lockout.js';
import type { UserChanges } from '../store/users.js';
import { authoriseGroups } from './access.js';
import { type Admin, ownerOf } from './admin.js';

export const STATUSES = ['active', 'bypass', 'disabled', 'locked'] as const;
const MAX_PASSWORD_LENGTH = 512;
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:\d\d)?)?$/;

/** What can be set on a user, as an administrator writes it. */
export interface UserSettings {
  status?: string;
  /** When a `bypass` or `locked` status ends. */
  until?: string;
  expires?: string;
  password?: string;
  groups?: string[];
  displayName?: string;
  /** Setting either of these also pins it as the address for codes. */
  email?: string;
  phone?: string;
  language?: string;
  /** From another system. */
  passwordHash?: string;
  aliases?: string[];
}

/** Checks the settings. The password is left to `passwordChanges`, which is slow, and aliases are not in the user's row. */
export function changesFor(admin: Admin, settings: UserSettings): UserChanges {
  const { password, passwordHash, groups, displayName, language, expires } = settings;
  const owner = ownerOf(admin);
  if (owner.type !== 'local' && ((password ?? passwordHash) !== undefined || groups !== undefined)) {
    throw invalid(`passwords and groups are kept in the directory "${owner.name}"; change them there`);
  }
  if (groups) authoriseGroups(admin, owner.realm, groups);
  if (password === '' || password?.includes('\0')) throw invalid('the password is empty, or holds a NUL');
  if (password && password.length > MAX_PASSWORD_LENGTH)
    throw invalid(`the password is over ${MAX_PASSWORD_LENGTH} characters`);
  if (password !== undefined && passwordHash !== undefined) throw invalid('give a password or its hash, not both');
  if (language && !languageTag.safeParse(language).success)
    throw invalid('the language must be one such as de or pt-BR');
  const [email, phone] = (['email', 'phone'] as const).map((kind) => address(admin, kind, settings[kind]));

  return {
    ...statusChanges(settings, admin.clock()),
    ...(expires !== undefined && { expiresAt: expires === 'never' ? null : parseTime(expires, admin.clock()) }),
    ...(groups && { groupNames: JSON.stringify([...new Set(groups.map((group) => checked('group name', group)))]) }),
    ...(displayName !== undefined && { displayName: displayName ? checked('display name', displayName) : null }),
    ...(email !== undefined && { email, codeEmail: email }),
    ...(phone !== undefined && { phone, codePhone: phone }),
    ...(language !== undefined && { language: language || null }),
    ...(passwordHash !== undefined && { passwordHash: sealLegacyHash(passwordHash, admin.store.vault) }),
  };
}

function address({ config }: Admin, kind: AddressKind, written: string | undefined): string | null | undefined {
  if (!written) return written === undefined ? undefined : null;
  const tidy = tidyAddress(kind, written, config.delivery.country_code);
  if (tidy) return tidy;
  throw invalid(
    kind === 'email'
      ? 'the email must be an address such as name@example.org'
      : 'the phone must be a number with its country code, such as +4930123456; a spreadsheet may have dropped the plus or rounded it',
  );
}

/** For the audit record. */
export function describeSettings(
  { groups, status, displayName, email, phone, language, aliases }: UserSettings,
  changes: UserChanges,
): string {
  const end = changes.bypassUntil ?? changes.lockedUntil;
  const parts = [
    status && `status ${status}${end && end !== FOREVER ? ` until ${isoTime(end)}` : ''}`,
    changes.expiresAt !== undefined && `expires ${isoTime(changes.expiresAt) ?? 'never'}`,
    changes.passwordHash && 'password',
    aliases && `aliases [${aliases.join(', ')}]`,
    phone !== undefined && `phone "${changes.phone ?? ''}"`,
    language !== undefined && `language "${language}"`,
    groups && `groups [${groups.join(', ')}]`,
    displayName !== undefined && `display name "${displayName}"`,
    email !== undefined && `email "${email}"`,
  ];
  return parts.filter(Boolean).join('; ');
}

/** A duration from `now`, or an ISO date or time. With no zone it is UTC. */
export function parseTime(text: string, now: number): number {
  const duration = parseDuration(text);
  if (duration !== undefined) return now + duration;
  const [, day, clock = '00:00', zone = 'Z'] = ISO_TIME.exec(text) ?? [];
  const time = Date.parse(`${day}T${clock}${zone}`);
  // Date.parse takes 30 February for a day in March.
  if (Number.isNaN(time) || time > FOREVER - DAY || !isoTime(Date.parse(day ?? ''))?.startsWith(day ?? '')) {
    throw invalid(`"${text}" is not a duration such as 8h, or a time such as 2030-01-31 or 2030-01-31T17:00Z`);
  }
  return time;
}

function statusChanges({ status, until }: UserSettings, now: number): UserChanges {
  if (until !== undefined && status !== 'bypass' && status !== 'locked') {
    throw invalid('an end time goes with the status bypass or locked');
  }
  const end = until === undefined ? null : parseTime(until, now);
  if (end !== null && end <= now) throw invalid(`${until} is in the past`);
  switch (status) {
    case undefined:
      return {};
    case 'active':
    case 'bypass':
      return { status, bypassUntil: end, leftAt: null, ...UNLOCKED };
    case 'disabled':
      return { status, bypassUntil: null };
    case 'locked':
      return { lockedUntil: end ?? FOREVER };
    default:
      throw invalid(`the status must be one of ${STATUSES.join(', ')}`);
  }
}

function checked(what: string, text: string): string {
  const fault = nameFault(text);
  if (fault) throw invalid(`the ${what} ${fault}`);
  return text;
}

function invalid(message: string): Refusal {
  return new Refusal('invalid', message);
}
