import { hash, randomInt } from 'node:crypto';
import { Malformed } from '../../core/errors.js';
import { type Attribute, Type } from './packet.js';
import { VENDOR_HEADER_BYTES, VENDOR_ID_BYTES } from './vendor.js';

const BLOCK = 16;
const SALT_BYTES = 2;

/** The chained MD5 pad of RFC 2865 section 5.2. Either way the chain runs through the hidden blocks. */
function crypt(input: Buffer, seed: Buffer, secret: Buffer, direction: 'hide' | 'reveal'): Buffer {
  const output = Buffer.from(input);
  const hidden = direction === 'hide' ? output : input;
  for (let at = 0; at < input.length; at += BLOCK) {
    const previous = at === 0 ? seed : hidden.subarray(at - BLOCK, at);
    const pad = hash('md5', Buffer.concat([secret, previous]), 'buffer');
    for (let k = 0; k < BLOCK; k++) output[at + k] = input.readUInt8(at + k) ^ pad.readUInt8(k);
  }
  return output;
}

function padded(clear: Buffer): Buffer {
  return Buffer.concat([clear], Math.max(1, Math.ceil(clear.length / BLOCK)) * BLOCK);
}

/**
 * Undoes the hiding of User-Password. The RFC stops at 128 bytes, but a long password with a code after it goes
 * past that, so any whole number of blocks is taken.
 */
export function revealPassword(hidden: Buffer, requestAuthenticator: Buffer, secret: Buffer): Buffer {
  if (hidden.length % BLOCK !== 0) throw new Malformed('User-Password is not a whole number of 16-byte blocks');
  return withoutPadding(crypt(hidden, requestAuthenticator, secret, 'reveal'));
}

export function withoutPadding(password: Buffer): Buffer {
  let length = password.length;
  while (length > 0 && password[length - 1] === 0) length--;
  return password.subarray(0, length);
}

/** Puts each attribute that is marked `hidden` into its form for one hop. */
export function hideAttributes(attributes: Attribute[], requestAuthenticator: Buffer, secret: Buffer): Attribute[] {
  let lastSalt: number | undefined;
  return attributes.map((attribute) => {
    const { type, value, hidden } = attribute;
    if (!hidden) return attribute;
    const clear = value.subarray(hidden.from);
    let body: Buffer;
    if (hidden.isSalted) {
      // RFC 2548 section 2.4.2 and RFC 2868 section 3.5: the top bit is set, and no two in a packet are alike.
      lastSalt = ((lastSalt ?? randomInt(0x8000)) + 1) % 0x8000;
      const salt = Buffer.from([0x80 | (lastSalt >> 8), lastSalt & 0xff]);
      const counted = padded(Buffer.concat([Buffer.from([clear.length]), clear]));
      body = Buffer.concat([salt, crypt(counted, Buffer.concat([requestAuthenticator, salt]), secret, 'hide')]);
    } else {
      body = crypt(padded(clear), requestAuthenticator, secret, 'hide');
    }
    return { type, value: withBody(attribute, hidden.from, body) };
  });
}

/** The attribute in clear, marked so that `hideAttributes` hides it again for the next hop. */
export function revealAttribute(
  attribute: Attribute,
  hidden: NonNullable<Attribute['hidden']>,
  requestAuthenticator: Buffer,
  secret: Buffer,
): Attribute {
  const salt = attribute.value.subarray(hidden.from, hidden.from + (hidden.isSalted ? SALT_BYTES : 0));
  const blocks = attribute.value.subarray(hidden.from + salt.length);
  if (blocks.length === 0 || blocks.length % BLOCK !== 0) throw new Malformed('an encrypted attribute is cut short');
  let clear = crypt(blocks, Buffer.concat([requestAuthenticator, salt]), secret, 'reveal');
  if (hidden.isSalted) {
    if (clear.readUInt8(0) >= clear.length) throw new Malformed('an encrypted attribute does not decrypt');
    clear = clear.subarray(1, 1 + clear.readUInt8(0));
  }
  return { type: attribute.type, value: withBody(attribute, hidden.from, clear), hidden };
}

function withBody({ type, value }: Attribute, from: number, body: Buffer): Buffer {
  const replaced = Buffer.concat([value.subarray(0, from), body]);
  if (type === Type.VendorSpecific) replaced[VENDOR_HEADER_BYTES - 1] = replaced.length - VENDOR_ID_BYTES;
  return replaced;
}
