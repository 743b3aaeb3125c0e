import type { LdapDirectoryConfig } from '../../config/directory-schema.js';
import { Outage } from '../../core/errors.js';
import { nameFault } from '../../core/names.js';
import type { Denial } from '../../core/reasons.js';
import { ANY_ENTRY, allOf, equals } from '../../wire/ldap/filter.js';
import type { SearchEntry } from '../../wire/ldap/responses.js';
import type { Contact, Identity } from '../directory.js';

const ACCOUNT_DISABLED = 0x2;
/** Active Directory counts 100 ns ticks from 1601. */
const MILLISECONDS_FROM_1601_TO_1970 = 11_644_473_600_000;
const BINARY_ID = 'hex:';

/** How one directory's user entries are found and read. */
export class UserEntries {
  readonly isActiveDirectory: boolean;
  readonly nameAttribute: string;
  readonly idAttribute: string;
  /** Attributes that hold a `name@domain` form of the user. */
  readonly addressAttributes: string[];
  /** Those of them that only an administrator sets. */
  readonly loginAttributes: string[];
  readonly attributes: string[];
  /** What makes an entry an account, and what further makes it a user of ours. */
  readonly accountFilter: Buffer;
  readonly userFilter: Buffer;

  constructor(
    private readonly config: LdapDirectoryConfig,
    isAd: boolean,
    private readonly readsContact: boolean,
  ) {
    this.isActiveDirectory = isAd;
    this.nameAttribute = config.username_attribute ?? (isAd ? 'sAMAccountName' : 'uid');
    this.idAttribute = config.id_attribute ?? (isAd ? 'objectGUID' : 'entryUUID');
    this.loginAttributes = [this.nameAttribute, ...(isAd ? ['userPrincipalName'] : [])];
    this.addressAttributes = [...new Set([...this.loginAttributes, 'mail'])];
    const state = isAd
      ? ['sAMAccountName', 'objectSid', 'primaryGroupID', 'userAccountControl', 'accountExpires']
      : ['gidNumber', 'pwdAccountLockedTime', 'nsAccountLock'];
    this.attributes = [
      this.nameAttribute,
      this.idAttribute,
      ...state,
      ...(readsContact ? Object.values(config.attributes) : []),
    ];
    // A computer is a user too, and a contact a person; only both together mean someone who logs in.
    this.accountFilter = isAd ? equals('objectClass', 'user') : ANY_ENTRY;
    const person = isAd ? [equals('objectCategory', 'person')] : [];
    this.userFilter = allOf(this.accountFilter, ...person, ...(config.user_filter ? [config.user_filter] : []));
  }

  identityOf(entry: SearchEntry): Identity {
    const [name = entry.dn, ...aliases] = [
      ...new Set([...entry.texts(this.nameAttribute).sort(), ...entry.texts('sAMAccountName')]),
    ];
    // Where no password is checked, nothing else would keep the DN of a group or a folder from logging in.
    const barred: Denial | undefined = name === entry.dn ? { denied: 'unknown_user' } : barIn(entry);
    return {
      id: this.#idOf(entry),
      name,
      aliases,
      dn: entry.dn,
      barred,
      primaryGroup: primaryGroupOf(entry),
      contact: this.#contactOf(entry),
    };
  }

  idFilter(id: string): Buffer {
    return equals(this.idAttribute, id.startsWith(BINARY_ID) ? Buffer.from(id.slice(BINARY_ID.length), 'hex') : id);
  }

  #contactOf(entry: SearchEntry): Contact | undefined {
    if (!this.readsContact) return undefined;
    const read = (attribute: string): string | undefined => {
      const text = entry.text(attribute)?.trim();
      return text && !nameFault(text) ? text : undefined;
    };
    const { display_name, email, phone, language } = this.config.attributes;
    return { displayName: read(display_name), email: read(email), phone: read(phone), language: read(language) };
  }

  #idOf(entry: SearchEntry): string {
    if (this.idAttribute === 'dn') return entry.dn.toLowerCase();
    const [id] = entry.values(this.idAttribute);
    if (!id?.length) {
      const fault = `${entry.dn} shows no ${this.idAttribute}; let bind_dn read it, or set id_attribute`;
      throw new Outage('directory_unavailable', `directory "${this.config.name}": ${fault}`);
    }
    return /^[ -~]+$/.test(id.toString('latin1')) ? id.toString() : BINARY_ID + id.toString('hex');
  }
}

function barIn(entry: SearchEntry): Denial | undefined {
  if (Number(entry.text('userAccountControl')) & ACCOUNT_DISABLED) return { denied: 'directory_account_disabled' };
  // The marks that OpenLDAP and 389 Directory Server give an account that an administrator has locked.
  if (entry.text('pwdAccountLockedTime') === '000001010000Z') return { denied: 'directory_account_locked' };
  if (entry.text('nsAccountLock')?.toLowerCase() === 'true') return { denied: 'directory_account_disabled' };
  const ticks = Number(entry.text('accountExpires'));
  const hasExpired = ticks > 0 && ticks / 10_000 - MILLISECONDS_FROM_1601_TO_1970 <= Date.now();
  return hasExpired ? { denied: 'directory_account_expired' } : undefined;
}

/** A primary group does not list its members. In Active Directory its SID is the user's, with another last part. */
function primaryGroupOf(entry: SearchEntry): Identity['primaryGroup'] {
  const [gidNumber] = entry.values('gidNumber');
  if (gidNumber) return { attribute: 'gidNumber', value: gidNumber };
  const [userSid] = entry.values('objectSid');
  const relativeId = Number(entry.text('primaryGroupID'));
  if (!userSid || userSid.length < 12 || !(relativeId > 0)) return undefined;
  const groupSid = Buffer.from(userSid);
  groupSid.writeUInt32LE(relativeId >>> 0, groupSid.length - 4);
  return { attribute: 'objectSid', value: groupSid };
}
