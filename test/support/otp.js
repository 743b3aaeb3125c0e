// One-time codes on node:crypto alone, for suites that must run without oathtool.
import { createHmac, randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';

const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567';
const MARGIN_MS = 4_000;

export function toBase32(bytes) {
  const bits = [...bytes].map((byte) => byte.toString(2).padStart(8, '0')).join('');
  return bits.replace(/.{1,5}/g, (group) => ALPHABET[Number.parseInt(group.padEnd(5, '0'), 2)]);
}

function fromBase32(text) {
  const bits = [...text].map((letter) => ALPHABET.indexOf(letter).toString(2).padStart(5, '0')).join('');
  return Buffer.from(bits.match(/.{8}/g).map((group) => Number.parseInt(group, 2)));
}

export const newSecret = (bytes = 20) => toBase32(randomBytes(bytes));

export function hotp(secret, counter, { digits = 6, algorithm = 'sha1' } = {}) {
  const message = Buffer.alloc(8);
  message.writeBigUInt64BE(BigInt(counter));
  const mac = createHmac(algorithm, fromBase32(secret)).update(message).digest();
  return String((mac.readUInt32BE(mac.at(-1) & 0x0f) & 0x7fffffff) % 10 ** digits).padStart(digits, '0');
}

/** The code `offset` steps from now. */
export async function totp(secret, { offset = 0, period = 30, ...options } = {}) {
  return hotp(secret, (await steadyStep(period)) + offset, options);
}

/** The current step, after waiting out its last seconds, so that the server is still on it when the code arrives. */
export async function steadyStep(period = 30, margin = MARGIN_MS) {
  const periodMs = period * 1000;
  const remaining = periodMs - (Date.now() % periodMs);
  if (remaining < margin) await sleep(remaining + 50);
  return Math.floor(Date.now() / periodMs);
}
