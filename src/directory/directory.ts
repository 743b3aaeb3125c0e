import type { WrittenDn } from '../config/fields.js';
import type { Addresses } from '../core/addresses.js';
import { nameKey } from '../core/names.js';
import type { Denial } from '../core/reasons.js';
import type { Trace } from '../core/trace.js';
import { parseDn, sameDn } from '../wire/ldap/dn.js';
import type { Attribute } from '../wire/radius/packet.js';

/** As the directory has them, unchecked. Users can often edit these themselves. */
export interface Contact extends Addresses {
  displayName?: string;
  language?: string;
}

/** One person, as the directory answers for any spelling of their name. */
export interface Identity {
  /** Survives a rename. A `local` user has none, since the record is the entry. */
  id?: string;
  name: string;
  /** Further login names in the same entry. */
  aliases: string[];
  dn?: string;
  contact?: Contact;
  isService?: boolean;
  /** Known only from the configuration, so the record may have to be made. */
  isUnrecorded?: boolean;
  /** What the entry itself shows against a login. A bind would say the same, but not every login binds. */
  barred?: Denial;
  /** The group that the entry names itself, by the attribute and value that find it. */
  primaryGroup?: { attribute: string; value: Buffer };
}

export interface Group {
  names: string[];
  dn?: string;
}

/** An upstream server wants more before it will say. */
export interface Question {
  prompt: string;
  /** Which server asked, and the State that it wants back. */
  thread: { server: string; state?: Buffer };
}

/** A right password gives nothing, or what an upstream server grants with it. */
export type Verdict = Denial | Question | { granted: Attribute[] } | undefined;

export function isQuestion(verdict: Verdict): verdict is Question {
  return verdict !== undefined && 'prompt' in verdict;
}

export interface CheckContext {
  /** Those of the client's RADIUS request. */
  attributes?: Attribute[];
  thread?: Question['thread'];
  trace?: Trace;
}

export interface PasswordChange {
  /** Absent for a reset, which `bind_dn` must have the right to. */
  oldPassword?: string;
  newPassword: string;
  /** Whether the old password is one that must be changed, rather than one that has run out. */
  canBind: boolean;
}

export interface ChangeRefusal {
  /** Whether another new password might do. */
  isAboutNewPassword: boolean;
  hint: string;
}

/** The first factor. Every method throws an Outage when it cannot get an answer. */
export interface Directory {
  resolve(name: string, serviceAccounts?: WrittenDn[]): Promise<Identity | Denial>;
  /** Like `resolve`, but by login names alone: a mail address, which users can often edit, does not count. */
  resolveLoginName?(name: string): Promise<Identity | Denial>;
  findById(id: string): Promise<Identity | undefined>;
  /** Costs at most one bind. */
  checkPassword(identity: Identity, password: string, context?: CheckContext): Promise<Verdict>;
  changePassword?(identity: Identity, change: PasswordChange): Promise<ChangeRefusal | undefined>;
  /** Spends the time that a password check would, where that would otherwise tell who exists. */
  imitateCheck?(password: string): Promise<void>;
  /** Every user, a page at a time. */
  everyone(): AsyncIterable<Identity[]>;
  /** Nested and primary groups included. */
  groupsOf(identity: Identity): Promise<Group[]>;
  /** Starts whatever keeps track of the servers between logins. Only the daemon calls it. */
  watch?(): void;
  checkHealth?(): Promise<unknown>;
  close(): void;
}

/** Whether a name or DN from the configuration means this user or group. */
export function isNamed(written: string, { names, dn }: Group): boolean {
  const writtenDn = dn === undefined ? undefined : parseDn(written);
  if (writtenDn) return sameDn(writtenDn, parseDn(dn ?? '') ?? []);
  return names.some((name) => nameKey(name) === nameKey(written));
}

export function namesOf({ name, aliases, dn }: Identity): Group {
  return { names: [name, ...aliases], dn };
}

/** Whether only the directory can say whose name this is: a UPN, a mail address, `DOMAIN\user` or a DN. */
export function isQualified(name: string): boolean {
  return /[@\\=]/.test(name);
}
