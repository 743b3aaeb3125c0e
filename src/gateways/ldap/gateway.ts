import type { Socket } from 'node:net';
import type { Listener } from '../../config/schema.js';
import { FairShare } from '../fair-share.js';
import type { OpenListener, Service } from '../service.js';
import { listenTcp } from '../tcp.js';
import { type Origin, Session } from './session.js';

/** Accepts LDAP connections. They outlive the listener that took them, so a reload cuts none off. */
export class LdapGateway {
  readonly #sessions = new Map<Session, Promise<void>>();
  readonly #connections = new FairShare();

  constructor(private readonly service: Service) {}

  async listen(listener: Listener): Promise<OpenListener> {
    const server = await listenTcp(listener, this.service, {
      protocol: 'ldap',
      connections: this.#connections,
      limit: 'ldap_connections',
      serve: (socket, source, application) => this.#serve(socket, { source, listener, application }),
    });
    return { close: async () => void server.close() };
  }

  /** Lets each connection finish what it has asked for, then closes it. */
  async drain(): Promise<void> {
    for (const session of this.#sessions.keys()) session.drain();
    await Promise.all(this.#sessions.values());
  }

  #serve(socket: Socket, origin: Origin): void {
    const session = new Session(socket, origin, this.service);
    const served = session
      .serve()
      .catch((error) =>
        this.service.log.error({ source: origin.source, err: error }, 'an LDAP connection failed unexpectedly'),
      )
      .finally(() => this.#sessions.delete(session));
    this.#sessions.set(session, served);
  }
}
