import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';

/** Addresses from `first` to `last`, both included. */
export interface Range {
  width: 32 | 128;
  first: bigint;
  last: bigint;
}

/** Reads an address, `address/bits`, `address/netmask` or `first-last`. */
export function parseRange(text: string): Range | undefined {
  const [left = '', separator, right = '', ...excess] = text.split(/([-/])/).map((part) => part.trim());
  const start = parseAddress(left);
  if (!start || excess.length > 0) return undefined;
  if (!separator) return start;

  const { width, first } = start;
  const end = parseAddress(right);
  if (separator === '-')
    return end?.width === width && end.last >= first ? { width, first, last: end.last } : undefined;

  let hostMask: bigint;
  if (/^\d{1,3}$/.test(right) && Number(right) <= width) hostMask = ones(width - Number(right));
  else if (end?.width === width) hostMask = ones(width) ^ end.first;
  else return undefined;
  const hasGaps = (hostMask & (hostMask + 1n)) !== 0n;
  return hasGaps ? undefined : { width, first: first & ~hostMask, last: first | hostMask };
}

/** The fewest networks that hold exactly these addresses. */
export function toNetworks({ width, first, last }: Range): string[] {
  const networks: string[] = [];
  for (let start = first; start <= last; ) {
    let hostBits = width as number;
    while ((start & ones(hostBits)) !== 0n || start + ones(hostBits) > last) hostBits -= 1;
    const bytes = Buffer.from(start.toString(16).padStart(width / 4, '0'), 'hex');
    networks.push(`${ipaddr.fromByteArray([...bytes])}${hostBits > 0 ? `/${width - hostBits}` : ''}`);
    start += ones(hostBits) + 1n;
  }
  return networks;
}

export function overlap(a: Range, b: Range): boolean {
  return a.width === b.width && a.first <= b.last && b.first <= a.last;
}

export function without(range: Range, holes: Range[]): Range[] {
  const around = (piece: Range, hole: Range): Range[] =>
    [
      { ...piece, last: hole.first - 1n },
      { ...piece, first: hole.last + 1n },
    ].filter(({ first, last }) => first <= last);
  return holes.reduce(
    (pieces, hole) => pieces.flatMap((piece) => (overlap(piece, hole) ? around(piece, hole) : piece)),
    [range],
  );
}

function parseAddress(text: string): Range | undefined {
  if (isIP(text) === 0 || text.includes('%')) return undefined;
  const bytes = Buffer.from(ipaddr.parse(text).toByteArray());
  const number = BigInt(`0x${bytes.toString('hex')}`);
  return { width: bytes.length === 4 ? 32 : 128, first: number, last: number };
}

function ones(count: number): bigint {
  return (1n << BigInt(count)) - 1n;
}
