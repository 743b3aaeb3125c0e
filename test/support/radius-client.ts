import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { onCleanUp } from './cleanup.js';
import { buildRequest, readReply } from './radius-packet.js';

export { buildRequest, readReply };

/**
 * One UDP socket, as one NAS has, so that sending the same bytes again is a retransmission. The socket is
 * connected, so a reply from any address but the one contacted counts as silence. `from` picks the source address.
 */
export async function radiusClient({ port, secret, host = '127.0.0.1', from, requireSigned = true }) {
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4');
  await once(socket.bind(0, from ?? (isIPv6(host) ? '::1' : '127.0.0.1')), 'listening');
  await new Promise((resolve, reject) => socket.connect(port, host, (error) => (error ? reject(error) : resolve())));
  onCleanUp(() => socket.close());

  const received = [];
  socket.setMaxListeners(0).on('message', (bytes) => received.push(bytes));
  // To a RADIUS client a closed port is just more silence.
  socket.on('error', (error) => {
    if (error.code !== 'ECONNREFUSED') throw error;
  });

  let nextId = 0;
  const build = (request) => buildRequest({ secret, id: nextId++ % 256, ...request });

  /** Resolves to the verified reply, or to undefined after `timeout` ms of silence. */
  async function send(datagram, { timeout = 5_000 } = {}) {
    const bytes = await new Promise((resolve) => {
      const finish = (reply) => {
        clearTimeout(silence);
        socket.off('message', onMessage);
        resolve(reply);
      };
      const onMessage = (reply) => {
        if (datagram.length < 2 || reply[1] === datagram[1]) finish(reply);
      };
      const silence = setTimeout(finish, timeout);
      socket.on('message', onMessage).send(datagram);
    });
    return bytes && readReply(bytes, datagram, secret, { requireSigned });
  }

  return {
    build,
    send,
    login: (username, password, { timeout, ...request } = {}) =>
      send(build({ username, password, ...request }), { timeout }),
    /** Every datagram that has arrived, awaited or not. */
    received,
  };
}
