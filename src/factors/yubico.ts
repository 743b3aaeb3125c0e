import { createDecipheriv, timingSafeEqual } from 'node:crypto';
import { MODHEX, YUBICO_KEY_BYTES } from '../core/otp.js';
import { type Token, unsealSeed } from '../store/tokens.js';
import type { Credential, FactorContext } from './factor.js';

/** A public id of up to 16 bytes, usually 6, then one AES block. */
export const YUBICO_CODE_FORM = new RegExp(`(?:[${MODHEX}]{2}){16,32}`);
const WHOLE_CODE = new RegExp(`^${YUBICO_CODE_FORM.source}$`);
const BLOCK_CHARACTERS = 32;
/** What the ISO 13239 checksum of a block comes to when the block ends in its own. */
const CRC_RESIDUE = 0xf0b8;
/** The top bit of the power-up counter only says that Caps Lock triggered the key. */
const POWER_UP_MASK = 0x7fff;

export function yubicoCredential(token: Token, { tables, vault, now }: FactorContext): Credential {
  return {
    factor: 'yubico',
    isUsable: true,
    enrols: true,
    check(code) {
      if (!WHOLE_CODE.test(code)) return undefined;
      if (token.profile !== null && code.slice(0, -BLOCK_CHARACTERS) !== token.profile) return undefined;
      const count = countIn(code.slice(-BLOCK_CHARACTERS), unsealSeed(vault, token));
      if (count === undefined) return undefined;
      if (count < token.counter) return { denied: 'code_replayed' };
      return { spend: () => tables.tokens.spend(token, count, 0, now) };
    },
  };
}

/**
 * The block holds the private id (6 bytes), power-ups (2), a timer (3), touches since power-up (1), noise (2) and
 * the checksum (2). Gives the two counters as one number, which only ever grows.
 */
function countIn(modhex: string, seed: Buffer): number | undefined {
  const hex = modhex.replace(/./g, (letter) => MODHEX.indexOf(letter).toString(16));
  const decipher = createDecipheriv('aes-128-ecb', seed.subarray(0, YUBICO_KEY_BYTES), null).setAutoPadding(false);
  const block = decipher.update(Buffer.from(hex, 'hex'));
  const isOwn = timingSafeEqual(block.subarray(0, 6), seed.subarray(YUBICO_KEY_BYTES));
  if (crc16(block) !== CRC_RESIDUE || !isOwn) return undefined;
  return (block.readUInt16LE(6) & POWER_UP_MASK) * 256 + block.readUInt8(11);
}

function crc16(bytes: Buffer): number {
  let crc = 0xffff;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1 ? 0x8408 : 0);
  }
  return crc;
}
