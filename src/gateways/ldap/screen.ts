import { Reader } from '../../wire/ldap/ber.js';
import { testedAttributes } from '../../wire/ldap/filter.js';
import { isNumericOid, type Message } from '../../wire/ldap/message.js';
import { Oid, Op, ResultCode, Scope } from '../../wire/ldap/protocol.js';
import { comparedAttribute, decodeSearch, extendedName } from '../../wire/ldap/requests.js';
import type { LdapResult } from '../../wire/ldap/responses.js';

/** Attributes that hold a password or something made from one, each by name and by OID. */
const PASSWORD_ATTRIBUTES = new Set(
  Object.entries({
    userPassword: '2.5.4.35',
    authPassword: '1.3.6.1.4.1.4203.1.3.4',
    pwdHistory: '1.3.6.1.4.1.42.2.27.8.1.20',
    passwordHistory: '2.16.840.1.113730.3.1.96',
    unicodePwd: '1.2.840.113556.1.4.90',
    dBCSPwd: '1.2.840.113556.1.4.55',
    ntPwdHistory: '1.2.840.113556.1.4.94',
    lmPwdHistory: '1.2.840.113556.1.4.160',
    supplementalCredentials: '1.2.840.113556.1.4.125',
    unixUserPassword: '1.2.840.113556.1.4.1910',
    sambaLMPassword: '1.3.6.1.4.1.7165.2.1.24',
    sambaNTPassword: '1.3.6.1.4.1.7165.2.1.25',
    ipaNTHash: '2.16.840.1.113730.3.8.11.5',
  }).flatMap(([name, oid]) => [name.toLowerCase(), oid]),
);

const ALLOWED_EXTENDED: string[] = [Oid.WhoAmI, Oid.PasswordModify, Oid.Cancel];

export interface Rights {
  isBound: boolean;
  allowsAnonymous: boolean;
}

/** Says why a request may not be relayed, or nothing if it may. Binds and StartTLS never get here. */
export function screen(message: Message, { isBound, allowsAnonymous }: Rights): LdapResult | undefined {
  if (attributesTestedBy(message).some(mayHoldPassword)) {
    return { code: ResultCode.InsufficientAccessRights, diagnostic: 'tests of password attributes are not relayed' };
  }
  const extended = message.op === Op.ExtendedRequest ? extendedName(message) : undefined;
  if (extended && !ALLOWED_EXTENDED.includes(extended)) {
    // RFC 4511 section 4.12
    return { code: ResultCode.ProtocolError, diagnostic: `the extended operation ${extended} is not relayed` };
  }
  const isRead = message.op === Op.SearchRequest || message.op === Op.CompareRequest;
  if (isBound || extended === Oid.WhoAmI || readsRootDse(message) || (allowsAnonymous && isRead)) return undefined;
  return { code: ResultCode.InsufficientAccessRights, diagnostic: 'a successful bind must come first' };
}

export function readsRootDse(message: Message): boolean {
  if (message.op !== Op.SearchRequest) return false;
  const { base, scope, filter } = decodeSearch(message);
  // Active Directory answers other filters on the root DSE, the "LDAP ping", with whether a user exists.
  return base === '' && scope === Scope.Base && testedAttributes(filter).every((name) => /^objectclass$/i.test(name));
}

function attributesTestedBy(message: Message): string[] {
  const inControls = message.controls.flatMap(({ oid, value }) => {
    if (!value) return [];
    if (oid === Oid.AssertionControl) return testedAttributes(value);
    return oid === Oid.MatchedValuesControl ? testedAttributes(new Reader(value).octets(0x30)) : [];
  });
  if (message.op === Op.SearchRequest) return [...inControls, ...testedAttributes(decodeSearch(message).filter)];
  return message.op === Op.CompareRequest ? [...inControls, comparedAttribute(message)] : inControls;
}

/** A description in any unusual form counts too, since a directory might read it as one of the list. */
function mayHoldPassword(description: string): boolean {
  const [type = ''] = description.toLowerCase().split(';');
  return PASSWORD_ATTRIBUTES.has(type) || !(/^[a-z][\w-]*$/.test(type) || isNumericOid(type));
}
