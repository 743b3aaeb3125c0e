import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { MINUTE } from '../../../core/clock.js';
import { DuoFailure } from './envelope.js';
import type { Pairs } from './form.js';

const CLOCKS_MAY_DIFFER_BY = 5 * MINUTE;
const CREDENTIALS = /^(\w{1,64}):([0-9a-f]{40}|[0-9a-f]{128})$/i;
const RFC_2822 = /^(\w{3}, )?\d\d? \w{3} \d{4} \d\d:\d\d:\d\d ([+-]\d{4}|GMT|UTC)$/;
const RFC_3339 = /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)$/;

export interface Message {
  method: string;
  path: string;
  headers: IncomingHttpHeaders;
  /** The query, or a body that is a form. */
  pairs?: Pairs;
  /** A body that is JSON, or an empty one where the method has none. */
  body?: Buffer;
}

export interface Credentials {
  keyId: string;
  signature: Buffer;
  date: string;
}

export function credentialsIn(headers: IncomingHttpHeaders, now: number): Credentials {
  const basic = /^Basic +(\S+)$/i.exec(headers.authorization ?? '')?.[1] ?? '';
  const [, keyId, hex] = CREDENTIALS.exec(Buffer.from(basic, 'base64').toString()) ?? [];
  if (!keyId || !hex) throw new DuoFailure(40101, 'Missing request credentials');
  const date = String(headers['x-duo-date'] ?? headers.date ?? '');
  if (!date) throw new DuoFailure(40104, 'Missing request timestamp');
  if (!((RFC_2822.test(date) || RFC_3339.test(date)) && Math.abs(Date.parse(date) - now) <= CLOCKS_MAY_DIFFER_BY))
    throw new DuoFailure(
      40105,
      'Bad request timestamp',
      `The date must be within five minutes of ${new Date(now).toUTCString()}`,
    );
  return { keyId, signature: Buffer.from(hex, 'hex'), date };
}

/** Nothing on the wire names the version, so every reading is tried. */
export function isSigned(message: Message, { signature, date }: Credentials, secrets: string[]): boolean {
  const algorithm = signature.length === 20 ? 'sha1' : 'sha512';
  const matches = canonicalForms(message, date, algorithm).flatMap((form) =>
    secrets.map((secret) => timingSafeEqual(createHmac(algorithm, secret).update(form, 'latin1').digest(), signature)),
  );
  return matches.includes(true);
}

function canonicalForms({ method, path, headers, pairs, body }: Message, date: string, algorithm: string): string[] {
  const host = (headers.host ?? '').toLowerCase();
  // Python and duo_unix sign the name without its port, and Go with it.
  const hosts = new Set([host, host.replace(/:\d+$/, '')]);
  // Version 2 does not cover a body, so it cannot vouch for JSON.
  const endings: string[][] = pairs ? [[]] : [];
  if (body && algorithm === 'sha512') {
    const digest = sha512(body);
    // Node signs an empty block of headers, whatever it sends.
    endings.push(
      [digest],
      ...[...new Set([headerBlock(headers), ''])].map((block) => [digest, sha512(Buffer.from(block, 'latin1'))]),
    );
  }
  const lines = parameterLines(pairs ?? []);
  return [...hosts].flatMap((name) =>
    lines.flatMap((line) => endings.map((ending) => [date, method, name, path, line, ...ending].join('\n'))),
  );
}

/** Python and Go sort the values of a repeated name, and Node leaves them as given. */
function parameterLines(pairs: Pairs): string[] {
  const encode = (bytes: string): string =>
    bytes.replace(/[^\w.~-]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
  const compare = (a: string, b: string): number => Number(a > b) - Number(a < b);
  const encoded = pairs.map(([name, value]) => [encode(name), encode(value)] as const);
  const orders = [
    encoded.toSorted((a, b) => compare(a[0], b[0])),
    encoded.toSorted((a, b) => compare(a[0], b[0]) || compare(a[1], b[1])),
  ];
  return [...new Set(orders.map((order) => order.map((pair) => pair.join('=')).join('&')))];
}

function headerBlock(headers: IncomingHttpHeaders): string {
  const names = Object.keys(headers).filter((name) => name.startsWith('x-duo-'));
  return names
    .sort()
    .flatMap((name) => [name, headers[name]])
    .join('\0');
}

function sha512(bytes: Buffer): string {
  return createHash('sha512').update(bytes).digest('hex');
}
