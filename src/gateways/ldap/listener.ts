import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import type { Listener } from '../../config/schema.js';
import { MINUTE } from '../../core/clock.js';
import { FairShare } from '../fair-share.js';
import { applicationsFor } from '../routing.js';
import type { OpenListener, Service } from '../service.js';
import { Session } from './session.js';

/** Accepts LDAP connections. They outlive the listener that took them, so a reload cuts none off. */
export class LdapGateway {
  readonly #sessions = new Map<Session, Promise<void>>();
  readonly #connections = new FairShare();

  constructor(private readonly service: Service) {}

  async listen(listener: Listener): Promise<OpenListener> {
    const server = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: MINUTE });
    server.on('connection', (socket) => this.#accept(socket, listener));
    await once(server.listen({ host: listener.host, port: listener.port, ipv6Only: true }), 'listening');
    server.on('error', (error) =>
      this.service.log.error({ url: listener.url, cause: error.message }, 'a listener failed'),
    );
    return { close: async () => void server.close() };
  }

  /** Lets each connection finish what it has asked for, then closes it. */
  async drain(): Promise<void> {
    for (const session of this.#sessions.keys()) session.drain();
    await Promise.all(this.#sessions.values());
  }

  #accept(socket: Socket, listener: Listener): void {
    const { config, notices, log } = this.service;
    const source = socket.on('error', () => {}).remoteAddress;
    const [application] = source ? applicationsFor(config, 'ldap', source, listener.port) : [];
    const release = source && application && this.#connections.take(source, config.limits.ldap_connections);
    if (!release) {
      if (source)
        notices.tell(application ? 'too_many_connections' : 'unknown_client', source, { detail: listener.url });
      socket.destroy();
      return;
    }
    socket.on('close', release);
    const session = new Session(socket, { source, listener, application }, this.service);
    const served = session
      .serve()
      .catch((error) => log.error({ source, err: error }, 'an LDAP connection failed unexpectedly'))
      .finally(() => this.#sessions.delete(session));
    this.#sessions.set(session, served);
  }
}
