import { ScureBase32Plugin } from 'otplib';
import { MAX_SEED_BYTES, MIN_SEED_BYTES } from '../../core/otp.js';
import { invalid, Question } from './faults.js';

export const SEED_ENCODINGS = ['hex', 'base32'] as const;
export type SeedEncoding = (typeof SEED_ENCODINGS)[number];

const base32 = new ScureBase32Plugin();

/** Takes Base32 in either case, padded or not, and in groups. No message repeats the secret. */
export function decodeSeed(text: string): Buffer {
  const bare = text.replace(/[\s-]/g, '').replace(/=+$/, '').toUpperCase();
  if (!/^[A-Z2-7]*$/.test(bare)) {
    const looksHex = /^[0-9A-F]+$/.test(bare) ? '; this one looks like hexadecimal' : '';
    throw invalid(`the secret must be Base32 (A to Z and 2 to 7)${looksHex}`);
  }
  const size = Math.floor((bare.length * 5) / 8);
  checkSeedSize(size);
  if ([1, 3, 6].includes(bare.length % 8))
    throw invalid('the secret has a length that Base32 cannot have; a character is missing or extra');
  // Some generators pick random characters, leaving spare bits set. Authenticator apps ignore those bits.
  const wholeBlocks = bare.padEnd(Math.ceil(bare.length / 8) * 8, 'A');
  return Buffer.from(base32.decode(wholeBlocks).subarray(0, size));
}

export function encodeSeed(seed: Buffer): string {
  return base32.encode(seed, { padding: false });
}

export function decodeHexSeed(text: string): Buffer {
  const bare = bareHex(text);
  if (!/^([0-9a-f]{2})*$/i.test(bare)) throw invalid('the secret must be hexadecimal (pairs of 0 to 9 and A to F)');
  checkSeedSize(bare.length / 2);
  return Buffer.from(bare, 'hex');
}

/** Tells hexadecimal from Base32 by its characters, and asks where it could be either. */
export function seedEncodingOf(text: string): SeedEncoding {
  const bare = bareHex(text);
  if (!/^[0-9a-f]+$/i.test(bare)) return 'base32';
  if (/[0189]/.test(bare) || /^0x/i.test(text)) return 'hex';
  if (bare.length % 2 === 1 || bare.length < MIN_SEED_BYTES * 2) return 'base32';
  if (bare.length % 8 === 6) return 'hex';
  throw new Question('seedEncoding', 'the secret could be hexadecimal or Base32', '--seed-encoding hex or base32');
}

/** The key that a file's seeds are encrypted with. */
export function decodeTransportKey(hex: string): Buffer {
  const bare = bareHex(hex);
  if (!/^([0-9a-f]{16}){2,4}$/i.test(bare)) throw invalid('the key must be 32, 48 or 64 hexadecimal digits');
  return Buffer.from(bare, 'hex');
}

export function checkSeedSize(bytes: number): void {
  if (bytes < MIN_SEED_BYTES || bytes > MAX_SEED_BYTES)
    throw invalid(`the secret has ${bytes * 8} bits; it needs ${MIN_SEED_BYTES * 8} to ${MAX_SEED_BYTES * 8}`);
}

function bareHex(text: string): string {
  return text.replace(/^0x|[\s:-]/gi, '');
}
