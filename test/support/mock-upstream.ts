// A RADIUS server that does as a test tells it. Like radius-packet.js, it shares nothing with src/.
import { createHash, createHmac } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { onCleanUp } from './cleanup.js';
import { UPSTREAM_SECRET } from './freeradius.js';
import { freePort } from './ports.js';
import { buildRequest } from './radius-packet.js';

const STATUS_SERVER = 12;
const md5 = (...parts) =>
  createHash('md5')
    .update(Buffer.concat(parts.map((part) => Buffer.from(part))))
    .digest();

/**
 * `answer` is given each request, and `answerProbe` each Status-Server. They give the datagrams to send back, if any:
 * see `request.reply`. By default everything is accepted.
 */
export async function mockUpstream(answer = (request) => request.reply('Access-Accept')) {
  const port = await freePort();
  const socket = createSocket({ type: 'udp4', recvBufferSize: 1 << 20 });
  await once(socket.bind(port, '127.0.0.1'), 'listening');
  onCleanUp(() => socket.close());
  const mock = {
    address: `127.0.0.1:${port}`,
    requests: [],
    answer,
    answerProbe: (request) => request.reply('Access-Accept'),
    /** An entry for `directories` in Sallyport's configuration. */
    directory: (overrides) => ({
      type: 'radius',
      servers: [mock.address],
      secret: UPSTREAM_SECRET,
      probe_interval: '0s',
      ...overrides,
    }),
  };
  socket.on('message', async (bytes, from) => {
    const request = { ...readRequest(bytes), port: from.port };
    if (bytes[0] !== STATUS_SERVER) mock.requests.push(request);
    const replies = await (bytes[0] === STATUS_SERVER ? mock.answerProbe : mock.answer)(request);
    for (const reply of [replies ?? []].flat()) socket.send(reply, from.port, from.address);
  });
  return mock;
}

function readRequest(bytes) {
  const attributes = [];
  for (let at = 20; at < bytes.length; at += bytes[at + 1])
    attributes.push({ type: bytes[at], value: bytes.subarray(at + 2, at + bytes[at + 1]) });
  const all = (wanted) => attributes.filter(({ type }) => type === wanted).map(({ value }) => value);
  const authenticator = bytes.subarray(4, 20);
  return {
    bytes,
    all,
    types: attributes.map(({ type }) => type),
    username: all(1)[0]?.toString(),
    password: all(2)[0] && decrypt(all(2)[0], UPSTREAM_SECRET, authenticator).toString().replace(/\0+$/, ''),
    state: all(24)[0]?.toString(),

    /** `signedWith` is the key of the Message-Authenticator alone. */
    reply(code, replyAttributes = [], { secret = UPSTREAM_SECRET, signed = true, signedWith = secret } = {}) {
      const reply = buildRequest({ code, id: bytes[1], authenticator, attributes: replyAttributes, signed, secret });
      if (signed)
        createHmac('md5', signedWith)
          .update(reply.fill(0, 22, 38))
          .digest()
          .copy(reply, 22);
      md5(reply, secret).copy(reply, 4);
      return reply;
    },
  };
}

function decrypt(hidden, secret, seed) {
  return hidden.map((byte, at) => {
    const block = at - (at % 16);
    return byte ^ md5(secret, block === 0 ? seed : hidden.subarray(block - 16, block))[at % 16];
  });
}

/** RFC 2548 section 2.4.2: a salt, then the length, the text and padding. `request` is the datagram that was answered. */
export function decryptSalted(value, secret, request) {
  const clear = decrypt(value.subarray(2), secret, Buffer.concat([request.subarray(4, 20), value.subarray(0, 2)]));
  return clear.subarray(1, 1 + clear[0]);
}
