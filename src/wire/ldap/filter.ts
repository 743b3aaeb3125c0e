import { Malformed } from '../../core/errors.js';
import { element, octets, Reader, Tag } from './ber.js';

/** RFC 4511 section 4.5.1.7. Filters are built as BER and never as text, so a value needs no escaping. */
const Filter = {
  And: 0xa0,
  Or: 0xa1,
  Not: 0xa2,
  Equal: 0xa3,
  Substrings: 0xa4,
  AtLeast: 0xa5,
  AtMost: 0xa6,
  Present: 0x87,
  Approximate: 0xa8,
  Extensible: 0xa9,
} as const;
const Match = { Rule: 0x81, Type: 0x82, Value: 0x83, DnAttributes: 0x84 } as const;

export const MAX_FILTER_DEPTH = 100;

export function allOf(...filters: Buffer[]): Buffer {
  return filters.length === 1 ? (filters[0] as Buffer) : element(Filter.And, ...filters);
}

export function anyOf(...filters: Buffer[]): Buffer {
  return filters.length === 1 ? (filters[0] as Buffer) : element(Filter.Or, ...filters);
}

export function equals(attribute: string, value: string | Buffer): Buffer {
  return element(Filter.Equal, octets(attribute), octets(value));
}

export function present(attribute: string): Buffer {
  return octets(attribute, Filter.Present);
}

export const ANY_ENTRY = present('objectClass');

/** Every attribute that a filter tests. An extensible match with no attribute tests them all, and appears as `*`. */
export function testedAttributes(filter: Buffer): string[] {
  const found: string[] = [];
  const filters = new Reader(filter);
  while (filters.nextTag !== undefined) collect(filters, found, 0);
  return found;
}

function collect(filters: Reader, found: string[], depth: number): void {
  if (depth > MAX_FILTER_DEPTH) throw new Malformed(`a filter is nested deeper than ${MAX_FILTER_DEPTH}`);
  const tag = filters.nextTag;
  switch (tag) {
    case Filter.And:
    case Filter.Or:
    case Filter.Not:
      filters.enter(tag).each((inner) => collect(inner, found, depth + 1));
      return;
    case Filter.Present:
      found.push(filters.text(tag));
      return;
    case Filter.Extensible:
      found.push(extensibleAttribute(filters.enter(tag)));
      return;
    case Filter.Equal:
    case Filter.Substrings:
    case Filter.AtLeast:
    case Filter.AtMost:
    case Filter.Approximate: {
      const fields = filters.enter(tag);
      found.push(fields.text());
      fields.octets(tag === Filter.Substrings ? Tag.Sequence : Tag.Octets);
      fields.finish();
      return;
    }
    default:
      throw new Malformed('a filter has an unknown type');
  }
}

function extensibleAttribute(fields: Reader): string {
  if (fields.nextTag === Match.Rule) fields.element();
  const attribute = fields.nextTag === Match.Type ? fields.text(Match.Type) : '';
  fields.octets(Match.Value);
  if (fields.nextTag === Match.DnAttributes) fields.element();
  fields.finish();
  return attribute || '*';
}
