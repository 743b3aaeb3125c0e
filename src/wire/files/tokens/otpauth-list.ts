import { invalid, readEach } from '../faults.js';
import { decodeSeed } from '../seeds.js';
import { readToken } from '../token-fields.js';
import { contentLines, type TokenFile, type TokenRow } from './token-file.js';

const KEY_URI = /^"?otpauth:\/\/(totp|hotp)\/([^?]*)\?([^"]*)"?$/i;

export function isOtpauthList(text: string): boolean {
  return /^[ \t"]*otpauth(-migration)?:\/\//im.test(text);
}

/** One key URI on each line. The account in its label, after any issuer, is the user. */
export function readOtpauthList(text: string): TokenFile {
  return { rows: readEach(contentLines(text), readUri) };
}

function readUri(uri: string): TokenRow {
  const [, type, label = '', query] = KEY_URI.exec(uri) ?? [];
  if (!type) throw invalid('the line is not an otpauth://totp/ or otpauth://hotp/ address');
  const given = new Map<string, string>();
  for (const [name, value] of new URLSearchParams(query?.replaceAll('&amp;', '&'))) {
    if (given.has(name.toLowerCase())) throw invalid('the address gives a setting twice');
    given.set(name.toLowerCase(), value);
  }
  const { secret, serial, algorithm, digits, period, counter, encoder } = Object.fromEntries(given);
  if (!secret) throw invalid('the secret is missing');
  if (encoder) throw invalid('the address names an encoder, so its codes are not digits');
  const spec = readToken({ type, serial, algorithm, digits, period, counter }, decodeSeed(secret));
  return { username: accountIn(label) || undefined, spec: { ...spec, isHardware: serial !== undefined } };
}

function accountIn(label: string): string {
  try {
    // The colon after the issuer may be escaped too, and then it is the first.
    const colon = label.indexOf(':');
    return (
      colon >= 0 ? decodeURIComponent(label.slice(colon + 1)) : decodeURIComponent(label).replace(/^[^:]*:/, '')
    ).trim();
  } catch {
    throw invalid('the label has a % that is not followed by the code of a UTF-8 character');
  }
}
