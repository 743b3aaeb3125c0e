import { element, integer, octets, Reader, Tag } from './ber.js';
import { fieldsOf, type Message, readOid } from './message.js';
import { Oid, Op } from './protocol.js';

const SIMPLE_PASSWORD = 0x80;
const REQUEST_NAME = 0x80;
const REQUEST_VALUE = 0x81;
const FALSE = Buffer.from([Tag.Boolean, 1, 0]);

export interface BindRequest {
  version: number;
  name: Buffer;
  /** Absent for SASL, Microsoft's Sicily and every other method but a simple bind. */
  password?: Buffer;
}

export function decodeBind(message: Message): BindRequest {
  const fields = fieldsOf(message);
  const version = fields.integer();
  const name = fields.octets();
  if (fields.nextTag !== SIMPLE_PASSWORD) return { version, name };
  const password = fields.octets(SIMPLE_PASSWORD);
  fields.finish();
  return { version, name, password };
}

export function encodeBind(name: string, password: string): Buffer {
  return element(Op.BindRequest, integer(3), octets(name), octets(password, SIMPLE_PASSWORD));
}

export interface SearchRequest {
  base: string;
  scope: number;
  sizeLimit: number;
  /** Encoded; see filter.ts. */
  filter: Buffer;
  attributes: string[];
}

export function decodeSearch(message: Message): SearchRequest {
  const fields = fieldsOf(message);
  const base = fields.text();
  const scope = fields.integer(Tag.Enumerated);
  fields.integer(Tag.Enumerated);
  const sizeLimit = fields.integer();
  fields.integer();
  fields.octets(Tag.Boolean);
  const filter = fields.element();
  const attributes = fields.enter().each((list) => list.text());
  fields.finish();
  return { base, scope, sizeLimit, filter, attributes };
}

export function encodeSearch({ filter, ...rest }: SearchRequest): Buffer {
  return prepareSearch(rest)(filter);
}

/** For a search that is made again and again with only its filter changed. */
export function prepareSearch({
  base,
  scope,
  sizeLimit,
  attributes,
}: Omit<SearchRequest, 'filter'>): (filter: Buffer) => Buffer {
  const neverDereferenceAliases = integer(0, Tag.Enumerated);
  const noTimeLimit = integer(0);
  const before = Buffer.concat([
    octets(base),
    integer(scope, Tag.Enumerated),
    neverDereferenceAliases,
    integer(sizeLimit),
    noTimeLimit,
    FALSE,
  ]);
  const after = element(Tag.Sequence, ...attributes.map((name) => octets(name)));
  return (filter) => element(Op.SearchRequest, before, filter, after);
}

/** The attribute that a Compare request tests. */
export function comparedAttribute(message: Message): string {
  const fields = fieldsOf(message);
  fields.octets();
  const assertion = fields.enter();
  const attribute = assertion.text();
  assertion.octets();
  assertion.finish();
  fields.finish();
  return attribute;
}

export function extendedName(message: Message): string {
  return readOid(fieldsOf(message), REQUEST_NAME);
}

export function encodeExtended(oid: string): Buffer {
  return element(Op.ExtendedRequest, octets(oid, REQUEST_NAME));
}

/** RFC 3062 section 2 */
export function encodePasswordModify(dn: string, oldPassword: string | undefined, newPassword: string): Buffer {
  const value = element(
    Tag.Sequence,
    octets(dn, 0x80),
    ...(oldPassword === undefined ? [] : [octets(oldPassword, 0x81)]),
    octets(newPassword, 0x82),
  );
  return element(Op.ExtendedRequest, octets(Oid.PasswordModify, REQUEST_NAME), octets(value, REQUEST_VALUE));
}

/** A Modify that deletes one value and adds another, or with no `from` replaces all (RFC 4511 section 4.6). */
export function encodeValueSwap(dn: string, attribute: string, from: Buffer | undefined, to: Buffer): Buffer {
  const change = (operation: number, value: Buffer): Buffer =>
    element(
      Tag.Sequence,
      integer(operation, Tag.Enumerated),
      element(Tag.Sequence, octets(attribute), element(Tag.Set, octets(value))),
    );
  const [add, remove, replace] = [0, 1, 2];
  return element(
    Op.ModifyRequest,
    octets(dn),
    element(Tag.Sequence, ...(from ? [change(remove, from), change(add, to)] : [change(replace, to)])),
  );
}

export function abandonedId({ operation }: Message): number {
  return new Reader(operation).integer(Op.AbandonRequest);
}
