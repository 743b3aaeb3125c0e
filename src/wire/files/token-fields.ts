import { ScureBase32Plugin } from 'otplib';
import { Refusal } from '../../core/errors.js';
import { nameFault } from '../../core/names.js';
import { ALGORITHMS, MAX_SEED_BYTES, MIN_SEED_BYTES, type OtpSettings, TOKEN_TYPES } from '../../core/otp.js';
import type { Columns } from './table.js';

/** A token as it is typed on a command line or in a row of a file. */
export type TokenFields = Partial<Record<'serial' | keyof OtpSettings, string>>;

export interface TokenSpec extends OtpSettings {
  serial?: string;
  seed: Buffer;
}

export const TOKEN_COLUMNS: Columns<'username' | 'secret' | keyof TokenFields> = {
  username: ['user', 'login', 'uid', 'upn', 'samaccountname'],
  secret: ['seed', 'secretkey', 'key'],
  serial: ['serialnumber', 'serialno'],
  type: ['tokentype', 'otptype'],
  algorithm: ['hash', 'hashalgorithm', 'algo'],
  digits: ['otplength', 'codelength'],
  period: ['timestep', 'timeinterval', 'interval', 'step'],
  counter: [],
};

const base32 = new ScureBase32Plugin();

export function readToken(fields: TokenFields, seed: Buffer): TokenSpec {
  const type = oneOf('type', fields.type?.toLowerCase() ?? 'totp', TOKEN_TYPES);
  const counter = wholeNumber('counter', fields.counter ?? '0', 0, 2 ** 48);
  if (type === 'totp' && counter > 0) throw invalid('a counter belongs to the type hotp, and this token is totp');
  const serialFault = fields.serial === undefined ? undefined : nameFault(fields.serial);
  if (serialFault) throw invalid(`the serial ${serialFault}`);
  if (/^\d([.,]\d+)?E\+\d+$/i.test(fields.serial ?? '')) {
    throw invalid(`a spreadsheet has rounded the serial to ${fields.serial}; format that column as text`);
  }
  return {
    type,
    seed,
    counter,
    serial: fields.serial,
    algorithm: oneOf('algorithm', fields.algorithm?.toLowerCase().replace(/hmac|[-_ ]/g, '') ?? 'sha1', ALGORITHMS),
    digits: wholeNumber('digits', fields.digits ?? '6', 6, 8),
    period: type === 'hotp' ? 30 : wholeNumber('period', fields.period?.replace(/s$/, '') ?? '30', 10, 300),
  };
}

/** Takes Base32 in either case, padded or not, and in groups. No message repeats the secret. */
export function decodeSeed(text: string): Buffer {
  const bare = text.replace(/[\s-]/g, '').replace(/=+$/, '').toUpperCase();
  if (!/^[A-Z2-7]*$/.test(bare)) {
    const looksHex = /^[0-9A-F]+$/.test(bare) ? '; this one looks like hexadecimal' : '';
    throw invalid(`the secret must be Base32 (A to Z and 2 to 7)${looksHex}`);
  }
  const size = Math.floor((bare.length * 5) / 8);
  if (size < MIN_SEED_BYTES || size > MAX_SEED_BYTES) {
    throw invalid(`the secret has ${size * 8} bits; it needs ${MIN_SEED_BYTES * 8} to ${MAX_SEED_BYTES * 8}`);
  }
  if ([1, 3, 6].includes(bare.length % 8))
    throw invalid('the secret has a length that Base32 cannot have; a character is missing or extra');
  // Some generators pick random characters, leaving spare bits set. Authenticator apps ignore those bits.
  const wholeBlocks = bare.padEnd(Math.ceil(bare.length / 8) * 8, 'A');
  return Buffer.from(base32.decode(wholeBlocks).subarray(0, size));
}

export function encodeSeed(seed: Buffer): string {
  return base32.encode(seed, { padding: false });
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

function oneOf<Choice extends string>(field: string, text: string, choices: readonly Choice[]): Choice {
  const choice = choices.find((known) => known === text);
  if (!choice) throw invalid(`the ${field} must be one of ${choices.join(', ')}`);
  return choice;
}

function wholeNumber(field: string, text: string, min: number, max: number): number {
  // A spreadsheet may write 30 as 30.0 or 30,00. Three zeros could be a thousands group, so they are refused.
  const number = Number(/^(\d+)([.,]00?)?$/.exec(text)?.[1]);
  if (!(number >= min && number <= max)) throw invalid(`the ${field} must be a whole number from ${min} to ${max}`);
  return number;
}

function invalid(message: string): Refusal {
  return new Refusal('invalid', message);
}
