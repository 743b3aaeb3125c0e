import { element, integer, octets, Reader, Tag } from './ber.js';
import type { Control } from './message.js';

/** RFC 2696 */
const PAGED_RESULTS = '1.2.840.113556.1.4.319';

export function pagedResults(size: number, cookie: Buffer): Control {
  const value = element(Tag.Sequence, integer(size), octets(cookie));
  return { oid: PAGED_RESULTS, value, bytes: element(Tag.Sequence, octets(PAGED_RESULTS), octets(value)) };
}

/** Empty after the last page, and from a server that gave everything at once. */
export function pagingCookieIn(controls: Control[]): Buffer {
  const value = controls.find(({ oid }) => oid === PAGED_RESULTS)?.value;
  if (!value) return Buffer.alloc(0);
  const fields = new Reader(value).enter();
  fields.integer();
  return fields.octets();
}
