// A software authenticator, written from WebAuthn sections 5.8.1, 6.1 and 6.5 on node:crypto alone.
import { createHash, generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { keyOf } from '../support/device.js';
import { PUBLIC_URL } from './site.js';

const [PRESENT, VERIFIED, HAS_CREDENTIAL] = [0x01, 0x04, 0x40];
const sha256 = (data) => createHash('sha256').update(data).digest();
const text = (bytes) => bytes.toString('base64url');

/** RFC 8949, as far as WebAuthn needs it. */
function cbor(value) {
  const head = (major, size) =>
    Buffer.from(
      size < 24
        ? [(major << 5) | size]
        : size < 256
          ? [(major << 5) | 24, size]
          : [(major << 5) | 25, size >> 8, size & 0xff],
    );
  if (typeof value === 'number') return value < 0 ? head(1, -1 - value) : head(0, value);
  if (typeof value === 'string') return Buffer.concat([head(3, value.length), Buffer.from(value)]);
  if (Buffer.isBuffer(value)) return Buffer.concat([head(2, value.length), value]);
  if (Array.isArray(value)) return Buffer.concat([head(4, value.length), ...value.map(cbor)]);
  const entries = value instanceof Map ? [...value] : Object.entries(value);
  return Buffer.concat([head(5, entries.length), ...entries.flat().map(cbor)]);
}

/** One that does not `count` always reports zero uses, as synced passkeys do. */
export function newPasskey({ counts = true } = {}) {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const id = randomBytes(32);
  let uses = 0;
  function authenticatorData(domain, flags, count = counts ? ++uses : 0) {
    const data = Buffer.concat([sha256(domain), Buffer.from([flags, 0, 0, 0, 0])]);
    data.writeUInt32BE(count, 33);
    return data;
  }
  const clientData = (type, challenge, origin) => Buffer.from(JSON.stringify({ type, challenge, origin }));
  const signed = (data, client) => sign('sha256', Buffer.concat([data, sha256(client)]), privateKey);
  const credential = (response) => ({
    id: text(id),
    rawId: text(id),
    type: 'public-key',
    clientExtensionResults: {},
    response,
  });

  return {
    id: text(id),
    create({ rp, challenge }, { origin = PUBLIC_URL, fmt = 'none', x5c = undefined } = {}) {
      const [x, y] = ['x', 'y'].map((part) => Buffer.from(publicKey.export({ format: 'jwk' })[part], 'base64url'));
      const key = cbor(new Map().set(1, 2).set(3, -7).set(-1, 1).set(-2, x).set(-3, y));
      const head = authenticatorData(rp.id, PRESENT | VERIFIED | HAS_CREDENTIAL);
      const authData = Buffer.concat([head, Buffer.alloc(16), Buffer.from([0, id.length]), id, key]);
      const client = clientData('webauthn.create', challenge, origin);
      const attStmt = fmt === 'none' ? {} : { alg: -7, sig: signed(authData, client), ...(x5c && { x5c }) };
      return credential({ clientDataJSON: text(client), attestationObject: text(cbor({ fmt, attStmt, authData })) });
    },
    get({ rpId, challenge }, origin, { verified = true, count = undefined } = {}) {
      const data = authenticatorData(rpId, PRESENT | (verified ? VERIFIED : 0), count);
      const client = clientData('webauthn.get', challenge, origin);
      return credential({
        clientDataJSON: text(client),
        authenticatorData: text(data),
        signature: text(signed(data, client)),
      });
    },
  };
}

/** Through an enrolment link. Gives the server's answer, and the link's key. */
export async function register(site, user, passkey, options = undefined) {
  const key = keyOf(await site.link(user));
  const invitation = (await site.page('/enroll/api/invitation', { body: { key } })).json;
  const body = { key, passkey: passkey.create(invitation.passkey, options) };
  return { ...(await site.page('/enroll/api/passkey', { body })), body };
}
