// Written from RFC 2865 and RFC 3579 apart from src/, so that a mistake there is not repeated here.
import { createHash, createHmac, randomBytes, randomInt } from 'node:crypto';

const CODES = {
  'Access-Request': 1,
  'Access-Accept': 2,
  'Access-Reject': 3,
  'Accounting-Request': 4,
  'Accounting-Response': 5,
  'Access-Challenge': 11,
  'Status-Server': 12,
};

const TYPES = {
  'User-Name': 1,
  'User-Password': 2,
  'CHAP-Password': 3,
  'NAS-IP-Address': 4,
  'Service-Type': 6,
  'Framed-IP-Address': 8,
  'Filter-Id': 11,
  'Reply-Message': 18,
  State: 24,
  Class: 25,
  'Vendor-Specific': 26,
  'Session-Timeout': 27,
  'Calling-Station-Id': 31,
  'NAS-Identifier': 32,
  'Proxy-State': 33,
  Prompt: 76,
  'EAP-Message': 79,
  'Message-Authenticator': 80,
};

const HEADER = 20;
const SIGNATURE = TYPES['Message-Authenticator'];

/**
 * `attributes` is a list of `[name or number, string or bytes]`, sent in order after the user's name and password.
 * The password may be bytes.
 */
export function buildRequest({
  secret,
  username,
  password,
  state,
  attributes = [],
  signed = true,
  code = 'Access-Request',
  id = randomInt(256),
  authenticator = randomBytes(16),
}) {
  const present = [
    [SIGNATURE, signed ? Buffer.alloc(16) : undefined],
    ['User-Name', username],
    ['User-Password', password === undefined ? undefined : hide(Buffer.from(password), secret, authenticator)],
    ['State', state],
    ...attributes,
  ].filter(([, value]) => value !== undefined);
  const header = Buffer.from([numberOf(code, CODES), id, 0, 0]);
  const packet = Buffer.concat([header, authenticator, ...present.map(encodeAttribute)]);
  packet.writeUInt16BE(packet.length, 2);
  if (signed) hmac(secret, packet).copy(packet, HEADER + 2);
  return packet;
}

/** RFC 2866 section 3 */
export function buildAccounting({ secret, ...request }) {
  const packet = buildRequest({
    ...request,
    code: 'Accounting-Request',
    signed: false,
    authenticator: Buffer.alloc(16),
  });
  md5(packet, secret).copy(packet, 4);
  return packet;
}

/** Throws unless the reply answers this request and both of its authenticators are right. */
export function readReply(bytes, request, secret, { requireSigned = true } = {}) {
  if (bytes.length < HEADER || bytes.readUInt16BE(2) !== bytes.length) throw new Error('The reply has a wrong length');
  if (bytes[1] !== request[1]) throw new Error('The reply has a wrong identifier');

  const covered = Buffer.concat([bytes.subarray(0, 4), request.subarray(4, HEADER), bytes.subarray(HEADER)]);
  if (!md5(covered, secret).equals(bytes.subarray(4, HEADER))) throw new Error('The Response Authenticator is wrong');

  const attributes = decodeAttributes(bytes);
  const all = (name) => attributes.filter(({ type }) => type === numberOf(name, TYPES)).map(({ value }) => value);
  const [signature] = all(SIGNATURE);
  if (signature) {
    const at = signature.byteOffset - bytes.byteOffset;
    if (!hmac(secret, covered.fill(0, at, at + 16)).equals(signature)) {
      throw new Error('The Message-Authenticator is wrong');
    }
  } else if (requireSigned) {
    throw new Error('The reply has no Message-Authenticator');
  }

  return {
    code: Object.keys(CODES).find((name) => CODES[name] === bytes[0]) ?? bytes[0],
    bytes,
    attributes,
    all,
    state: all('State')[0],
    message: Buffer.concat(all('Reply-Message')).toString(),
  };
}

function hide(password, secret, authenticator) {
  const hidden = Buffer.alloc(Math.max(1, Math.ceil(password.length / 16)) * 16);
  password.copy(hidden);
  for (let at = 0; at < hidden.length; at += 16) {
    const pad = md5(secret, at === 0 ? authenticator : hidden.subarray(at - 16, at));
    for (let index = 0; index < 16; index++) hidden[at + index] ^= pad[index];
  }
  return hidden;
}

function encodeAttribute([name, value]) {
  const bytes = Buffer.from(value);
  if (bytes.length > 253) throw new Error(`${name} does not fit in an attribute`);
  return Buffer.concat([Buffer.from([numberOf(name, TYPES), bytes.length + 2]), bytes]);
}

function decodeAttributes(packet) {
  const attributes = [];
  for (let at = HEADER; at < packet.length; at += packet[at + 1]) {
    const end = at + (packet[at + 1] ?? 0);
    if (end < at + 2 || end > packet.length) throw new Error(`The reply has a malformed attribute at byte ${at}`);
    attributes.push({ type: packet[at], value: packet.subarray(at + 2, end) });
  }
  return attributes;
}

function numberOf(name, table) {
  if (typeof name === 'number') return name;
  if (!(name in table)) throw new Error(`${name} is not known by name here; give its number`);
  return table[name];
}

const md5 = (first, second) => createHash('md5').update(first).update(second).digest();
const hmac = (secret, bytes) => createHmac('md5', secret).update(bytes).digest();
