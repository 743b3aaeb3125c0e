import type { WrittenDn } from '../config/fields.js';
import { nameKey } from '../core/names.js';
import type { Denial } from '../core/reasons.js';
import { parseDn, sameDn } from '../wire/ldap/dn.js';

/** One person, as the directory answers for any spelling of their name. */
export interface Identity {
  /** Survives a rename. A `local` user has none, since the record is the entry. */
  id?: string;
  name: string;
  /** Further login names in the same entry. */
  aliases: string[];
  dn?: string;
  isService?: boolean;
  /** What the entry itself shows against a login. A bind would say the same, but not every login binds. */
  barred?: Denial;
  /** The group that the entry names itself, by the attribute and value that find it. */
  primaryGroup?: { attribute: string; value: Buffer };
}

export interface Group {
  names: string[];
  dn?: string;
}

/** The first factor. Every method throws an Outage when it cannot get an answer. */
export interface Directory {
  resolve(name: string, serviceAccounts?: WrittenDn[]): Promise<Identity | Denial>;
  findById(id: string): Promise<Identity | undefined>;
  /** Costs at most one bind. Gives nothing if the password is right. */
  checkPassword(identity: Identity, password: string): Promise<Denial | undefined>;
  /** Spends the time that a password check would, where that would otherwise tell who exists. */
  imitateCheck?(password: string): Promise<void>;
  /** Nested and primary groups included. */
  groupsOf(identity: Identity): Promise<Group[]>;
  close(): void;
}

/** Whether a name or DN from the configuration means this user or group. */
export function isNamed(written: string, { names, dn }: Group): boolean {
  const writtenDn = dn === undefined ? undefined : parseDn(written);
  if (writtenDn) return sameDn(writtenDn, parseDn(dn ?? '') ?? []);
  return names.some((name) => nameKey(name) === nameKey(written));
}

/** Whether only the directory can say whose name this is: a UPN, a mail address, `DOMAIN\user` or a DN. */
export function isQualified(name: string): boolean {
  return /[@\\=]/.test(name);
}
