import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import type { ApplicationOn, Protocol } from '../config/application-schema.js';
import type { Listener } from '../config/schema.js';
import { MINUTE } from '../core/clock.js';
import type { FairShare } from './fair-share.js';
import { applicationsFor } from './routing.js';
import type { Service } from './service.js';

export interface Reception<P extends Protocol> {
  protocol: P;
  /** Shared by every listener that the limit covers. */
  connections: FairShare;
  limit: 'ldap_connections' | 'radsec_connections';
  serve(socket: Socket, source: string, application: ApplicationOn<P>): void;
}

/** A connection from an unlisted address, or past the limit, is closed before a byte of it is read. */
export async function listenTcp<P extends Protocol>(
  { url, host, port }: Listener,
  service: Service,
  { protocol, connections, limit, serve }: Reception<P>,
): Promise<Server> {
  const server = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: MINUTE }, (socket) => {
    const source = socket.on('error', () => {}).remoteAddress;
    if (!source) return void socket.destroy();
    const [application] = applicationsFor(service.config, protocol, source, port);
    const release = application && connections.take(source, service.config.limits[limit]);
    if (release) return serve(socket.on('close', release), source, application);
    service.notices.tell(application ? 'too_many_connections' : 'unknown_client', source, { detail: url });
    socket.destroy();
  });
  await once(server.listen({ host, port, ipv6Only: true }), 'listening');
  return server.on('error', (error) => service.log.error({ url, cause: error.message }, 'a listener failed'));
}
