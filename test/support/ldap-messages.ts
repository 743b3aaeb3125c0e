// The requests and controls that Sallyport relays but never writes.
import { BerWriter, FilterParser } from 'ldapts';
import { element, integer, octets, Reader, Tag } from '../../src/wire/ldap/ber.js';
import { fieldsOf } from '../../src/wire/ldap/message.js';
import { Op, Scope } from '../../src/wire/ldap/protocol.js';
import { encodeSearch } from '../../src/wire/ldap/requests.js';

const PAGED_RESULTS = '1.2.840.113556.1.4.319';

export const sequence = (...parts) => element(Tag.Sequence, ...parts);

/** Encodes RFC 4515 text with ldapts. Bytes are left as they are. */
export function filterOf(filter) {
  if (Buffer.isBuffer(filter)) return filter;
  const writer = new BerWriter();
  FilterParser.parseString(filter).write(writer);
  return writer.buffer;
}

export function search(base, filter = '(objectClass=*)', { scope = Scope.Subtree, attributes = [] } = {}) {
  return encodeSearch({ base, scope, sizeLimit: 0, filter: filterOf(filter), attributes });
}

export const rootDse = (filter) => search('', filter, { scope: Scope.Base, attributes: ['*', '+'] });

export const compare = (dn, attribute, value) =>
  element(Op.CompareRequest, octets(dn), sequence(octets(attribute), octets(value)));

export function replace(dn, attribute, value) {
  const change = sequence(integer(2, Tag.Enumerated), sequence(octets(attribute), element(Tag.Set, octets(value))));
  return element(Op.ModifyRequest, octets(dn), sequence(change));
}

export const abandon = (id) => integer(id, Op.AbandonRequest);

export const control = (oid, value) => ({ oid, value, bytes: sequence(octets(oid), octets(value)) });

/** RFC 2696 */
export const page = (size, cookie = '') => control(PAGED_RESULTS, sequence(integer(size), octets(cookie)));

export function cookieOf({ controls }) {
  const fields = new Reader(controls.find(({ oid }) => oid === PAGED_RESULTS).value).enter();
  fields.integer();
  return fields.octets();
}

/** The answer to each page of a search, in order. */
export async function allPages(client, size, base, filter, options) {
  const pages = [];
  let cookie = Buffer.alloc(0);
  do {
    pages.push(await client.search(base, filter, { ...options, controls: [page(size, cookie)] }));
    cookie = cookieOf(pages.at(-1));
  } while (cookie.length > 0);
  return pages;
}

/** RFC 4532 section 2.2 */
export function whoAmIValue(answer) {
  if (answer.code !== 0) throw new Error(`Who Am I failed with ${answer.code} ${answer.diagnostic}`);
  const last = fieldsOf(answer)
    .each((fields) => fields.element())
    .at(-1);
  return last[0] === 0x8b ? new Reader(last).text(0x8b) : '';
}
