import { nameKey } from '../../core/names.js';

export interface Rdn {
  /** The first attribute and value, as written but unescaped. */
  attribute: string;
  value: string;
  /** Equal for two spellings of one RDN. */
  key: string;
}

/** A distinguished name, leaf first. */
export type Dn = Rdn[];

const PAIR = / *([a-z][a-z0-9-]*|\d+(?:\.\d+)+) *=((?:\\.|[^\\,+])*)([,+]|$)/isy;
const ESCAPE_OR_PADDING = /((?:\\[0-9a-f]{2})+)|\\(.)|^ +| +$/gis;

/** Parses RFC 4514 text, tolerating spaces around separators. Gives nothing for a name that is not a DN. */
export function parseDn(text: string): Dn | undefined {
  const dn: Dn = [];
  let pairs: [string, string][] = [];
  PAIR.lastIndex = 0;
  for (let match = PAIR.exec(text); match; match = PAIR.exec(text)) {
    const [, attribute = '', value = '', separator] = match;
    pairs.push([attribute.toLowerCase(), unescapeValue(value)]);
    if (separator === '+') continue;
    dn.push(toRdn(pairs));
    if (separator === '') return dn;
    pairs = [];
  }
  return undefined;
}

export function sameDn(a: Dn, b: Dn): boolean {
  return a.length === b.length && isWithin(a, b);
}

/** Whether `dn` is `ancestor` or lies below it. Compares whole RDNs, so an escaped comma cannot fake a parent. */
export function isWithin(dn: Dn, ancestor: Dn): boolean {
  const depth = dn.length - ancestor.length;
  return depth >= 0 && ancestor.every((rdn, index) => rdn.key === dn[depth + index]?.key);
}

export function trailingDcParts(dn: Dn): Dn {
  return dn.slice(dn.findLastIndex(({ attribute }) => attribute !== 'dc') + 1);
}

/** The DNS domain that a DN's trailing `dc` parts spell (RFC 2247). */
export function domainOf(dn: Dn): string {
  return trailingDcParts(dn)
    .map(({ value }) => nameKey(value))
    .join('.');
}

export function escapeDnValue(value: string): string {
  return value.replace(/^[ #]|["+,;<>\\]| $/g, '\\$&');
}

function unescapeValue(value: string): string {
  return value.replace(ESCAPE_OR_PADDING, (_, hex?: string, literal?: string) =>
    hex ? Buffer.from(hex.replaceAll('\\', ''), 'hex').toString() : (literal ?? ''),
  );
}

function toRdn(pairs: [string, string][]): Rdn {
  const [attribute, value] = pairs[0] as [string, string];
  const keys = pairs.map((pair) => JSON.stringify([pair[0], nameKey(pair[1])]));
  return { attribute, value, key: keys.sort().join() };
}
