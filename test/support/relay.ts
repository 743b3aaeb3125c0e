import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onCleanUp } from './cleanup.js';

const SEQUENCE = 0x30;
const BIND_REQUEST = 0x60;

/** A TCP relay in front of a clear-text directory on loopback, to watch and disturb what Sallyport sends there. */
export async function startRelay(directoryUrl) {
  const target = new URL(directoryUrl);
  const links = new Set();
  const binds = [];
  let holding = false;

  const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    const directory = connect({ host: target.hostname, port: Number(target.port), noDelay: true });
    const link = { client, directory, dropped: false, held: [] };
    const watch = bindWatcher((dn) => binds.push(dn));
    const toClient = (deliver) => {
      if (link.dropped) return;
      if (holding) link.held.push(deliver);
      else deliver();
    };
    const close = () => {
      links.delete(link);
      directory.destroy();
      // A firewall would not answer a FIN either.
      if (!link.dropped) client.destroy();
    };
    links.add(link);
    onCleanUp(() => client.destroy());

    client.on('data', (bytes) => {
      if (link.dropped) return;
      watch(bytes);
      directory.write(bytes);
    });
    client.on('end', close).on('close', close).on('error', close);
    directory.on('data', (bytes) => toClient(() => client.write(bytes)));
    directory.on('close', () => toClient(() => client.end()));
    directory.on('error', () => directory.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();

  function stop() {
    server.close();
    for (const { client } of links) client.destroy();
  }
  onCleanUp(stop);

  return {
    url: `ldap://127.0.0.1:${port}`,
    port,
    /** The name in every bind request that reached the directory, oldest first. */
    binds,
    openConnections: () => links.size,
    /** Silently drops all further traffic of the connections now open. New connections work. */
    blackhole() {
      for (const link of links) link.dropped = true;
    },
    /** Lets requests through but keeps their replies back until `release`. */
    hold() {
      holding = true;
    },
    release() {
      holding = false;
      for (const link of links) for (const deliver of link.held.splice(0)) deliver();
    },
    stop,
  };
}

function bindWatcher(onBind) {
  let unread = Buffer.alloc(0);
  return (bytes) => {
    unread = Buffer.concat([unread, bytes]);
    // After StartTLS the stream no longer begins with a sequence, and nothing more is read from it.
    while (unread[0] === SEQUENCE) {
      const message = readElement(unread);
      if (!message) return;
      unread = message.rest;
      const operation = readElement(readElement(message.content).rest);
      if (operation.tag === BIND_REQUEST) onBind(readElement(readElement(operation.content).rest).content.toString());
    }
  };
}

function readElement(bytes) {
  const lengthBytes = bytes[1] > 0x80 ? bytes[1] - 0x80 : 0;
  const start = 2 + lengthBytes;
  if (bytes.length < start) return undefined;
  const end = start + (lengthBytes > 0 ? bytes.readUIntBE(2, lengthBytes) : bytes[1]);
  if (bytes.length < end) return undefined;
  return { tag: bytes[0], content: bytes.subarray(start, end), rest: bytes.subarray(end) };
}
