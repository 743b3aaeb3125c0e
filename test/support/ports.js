import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onCleanUp } from './cleanup.js';

// Both ranges lie below the ephemeral one, so no outgoing connection takes a port before its server binds it.
const FIRST_PORT = 22_000;
const RANGE = 5_000;

/**
 * A port that is free for both TCP and UDP. Its twin in the next range is held as a lock until clean-up, so no
 * other worker or test run is handed the same port, even while its server is stopped.
 */
export async function freePort() {
  for (let attempt = 0; attempt < 100; attempt++) {
    const port = FIRST_PORT + randomInt(RANGE);
    const lock = createServer().listen(port + RANGE, '127.0.0.1');
    if (!(await emits(lock, 'listening'))) continue;
    lock.unref();
    onCleanUp(() => lock.close());
    if (await isFree(port)) return port;
  }
  throw new Error('Found no free port');
}

export async function acceptsConnections(port, host = '127.0.0.1') {
  const socket = connect(port, host);
  const connected = await emits(socket, 'connect');
  socket.destroy();
  return connected;
}

async function isFree(port) {
  const sockets = [createServer().listen(port, '127.0.0.1'), createSocket('udp4').bind(port, '127.0.0.1')];
  const bound = await Promise.all(sockets.map((socket) => emits(socket, 'listening')));
  await Promise.all(sockets.map((socket) => new Promise((resolve) => socket.close(resolve))));
  return bound.every(Boolean);
}

function emits(emitter, event) {
  return once(emitter, event).then(
    () => true,
    () => false,
  );
}
