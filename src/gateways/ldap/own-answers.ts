import type { Identity } from '../../directory/directory.js';
import type { Message } from '../../wire/ldap/message.js';
import { Oid, Op } from '../../wire/ldap/protocol.js';
import { extendedName } from '../../wire/ldap/requests.js';
import { encodeEntry, encodeResult, encodeWhoAmI } from '../../wire/ldap/responses.js';
import { SUCCESS } from './bind.js';
import { readsRootDse } from './screen.js';

export function isExtended(message: Message, oid: string): boolean {
  return message.op === Op.ExtendedRequest && extendedName(message) === oid;
}

/** RFC 4513 section 5.2.1.8 */
export function whoAmI(identity: Identity | undefined): Buffer {
  return encodeWhoAmI(identity ? (identity.dn ? `dn:${identity.dn}` : `u:${identity.name}`) : '');
}

/** A local directory serves binds only, but clients read the root DSE to see whether a server is up. */
export function localRootDse(message: Message, offersTls: boolean): Buffer[] | undefined {
  if (!readsRootDse(message)) return undefined;
  const supportedExtension = [Oid.WhoAmI, ...(offersTls ? [Oid.StartTls] : [])];
  const entry = encodeEntry('', { objectClass: ['top'], supportedLDAPVersion: ['3'], supportedExtension });
  return [entry, encodeResult(Op.SearchDone, SUCCESS)];
}
