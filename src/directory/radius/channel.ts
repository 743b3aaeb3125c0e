import { createSocket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { isIP } from 'node:net';
import { checkServerIdentity, connect, type SecureContext } from 'node:tls';
import type { UpstreamConfig } from '../../config/directory-schema.js';
import type { UpstreamServer } from '../../config/upstream-schema.js';
import { MINUTE } from '../../core/clock.js';
import { PacketStream } from '../../wire/radius/stream.js';

/** Room for the replies to 256 requests, should they all come while a commit holds the event loop. */
const RECEIVE_BUFFER_BYTES = 1024 * 1024;

/** One socket to a RADIUS server. */
export interface Channel {
  send(packet: Buffer): void;
  close(): void;
}

export interface ChannelEvents {
  onPacket(packet: Buffer): void;
  onFailure(error: Error): void;
}

/** Connected, so that the kernel drops datagrams from anyone else, and reports a closed port at once. */
export async function openUdp({ host, port }: UpstreamServer, events: ChannelEvents): Promise<Channel> {
  const { address, family } = await lookup(host);
  const socket = createSocket({ type: family === 6 ? 'udp6' : 'udp4', recvBufferSize: RECEIVE_BUFFER_BYTES });
  socket.on('message', events.onPacket).on('error', events.onFailure);
  socket.connect(port, address);
  await once(socket, 'connect').catch((error) => {
    socket.close();
    throw error;
  });
  return {
    send: (packet) => socket.send(packet, (error) => error && events.onFailure(error)),
    close: () => void socket.close(),
  };
}

export async function openTls(
  { host, port }: UpstreamServer,
  events: ChannelEvents,
  { tls_server_name: name = host, timeout }: UpstreamConfig,
  secureContext: SecureContext | undefined,
): Promise<Channel> {
  const socket = connect({
    host,
    port,
    secureContext,
    servername: isIP(name) ? undefined : name,
    rejectUnauthorized: true,
    checkServerIdentity: (_, certificate) => checkServerIdentity(name, certificate),
  });
  socket.setNoDelay(true).setKeepAlive(true, MINUTE);
  const stream = new PacketStream();
  socket.on('data', (chunk: Buffer) => {
    try {
      for (const packet of stream.push(chunk)) events.onPacket(packet);
    } catch (error) {
      socket.destroy(error as Error);
    }
  });
  socket.on('error', events.onFailure);
  socket.on('close', () => events.onFailure(new Error('the server closed the connection; it may not trust cert_file')));
  const timer = setTimeout(() => socket.destroy(new Error(`no TLS handshake within ${timeout} ms`)), timeout);
  await once(socket, 'secureConnect').finally(() => clearTimeout(timer));
  return { send: (packet) => void socket.write(packet), close: () => void socket.destroy() };
}
