import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onCleanUp } from './cleanup.js';

/**
 * A TCP relay to a directory on loopback that, unlike the one in relay.ts, passes back-pressure on. `onReply`
 * sees each chunk from the directory once it has been passed on, with the socket that it went to.
 */
export async function startTap(directoryUrl, onReply) {
  const { hostname: host, port } = new URL(directoryUrl);
  const server = createServer({ noDelay: true }, (client) => {
    const directory = connect({ host, port: Number(port), noDelay: true });
    const close = () => {
      client.destroy();
      directory.destroy();
    };
    client.on('error', close).on('close', close).pipe(directory).on('error', close).pipe(client);
    directory.on('data', (chunk) => onReply(chunk, client));
    onCleanUp(close);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanUp(() => server.close());
  return `ldap://127.0.0.1:${server.address().port}`;
}
