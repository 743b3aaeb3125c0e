import { statSync } from 'node:fs';
import { Malformed, Refusal } from '../core/errors.js';
import { Reader, Tag } from '../wire/ldap/ber.js';
import { MEBIBYTE, readBounded, unreadable } from './read-file.js';

/* The lists are walked here, since asn1js, which the X.509 libraries build on, gives up after 10,000 elements. */

const MAX_BYTES = 4 * MEBIBYTE;
const PEM_MARKER = /(?:BEGIN|END) X509 CRL/g;
const PEM = /-----BEGIN X509 CRL-----([^-]+)-----END X509 CRL-----/g;
const [UTC_TIME, GENERALIZED_TIME, VERSION] = [0x17, 0x18, 0xa0];

export interface RevocationList {
  issuer: string;
  serials: Set<string>;
  nextUpdate: number;
}

const known = new Map<string, { version: string; lists: RevocationList[] }>();

/** The file is the administrator's word, so its signature is not checked. */
export function readRevocationLists(file: string): RevocationList[] {
  const version = versionOf(file);
  const earlier = known.get(file);
  if (earlier?.version === version) return earlier.lists;

  const bytes = readBounded(file, MAX_BYTES);
  try {
    const lists = new Reader(derIn(bytes)).each(readList);
    if (lists.length === 0) throw new Malformed('it is empty');
    known.set(file, { version, lists });
    return lists;
  } catch {
    throw new Refusal('invalid', `${file} is not a whole certificate revocation list in PEM or DER`);
  }
}

function versionOf(file: string): string {
  try {
    const { mtimeMs, size, ino } = statSync(file);
    return `${mtimeMs} ${size} ${ino}`;
  } catch (error) {
    throw unreadable(file, error);
  }
}

/** A certificate's issuer and serial, spelt as the lists spell them (RFC 5280 section 4.1). */
export function listedAs(der: Buffer): { issuer: string; serial: string } {
  const body = new Reader(der).enter().enter();
  if (body.nextTag === VERSION) body.element();
  const serial = readSerial(body);
  body.element();
  return { issuer: readName(body), serial };
}

/** A list that is cut short must not be passed over, or its issuer would have revoked nothing. */
function derIn(bytes: Buffer): Buffer {
  // Without its NULs, PEM in UTF-16 reads like any other.
  const text = bytes.toString('latin1').replaceAll('\0', '');
  const markers = text.match(PEM_MARKER)?.length;
  if (!markers) return bytes;
  const blocks = [...text.matchAll(PEM)].map(([, body = '']) => Buffer.from(body, 'base64'));
  if (blocks.length * 2 !== markers) throw new Malformed('a block is cut short');
  return Buffer.concat(blocks);
}

/** RFC 5280 section 5.1 */
function readList(file: Reader): RevocationList {
  const body = file.enter().enter();
  if (body.nextTag === Tag.Integer) body.element();
  body.enter();
  const issuer = readName(body);
  if (readTime(body) === undefined) throw new Malformed('it has no date');
  const nextUpdate = readTime(body) ?? Number.POSITIVE_INFINITY;
  const serials = body.nextTag === Tag.Sequence ? body.enter().each((entry) => readSerial(entry.enter())) : [];
  return { issuer, serials: new Set(serials), nextUpdate };
}

function readSerial(reader: Reader): string {
  return reader.octets(Tag.Integer).toString('hex').replace(/^0+/, '');
}

/** Only for comparing. Case and the type of a string make no difference (RFC 5280 section 7.1). */
function readName(reader: Reader): string {
  const readPart = (part: Reader): string =>
    `${part.element().toString('hex')}=${part.text(part.nextTag).replaceAll('\0', '').toLowerCase()}`;
  return JSON.stringify(reader.enter().each((name) => name.enter(Tag.Set).each((set) => readPart(set.enter()))));
}

/** RFC 5280 section 4.1.2.5 */
function readTime(reader: Reader): number | undefined {
  const tag = reader.nextTag;
  if (tag !== UTC_TIME && tag !== GENERALIZED_TIME) return undefined;
  const written = reader.text(tag);
  const century = tag === GENERALIZED_TIME ? '' : written < '50' ? '20' : '19';
  const time = Date.parse((century + written).replace(/^(\d{4})(..)(..)(..)(..)(..)Z$/, '$1-$2-$3T$4:$5:$6Z'));
  if (Number.isNaN(time)) throw new Malformed('a time is malformed');
  return time;
}
