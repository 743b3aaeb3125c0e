import { SECOND } from '../../core/clock.js';
import { nameFault } from '../../core/names.js';
import { readOcraSuite } from '../../core/ocra-suite.js';
import { ALGORITHMS, MODHEX, type OtpSettings, TOKEN_TYPES, type TokenType, YUBICO_KEY_BYTES } from '../../core/otp.js';
import { invalid } from './faults.js';
import { decodeHexSeed, decodeSeed, encodeSeed, type SeedEncoding, seedEncodingOf } from './seeds.js';

/** A token as it is typed on a command line or in a row of a file. */
export type TokenFields = Partial<
  Record<'serial' | 'suite' | 'pin' | 'publicId' | 'privateId' | keyof OtpSettings, string>
>;

export interface TokenSpec extends OtpSettings {
  serial?: string;
  seed: Buffer;
  /** An OCRA token's suite, or a Yubico token's public id. */
  profile?: string;
  isHardware?: boolean;
  isSuspended?: boolean;
  expiresAt?: number;
  /** How many steps ahead its clock runs. */
  clockOffset?: number;
}

/** Such as #N/A or #REF! */
export const SPREADSHEET_ERROR = /^#(N\/A|[A-Z/0]+[!?])/;
const ROUNDED = /^\d([.,]\d+E\+?|E\+)\d{1,3}$/i;
const FORMATTED_AS_NUMBER = /^(\d{1,3}(,\d{3})+|\d{1,3}([.' \u00a0\u202f]\d{3}){2,}|\d{4,}[.,]00?)$/;
const PUBLIC_ID = new RegExp(`^([${MODHEX}]{2}){1,16}$`);
const MOTP_PERIOD = 10;
const SLACK_STEPS = 20;

export function typeOf({ type, suite, privateId }: TokenFields): TokenType {
  const implied = (suite && 'ocra') || (privateId && 'yubico') || 'totp';
  return oneOf('type', type?.toLowerCase() ?? implied, TOKEN_TYPES);
}

/** Yubico and mOTP secrets are always written one way. For others, `encoding` is needed only where it is unclear. */
export function readSecret(fields: TokenFields, text: string, encoding?: SeedEncoding): Buffer {
  if (ROUNDED.test(text)) throw invalid('a spreadsheet has rounded the secret; format that column as text');
  const type = typeOf(fields);
  if (type === 'motp') return Buffer.from(text);
  return type === 'yubico' || (encoding ?? seedEncodingOf(text)) === 'hex' ? decodeHexSeed(text) : decodeSeed(text);
}

export function readToken(fields: TokenFields, seed: Buffer): TokenSpec {
  const type = typeOf(fields);
  const counter = wholeNumber('counter', fields.counter ?? '0', 0, 2 ** 48);
  if ((type === 'totp' || type === 'motp') && counter > 0)
    throw invalid(`a counter belongs to the type hotp, and this token is ${type}`);
  if (fields.suite && type !== 'ocra') throw invalid(`a suite belongs to the type ocra, and this token is ${type}`);
  const serial = fields.serial === undefined ? undefined : checkedSerial(fields.serial);
  const token: TokenSpec = { type, seed, counter, serial, algorithm: 'sha1', digits: 6, period: 30 };
  if (type === 'yubico') return yubicoToken(token, fields);
  if (type === 'motp') return motpToken(token, fields);
  if (type === 'ocra') {
    const { name, algorithm, digits } = readOcraSuite(fields.suite ?? '');
    return { ...token, algorithm, digits, profile: name };
  }
  const algorithm = fields.algorithm?.toLowerCase().replace(/hmac|[-_ ]/g, '') ?? 'sha1';
  token.algorithm = oneOf('algorithm', algorithm, ALGORITHMS);
  token.digits = wholeNumber('digits', fields.digits ?? '6', 6, 8);
  if (type === 'totp') token.period = wholeNumber('period', fields.period?.replace(/s$/, '') ?? '30', 10, 300);
  return token;
}

export function checkedSerial(written: string): string {
  // These are the two ways to keep a spreadsheet from dropping leading zeros.
  const serial = /^="(.*)"$/.exec(written)?.[1] ?? written.replace(/^'(?=\d)/, '');
  const fault = nameFault(serial);
  if (fault) throw invalid(`the serial ${fault}`);
  if (SPREADSHEET_ERROR.test(serial)) throw invalid(`the serial is the spreadsheet error ${serial}`);
  if (ROUNDED.test(serial))
    throw invalid(`a spreadsheet has rounded the serial to ${serial}; format that column as text`);
  if (FORMATTED_AS_NUMBER.test(serial))
    throw invalid(`a spreadsheet has written the serial as the number ${serial}; format that column as text`);
  return serial;
}

function yubicoToken(token: TokenSpec, { publicId, privateId = '' }: TokenFields): TokenSpec {
  const profile = publicId?.toLowerCase();
  if (token.seed.length !== YUBICO_KEY_BYTES) throw invalid('the AES key must be 32 hexadecimal digits');
  if (!/^[0-9a-f]{12}$/i.test(privateId))
    throw invalid('the private id must be 12 hexadecimal digits; in a spreadsheet, format that column as text');
  if (profile !== undefined && !PUBLIC_ID.test(profile))
    throw invalid(`the public id must be up to 16 pairs of the letters ${MODHEX}`);
  const seed = Buffer.concat([token.seed, Buffer.from(privateId, 'hex')]);
  return { ...token, seed, profile, serial: token.serial ?? profile };
}

function motpToken(token: TokenSpec, { pin = '' }: TokenFields): TokenSpec {
  if (!/^[0-9a-z]{16,64}$/i.test(String(token.seed)))
    throw invalid('an motp secret must be 16 to 64 letters and digits, as the app shows it');
  if (!/^\d{4,8}$/.test(pin)) throw invalid('an motp token needs the pin that is typed into the app, of 4 to 8 digits');
  return { ...token, period: MOTP_PERIOD, seed: Buffer.concat([token.seed, Buffer.from(pin)]) };
}

/** The key URI that authenticator apps read from a QR code. */
export function otpauthUri(token: TokenSpec, issuer: string, account: string): string {
  const label = `${encodeURIComponent(issuer)}:${encodeURIComponent(account)}`;
  const parameters = [`secret=${encodeSeed(token.seed)}`, `issuer=${encodeURIComponent(issuer)}`];
  if (token.algorithm !== 'sha1') parameters.push(`algorithm=${token.algorithm.toUpperCase()}`);
  if (token.digits !== 6) parameters.push(`digits=${token.digits}`);
  if (token.type === 'hotp') parameters.push(`counter=${token.counter}`);
  else if (token.period !== 30) parameters.push(`period=${token.period}`);
  return `otpauth://${token.type}/${label}?${parameters.join('&')}`;
}

export function oneOf<Choice extends string>(field: string, text: string, choices: readonly Choice[]): Choice {
  const choice = choices.find((known) => known === text);
  if (!choice) throw invalid(`the ${field} must be one of ${choices.join(', ')}`);
  return choice;
}

export function wholeNumber(field: string, text: string, min: number, max: number): number {
  // A spreadsheet may write 30 as 30.0 or 30,00. Three zeros could be a thousands group, so they are refused.
  const number = Number(/^(\d+)([.,]00?)?$/.exec(text)?.[1]);
  if (!(number >= min && number <= max)) throw invalid(`the ${field} must be a whole number from ${min} to ${max}`);
  return number;
}

/** How far a file may say that a token's clock is off. */
export function readClockOffset(text: string): number {
  if (!/^[+-]?\d{1,4}$/.test(text)) throw invalid('the drift must be a whole number of steps, from -9999 to 9999');
  return Number(text);
}

/** A spent TOTP step beyond this is a mistake in the file, and would keep the token from working. */
export function latestStep({ period, clockOffset = 0 }: TokenSpec, now: number): number {
  return Math.floor(now / (period * SECOND)) + Math.max(0, clockOffset) + SLACK_STEPS;
}
