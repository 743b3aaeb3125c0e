import { DAY, FOREVER, isoTime, parseDuration } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { nameFault } from '../core/names.js';
import { hashPassword } from '../directory/password-hash.js';
import { UNLOCKED } from '../login/lockout.js';
import type { UserChanges } from '../store/users.js';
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
  email?: string;
}

/** Checks the settings. The password is left to `hashedPassword`, which is slow. */
export function changesFor(admin: Admin, settings: UserSettings): UserChanges {
  const { password, groups, displayName, email, expires } = settings;
  const owner = ownerOf(admin);
  if (owner.type !== 'local' && (password !== undefined || groups !== undefined)) {
    throw invalid(`passwords and groups are kept in the directory "${owner.name}"; change them there`);
  }
  if (password === '' || password?.includes('\0')) throw invalid('the password is empty, or holds a NUL');
  if (password && password.length > MAX_PASSWORD_LENGTH)
    throw invalid(`the password is over ${MAX_PASSWORD_LENGTH} characters`);
  if (email && !/^[^\s@]+@[^\s@]+$/.test(email)) throw invalid('the email must be an address such as name@example.org');

  return {
    ...statusChanges(settings, admin.clock()),
    ...(expires !== undefined && { expiresAt: expires === 'never' ? null : parseTime(expires, admin.clock()) }),
    ...(groups && { groupNames: JSON.stringify([...new Set(groups.map((group) => checked('group name', group)))]) }),
    ...(displayName !== undefined && { displayName: displayName ? checked('display name', displayName) : null }),
    ...(email !== undefined && { email: email ? checked('email', email) : null }),
  };
}

export async function hashedPassword({ password }: UserSettings): Promise<UserChanges> {
  return password === undefined ? {} : { passwordHash: await hashPassword(password) };
}

/** For the audit record. */
export function describeSettings(
  { password, groups, status, displayName, email }: UserSettings,
  changes: UserChanges,
): string {
  const end = changes.bypassUntil ?? changes.lockedUntil;
  const parts = [
    status && `status ${status}${end && end !== FOREVER ? ` until ${isoTime(end)}` : ''}`,
    changes.expiresAt !== undefined && `expires ${isoTime(changes.expiresAt) ?? 'never'}`,
    password !== undefined && 'password',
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
      return { status, bypassUntil: end, ...UNLOCKED };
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
