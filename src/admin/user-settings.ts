import { languageTag } from '../config/delivery-schema.js';
import { type AddressKind, tidyAddress } from '../core/addresses.js';
import { FOREVER, isoTime } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { nameFault } from '../core/names.js';
import { sealLegacyHash } from '../directory/legacy-hash.js';
import { UNLOCKED } from '../login/lockout.js';
import type { UserChanges } from '../store/users.js';
import { authoriseGroups } from './access.js';
import { type Admin, ownerOf } from './admin.js';
import { parseTime } from './parse-time.js';
import { MAX_PASSWORD_LENGTH } from './passwords.js';

export const STATUSES = ['active', 'bypass', 'disabled', 'locked'] as const;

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
