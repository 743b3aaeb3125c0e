// The client's side of MS-CHAPv2 (RFC 2759) for the RFC's own password, whose MD4 hash it prints: Node has no MD4.
import { createCipheriv, createHash } from 'node:crypto';

const hex = (digits) => Buffer.from(digits, 'hex');
const PASSWORD_HASH = hex('44EBBA8D5312B8D611474411F56989AE');
const PEER_CHALLENGE = hex('21402324255E262A28295F2B3A337C7E');
const CHALLENGE = hex('5B5D7C7D7B3F2F3E3C2C602132262628');
const MICROSOFT = hex('00000137');

export const microsoft = (type, value) => [
  'Vendor-Specific',
  Buffer.concat([MICROSOFT, Buffer.from([type, value.length + 2]), value]),
];

export const microsoftIn = (packet, type) =>
  packet
    .all(26)
    .find((value) => value.subarray(0, 4).equals(MICROSOFT) && value[4] === type)
    ?.subarray(6);

/** The peer's challenge, eight zeros and the NT-Response. */
export function proofOf(name, { challenge = CHALLENGE, isWrong = false } = {}) {
  const digest = createHash('sha1').update(PEER_CHALLENGE).update(challenge).update(name).digest().subarray(0, 8);
  const keys = Buffer.concat([isWrong ? Buffer.alloc(16, 1) : PASSWORD_HASH], 21);
  const response = [0, 7, 14].map((at) => des(keys.subarray(at, at + 7), digest));
  return Buffer.concat([PEER_CHALLENGE, Buffer.alloc(8), ...response]);
}

/** RFC 2548 sections 2.1.2 and 2.3.2. The identifier is 7. */
export const msChapAttributes = (name, options) => [
  microsoft(11, CHALLENGE),
  microsoft(25, Buffer.concat([Buffer.from([7, 0]), proofOf(name, options)])),
];

/** Triple DES with one key is single DES, which Node lacks. */
function des(sevenBytes, block) {
  const bits = BigInt(`0x${sevenBytes.toString('hex')}`);
  const key = Buffer.from(
    Array.from({ length: 8 }, (_, index) => Number((bits >> BigInt(49 - 7 * index)) & 0x7fn) << 1),
  );
  return createCipheriv('des-ede3', Buffer.concat([key, key, key]), null).update(block);
}
