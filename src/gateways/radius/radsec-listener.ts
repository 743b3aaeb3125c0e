import { setMaxListeners } from 'node:events';
import type { Server, Socket } from 'node:net';
import { createServer as createTlsServer, type TLSSocket, type Server as TlsServer } from 'node:tls';
import type { Listener } from '../../config/schema.js';
import { MINUTE, SECOND } from '../../core/clock.js';
import { codeOf, messageOf } from '../../core/errors.js';
import { PacketStream } from '../../wire/radius/stream.js';
import type { FairShare } from '../fair-share.js';
import type { Certificate, OpenListener, Service } from '../service.js';
import { listenTcp } from '../tcp.js';
import { candidatesFor } from './admission.js';
import type { Origin } from './exchange.js';
import type { RadiusGateway } from './gateway.js';

const HANDSHAKE_WITHIN = 10 * SECOND;
/** Longer than any push waits. Clients that want to keep a connection send Status-Server. */
const IDLE_LIMIT = 15 * MINUTE;
/** A connection has 256 identifiers. Past this many requests it is not read from until some are answered. */
const MAX_UNANSWERED = 512;

/** RADIUS over TLS with client certificates (RFC 6614). */
export class RadsecListener implements OpenListener {
  readonly #sockets = new Set<Socket>();
  readonly #answering = new Set<Promise<void>>();
  #server: Server | undefined;
  #tls: { certificate: Certificate; server: TlsServer } | undefined;
  #isClosing = false;

  private constructor(
    private readonly listener: Listener,
    private readonly gateway: RadiusGateway,
    private readonly service: Service,
  ) {}

  static async open(
    listener: Listener,
    gateway: RadiusGateway,
    service: Service,
    connections: FairShare,
  ): Promise<RadsecListener> {
    const opened = new RadsecListener(listener, gateway, service);
    opened.#server = await listenTcp(listener, service, {
      protocol: 'radius',
      connections,
      limit: 'radsec_connections',
      serve: (socket) => opened.#accept(socket),
    });
    return opened;
  }

  async close(): Promise<void> {
    this.#isClosing = true;
    this.#server?.close();
    await Promise.all(this.#answering);
    // One turn, for the last replies to pass through TLS to the kernel.
    await new Promise(setImmediate);
    for (const socket of this.#sockets) socket.destroy();
  }

  #accept(socket: Socket): void {
    const { certificate } = this.service;
    // A reload opens its new listeners a moment before it takes up their certificates.
    if (!certificate?.clientCa) return void socket.destroy();
    this.#sockets.add(socket.on('close', () => this.#sockets.delete(socket)));
    this.#tlsServerFor(certificate).emit('connection', socket);
  }

  /** A new server has new ticket keys, so no session that an earlier CA vouched for can be resumed. */
  #tlsServerFor(certificate: Certificate): TlsServer {
    if (this.#tls?.certificate === certificate) return this.#tls.server;
    // Node would drop a bad certificate without saying why, so `#serve` does the refusing.
    const options = { requestCert: true, rejectUnauthorized: false, handshakeTimeout: HANDSHAKE_WITHIN };
    const server = createTlsServer({ ...certificate.credentials, ca: certificate.clientCa, ...options });
    server.on('secureConnection', (socket) => this.#serve(socket, certificate));
    server.on('tlsClientError', (error, socket) => {
      const detail = codeOf(error) ?? error.message;
      this.service.notices.tell('tls_failed', socket.remoteAddress ?? 'unknown', { detail });
      socket.destroy();
    });
    this.#tls = { certificate, server };
    return server;
  }

  #serve(socket: TLSSocket, { clientCa }: Certificate): void {
    const { notices, config } = this.service;
    const { remoteAddress: address = '', remotePort: port = 0 } = socket.on('error', () => {});
    // A connection that was reset as the handshake ended has no address any more.
    if (!address) return void socket.destroy();
    if (!socket.authorized) {
      const detail = socket.getPeerX509Certificate() ? String(socket.authorizationError) : 'none was shown';
      notices.tell('certificate_refused', address, { detail });
      return void socket.destroy();
    }
    const closed = new AbortController();
    setMaxListeners(0, closed.signal);
    const origin: Origin = {
      address,
      port,
      listener: this.listener,
      certificateNames: namesIn(socket),
      signal: closed.signal,
    };
    const candidates = candidatesFor(config, origin);
    if ('dropped' in candidates) {
      notices.tell(candidates.dropped, address, { detail: candidates.detail });
      return void socket.destroy();
    }
    const expiresAt = Date.parse(socket.getPeerCertificate().valid_to);
    socket.on('close', () => closed.abort()).setTimeout(IDLE_LIMIT, () => socket.destroy());
    this.#read(socket, origin, () => this.service.certificate?.clientCa === clientCa && Date.now() < expiresAt);
  }

  #read(socket: TLSSocket, origin: Origin, isStillTrusted: () => boolean): void {
    const stream = new PacketStream();
    let unanswered = 0;
    const regulate = (): void =>
      void (unanswered >= MAX_UNANSWERED || socket.writableNeedDrain ? socket.pause() : socket.resume());
    const answer = async (packet: Buffer): Promise<void> => {
      unanswered++;
      try {
        const reply = await this.gateway.handle(packet, origin);
        if (reply && socket.writable) socket.write(reply);
      } catch (error) {
        this.service.log.error({ source: origin.address, err: error }, 'a RADIUS request could not be answered');
      }
      unanswered--;
      regulate();
    };
    socket.on('drain', regulate).on('data', (chunk: Buffer) => {
      if (!isStillTrusted()) return void socket.destroy();
      try {
        for (const packet of this.#isClosing ? [] : stream.push(chunk)) {
          const answered: Promise<void> = answer(packet).then(() => void this.#answering.delete(answered));
          this.#answering.add(answered);
        }
        regulate();
      } catch (error) {
        // RFC 6613 section 2.6.4: after a bad length there is no telling where the next packet starts.
        this.service.notices.tell('malformed_message', origin.address, { detail: messageOf(error) });
        socket.destroy();
      }
    });
  }
}

/** RFC 6614 section 2.3: the common name counts only where there is no alternative name. */
function namesIn(socket: TLSSocket): string[] {
  const { subjectaltname = '', subject } = socket.getPeerCertificate();
  // Node quotes a name that holds a comma, and escapes the comma, so this split cannot be fooled.
  const alternatives = subjectaltname
    .split(', ')
    .flatMap((name) => /^(?:DNS|IP Address):([^"]+)$/.exec(name)?.[1] ?? []);
  return alternatives.length > 0 ? alternatives : [subject?.CN ?? []].flat();
}
