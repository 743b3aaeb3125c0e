import { MODHEX } from '../../../core/otp.js';
import { invalid, readEach } from '../faults.js';
import { topLines } from '../table.js';
import { readSecret, readToken } from '../token-fields.js';
import { contentLines, type TokenFile, type TokenRow } from './token-file.js';

/*
 * Yubico's tools write no header, and one of two layouts:
 *   serial, public id, private id, AES key, access code, time
 *   "Yubico OTP", time, slot, public id, private id, AES key, and settings
 */

const LOG_START = /^logging start$/i;
const CHANGE_OF_SETTINGS = /^configuration (update|swap)$/i;
const LOGGED_OTP = /^yubico otp$/i;
const PUBLIC_ID = new RegExp(`^[${MODHEX}]*$`, 'i');

export function isYubicoCsv(text: string): boolean {
  return topLines(text)
    .map(cellsOf)
    .some(
      ([first = '', publicId = '', , key = '']) =>
        LOG_START.test(first) || LOGGED_OTP.test(first) || (PUBLIC_ID.test(publicId) && /^[0-9a-f]{32}$/i.test(key)),
    );
}

export function readYubicoCsv(text: string): TokenFile {
  const lines = contentLines(text).map(({ line, part }) => ({ line, part: cellsOf(part) }));
  const filled = lines.filter(({ part }) => part.some(Boolean));
  const belowTitle = filled.findIndex(
    ({ part }) => part.filter(Boolean).length > 2 || /[0-9a-f]{12}/i.test(part.join()),
  );
  return { rows: readEach(filled.slice(Math.max(0, belowTitle)), readRow) };
}

function readRow(cells: string[]): TokenRow | undefined {
  const [first = ''] = cells;
  if (LOG_START.test(first) || CHANGE_OF_SETTINGS.test(first)) return undefined;
  if (/^(oath-hotp|static password|challenge-response)/i.test(first))
    throw invalid('this slot is not set up for Yubico OTP; remove the line, and import HOTP from CSV with a header');
  // The time is in the form of the PC's language, unquoted, and may hold a comma.
  const slot = cells.findIndex((cell, index) => index > 1 && /^[12]$/.test(cell));
  const [serial, publicId, privateId, key] = LOGGED_OTP.test(first)
    ? ['', ...cells.slice(Math.max(slot, 2) + 1)]
    : cells;
  if (!key) throw invalid('the row needs a serial, a public id, a private id and an AES key');
  const fields = { type: 'yubico', serial: serial || undefined, publicId: publicId || undefined, privateId };
  return { spec: { ...readToken(fields, readSecret(fields, key)), isHardware: true } };
}

/** No cell of these files holds a separator, unless a spreadsheet has made a number of it, and then it is quoted. */
function cellsOf(line: string): string[] {
  const separator = /[;\t|]/.exec(line)?.[0] ?? ',';
  const cells = `${line}${separator}`.matchAll(new RegExp(`(?: *"([^"]*)" *|([^${separator}]*))[${separator}]`, 'g'));
  return [...cells].map(([, quoted, bare]) => (quoted ?? bare ?? '').trim());
}
