import assert from 'node:assert/strict';
import { describe, expect, it } from 'vitest';
import { RadiusGateway } from '../../src/gateways/radius/gateway.js';
import { decodePacket, encodePacket, Type } from '../../src/wire/radius/packet.js';
import { checkSignature, encodeSigned } from '../../src/wire/radius/signing.js';
import { configFrom } from '../support/admin.js';
import { buildRequest, readReply } from '../support/radius-packet.js';
import { FUZZ_TIMEOUT, fuzz, mutate } from './fuzz.js';

const SECRET = 'shared-secret-of-the-tests';
const KEY = Buffer.from(SECRET);
const REQUESTS = [
  { password: 'password,123456' },
  { password: 'pässwörd€'.repeat(12), attributes: [['Calling-Station-Id', '192.0.2.7']] },
  { password: '123456', state: 'a state of 16 b.' },
  { password: 'password', attributes: [['NAS-Identifier', 'old']] },
  { password: 'password', attributes: ['one', 'two'].map((value) => ['Proxy-State', value]) },
  { password: 'password', attributes: Array(14).fill(['Proxy-State', Buffer.alloc(250, 7)]) },
  { attributes: [['CHAP-Password', Buffer.alloc(17, 1)]] },
  { attributes: [['EAP-Message', Buffer.of(2, 1, 0, 5, 1)]] },
  { attributes: [['Vendor-Specific', Buffer.of(0, 0, 1, 55, 25, 4, 0, 0)]] },
  { code: 'Status-Server', username: undefined },
];
const corpus = (signed) =>
  REQUESTS.map((request, id) =>
    buildRequest({ secret: SECRET, username: 'alice', id, authenticator: Buffer.alloc(16, id), signed, ...request }),
  );
const SIGNED = corpus(true);
const ALL = [...SIGNED, ...corpus(false)];

/** Most edits would otherwise end at the Length field. */
function mutateBytes(originals, random) {
  const bytes = mutate(random.pick(originals), ALL, random);
  if (random.below(2) && bytes.length >= 4) bytes.writeUInt16BE(bytes.length % 2 ** 16, 2);
  return bytes;
}

/** What a client that knows the secret could send: well framed and signed, with anything in its attributes. */
function mutateAttributes(random) {
  const packet = decodePacket(random.pick(SIGNED));
  const attributes = packet.attributes.slice(1);
  const { type, value } = random.pick(decodePacket(random.pick(SIGNED)).attributes);
  attributes.splice(random.below(attributes.length + 1), random.below(2), {
    type: random.below(4) ? type : random.pick(Object.values(Type)),
    value: mutate(value, ALL, random).subarray(0, 253),
  });
  return random.below(4) ? encodeSigned({ ...packet, attributes }, KEY) : encodePacket({ ...packet, attributes });
}

/** The real gateway before a login that gives each kind of outcome in turn. */
function gatewayUnderTest() {
  const radius = { clients: ['127.0.0.1'], secret: SECRET, reply: [{ attributes: { Class: 'staff' } }] };
  const old = { nas_identifier: 'old', require_message_authenticator: false, password_encoding: 'windows-1252' };
  const outcomes = [
    { result: 'accepted', person: { identity: { name: 'alice', aliases: [] }, groups: [] } },
    { result: 'challenge', prompt: 'p'.repeat(300), state: Buffer.alloc(32) },
    { result: 'denied', message: 'No.' },
  ];
  let logins = 0;
  let notice;
  const service = {
    config: configFrom({ applications: { vpn: { radius }, old: { radius: { ...radius, ...old } } } }),
    login: async ({ fault }) => (fault ? { result: 'denied' } : outcomes[logins++ % outcomes.length]),
    clock: () => 0,
    log: { error: ({ err }) => assert.fail(err) },
    notices: {
      tell(reason) {
        notice = reason;
      },
    },
  };
  const gateway = new RadiusGateway(service);
  return async (datagram) => {
    notice = undefined;
    const reply = await gateway.handle(datagram, {
      address: '127.0.0.1',
      port: 1024,
      listener: { scheme: 'radius', port: 1812 },
    });
    assert(reply || notice, 'a request was dropped without a notice');
    return reply ? readReply(reply, datagram, SECRET).code : notice;
  };
}

describe('mutated RADIUS requests', () => {
  it('get a reply that verifies, or are dropped with a notice', FUZZ_TIMEOUT, async () => {
    const make = (random) => (random.below(2) ? mutateBytes(ALL, random) : mutateAttributes(random));
    const outcomes = await fuzz(make, gatewayUnderTest());
    expect(outcomes.sort()).toEqual([
      ...['Access-Accept', 'Access-Challenge', 'Access-Reject', 'bad_signature', 'garbled_password'],
      ...['malformed_message', 'unsigned_proxy_state', 'unsigned_request', 'unsupported_packet'],
    ]);
  });

  it('never verify, unless only the padding has changed', FUZZ_TIMEOUT, async () => {
    const outcomes = await fuzz(
      (random) => mutateBytes(SIGNED, random),
      (datagram) => {
        const request = decodePacket(datagram);
        assert(encodePacket(request).equals(request.bytes), 'decoding lost something');
        const verdict = checkSignature(request, KEY);
        const isOriginal = SIGNED.some((original) => original.equals(datagram.subarray(0, original.length)));
        assert.equal(verdict === 'valid', isOriginal);
        return verdict;
      },
    );
    expect(outcomes).toEqual(expect.arrayContaining(['malformed', 'absent', 'invalid']));
  });
});
