import { createHash } from 'node:crypto';
import { Malformed } from '../../core/errors.js';

const BLOCK = 16;

/**
 * Undoes the hiding of User-Password (RFC 2865 section 5.2). The RFC stops at 128 bytes, but a long password
 * with a code after it goes past that, so any whole number of blocks is taken.
 */
export function revealPassword(hidden: Buffer, requestAuthenticator: Buffer, secret: Buffer): Buffer {
  if (hidden.length % BLOCK !== 0) throw new Malformed('User-Password is not a whole number of 16-byte blocks');
  const password = Buffer.from(hidden);
  for (let at = 0; at < hidden.length; at += BLOCK) {
    const previous = at === 0 ? requestAuthenticator : hidden.subarray(at - BLOCK, at);
    const pad = createHash('md5').update(secret).update(previous).digest();
    for (let k = 0; k < BLOCK; k++) password[at + k] = hidden.readUInt8(at + k) ^ pad.readUInt8(k);
  }
  let length = password.length;
  while (length > 0 && password[length - 1] === 0) length--;
  return password.subarray(0, length);
}
