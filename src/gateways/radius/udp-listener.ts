import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { isWildcard } from '../../config/network.js';
import type { Listener } from '../../config/schema.js';
import { SECOND } from '../../core/clock.js';
import { codeOf, messageOf } from '../../core/errors.js';
import { MAX_PACKET_BYTES } from '../../wire/radius/packet.js';
import type { OpenListener, Service } from '../service.js';
import type { RadiusGateway } from './gateway.js';
import { type Arrival, Intake } from './intake.js';

const RESCAN_EVERY = 2 * SECOND;
/** Room for a burst of requests while a commit holds the event loop. The kernel may grant less. */
const RECEIVE_BUFFER_BYTES = 4 * 1024 * 1024;

/**
 * A client ignores a reply from any address but the one it contacted, and Node does not say which that was.
 * So a wildcard is one socket for each local address, rescanned to pick up a failover address.
 */
export class UdpListener implements OpenListener {
  readonly #sockets = new Map<string, Socket>();
  readonly #unbindable = new Set<string>();
  readonly #intake = new Intake();
  #answering = 0;
  #onIdle: (() => void) | undefined;
  #isClosing = false;
  #rescan: NodeJS.Timeout | undefined;

  private constructor(
    private readonly listener: Listener,
    private readonly gateway: RadiusGateway,
    private readonly service: Service,
  ) {}

  static async open(listener: Listener, gateway: RadiusGateway, service: Service): Promise<UdpListener> {
    const opened = new UdpListener(listener, gateway, service);
    const { host } = listener;
    try {
      for (const address of isWildcard(host) ? localAddresses(host) : [host]) {
        await opened.#bind(address).catch((error) => {
          // An IPv6 address cannot be bound until duplicate detection has passed it.
          if (!isWildcard(host) || codeOf(error) !== 'EADDRNOTAVAIL') throw error;
        });
      }
    } catch (error) {
      await opened.close();
      throw error;
    }
    if (isWildcard(host)) opened.#rescan = setInterval(() => void opened.#followAddresses(), RESCAN_EVERY);
    return opened;
  }

  async close(): Promise<void> {
    this.#isClosing = true;
    clearInterval(this.#rescan);
    if (this.#answering > 0) {
      await new Promise<void>((resolve) => {
        this.#onIdle = resolve;
      });
    }
    await Promise.all([...this.#sockets.values()].map((socket) => once(socket.close(), 'close')));
    this.#sockets.clear();
  }

  async #bind(address: string): Promise<void> {
    const socket = createSocket({ type: isIPv6(address) ? 'udp6' : 'udp4', recvBufferSize: RECEIVE_BUFFER_BYTES });
    try {
      await once(socket.bind(this.listener.port, address), 'listening');
    } catch (error) {
      socket.close();
      throw error;
    }
    socket.on('error', (error) => this.service.log.error({ address, cause: error.message }, 'a RADIUS socket failed'));
    socket.on('message', (datagram, from) => this.#receive(socket, datagram, from));
    if (this.#isClosing) socket.close();
    else this.#sockets.set(address, socket);
  }

  #receive(socket: Socket, datagram: Buffer, from: RemoteInfo): void {
    if (this.#isClosing) return;
    this.#answering++;
    // One byte past the limit is enough to refuse a datagram, and a queue of the largest would take 500 MB.
    const kept =
      datagram.length > MAX_PACKET_BYTES ? Buffer.from(datagram.subarray(0, MAX_PACKET_BYTES + 1)) : datagram;
    this.#intake.add(from.address, this.#arrival(socket, kept, from));
  }

  #arrival(socket: Socket, datagram: Buffer, from: RemoteInfo): Arrival {
    return {
      start: () => void this.#answer(socket, datagram, from),
      shed: () => {
        this.service.notices.tell('overloaded', from.address);
        this.#finish();
      },
    };
  }

  #finish(): void {
    if (--this.#answering === 0) this.#onIdle?.();
  }

  async #answer(socket: Socket, datagram: Buffer, { address, port }: RemoteInfo): Promise<void> {
    try {
      const reply = await this.gateway.handle(datagram, { address, port, listener: this.listener });
      if (!reply) return;
      await new Promise<void>((resolve, reject) => {
        socket.send(reply, port, address, (error) => (error ? reject(error) : resolve()));
      });
    } catch (error) {
      this.service.log.error({ source: address, err: error }, 'a RADIUS request could not be answered');
    } finally {
      this.#finish();
    }
  }

  /** A socket whose address has left stays open, and works again if the address comes back. */
  async #followAddresses(): Promise<void> {
    const { url, host } = this.listener;
    let address = host;
    try {
      for (address of localAddresses(host).filter((known) => !this.#sockets.has(known))) {
        await this.#bind(address).then(
          () => this.service.log.info({ url, address }, 'listening on a new address'),
          (error) => this.#warnOnce(address, error),
        );
      }
    } catch (error) {
      this.#warnOnce(address, error);
    }
  }

  #warnOnce(address: string, error: unknown): void {
    if (this.#unbindable.has(address)) return;
    this.#unbindable.add(address);
    this.service.log.warn(
      { url: this.listener.url, address, cause: messageOf(error) },
      'cannot listen on a new address yet',
    );
  }
}

function localAddresses(wildcard: string): string[] {
  const family = isIPv6(wildcard) ? 'IPv6' : 'IPv4';
  const addresses = Object.entries(networkInterfaces()).flatMap(([name, assigned = []]) =>
    assigned
      .filter((one) => one.family === family)
      .map(({ address, scopeid }) => (scopeid ? `${address}%${name}` : address)),
  );
  return [...new Set(addresses)];
}
