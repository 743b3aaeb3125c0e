import { constants } from 'node:crypto';
import { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createSecureContext, type SecureContext, TLSSocket } from 'node:tls';
import { codeOf, Malformed } from '../../../core/errors.js';
import { ACKNOWLEDGEMENT, decodeFragment, encodeFragments, type Fragment } from '../../../wire/eap/tunnel.js';
import { first, Type } from '../../../wire/radius/packet.js';
import type { Certificate } from '../../service.js';
import { Ended, MAX_RECEIVED_BYTES, type Peer } from './peer.js';

/** With its headers, a fragment stays inside the 1,020 bytes that every EAP link carries (RFC 3748 section 3.1). */
const FRAGMENT_BYTES = 1000;
const LEAST_FRAGMENT_BYTES = 300;
const HEADERS_BYTES = 100;
/** Node finishes a write to a JavaScript stream one turn later, and only then makes the next. */
const QUIET_TURNS = 2;

const contexts = new WeakMap<Certificate, SecureContext>();

/**
 * TLS 1.2 alone: under 1.3 the keys and the end of the handshake differ (RFC 9427), and few clients have that yet.
 * No session is resumed, since a client that resumes expects to skip the password.
 */
function contextFor(certificate: Certificate): SecureContext {
  const secureOptions = constants.SSL_OP_NO_TICKET | constants.SSL_OP_NO_RENEGOTIATION;
  const context =
    contexts.get(certificate) ??
    createSecureContext({ ...certificate.credentials, minVersion: 'TLSv1.2', maxVersion: 'TLSv1.2', secureOptions });
  contexts.set(certificate, context);
  return context;
}

/** Node's TLS, with its records carried in EAP fragments. */
export class Tunnel {
  readonly #wire: Duplex;
  readonly #tls: TLSSocket;
  #toSend: Buffer[] = [];
  #clear: Buffer[] = [];
  #isSecure = false;
  #failure: Error | undefined;

  /** The peer's current response must be the first of this method. */
  constructor(
    private readonly peer: Peer,
    private readonly method: number,
    certificate: Certificate,
  ) {
    this.#wire = new Duplex({
      read: () => {},
      write: (chunk: Buffer, _, done) => {
        this.#toSend.push(Buffer.from(chunk));
        done();
      },
    });
    this.#tls = new TLSSocket(this.#wire, { isServer: true, secureContext: contextFor(certificate) });
    const fail = (error: Error): void => {
      this.#failure ??= error;
    };
    // A server socket made by hand reports a failed handshake only under this name.
    this.#tls.on('error', fail).on('_tlsError', fail);
    this.#tls.on('data', (chunk: Buffer) => this.#clear.push(chunk));
    this.#tls.on('secure', () => {
      this.#isSecure = true;
    });
  }

  /** Resolves to what the client first says inside the tunnel, which may be nothing. */
  async open(): Promise<Buffer> {
    await this.#receive();
    while (this.#toSend.length > 0) {
      await this.#flush();
      await this.#receive();
    }
    if (!this.#isSecure) throw new Malformed('the client broke off the TLS handshake');
    return Buffer.concat(this.#clear.splice(0));
  }

  async ask(clear: Buffer): Promise<Buffer> {
    this.#tls.write(clear);
    await this.#settle();
    await this.#flush();
    await this.#receive();
    return Buffer.concat(this.#clear.splice(0));
  }

  /** RFC 5216 section 2.3. An empty context would give other bytes than none (RFC 5705 section 4). */
  masterKey(label: string): Buffer {
    return this.#tls.exportKeyingMaterial(64, label, undefined as never);
  }

  close(): void {
    this.#tls.destroy();
  }

  async #receive(): Promise<void> {
    const parts: Buffer[] = [];
    for (let fragment = this.#fragment(); ; fragment = this.#fragment()) {
      if ((fragment.total ?? 0) > MAX_RECEIVED_BYTES)
        throw new Malformed(`a TLS message of over ${MAX_RECEIVED_BYTES} bytes was announced`);
      parts.push(fragment.bytes);
      if (!fragment.hasMore) break;
      await this.peer.ask(this.method, ACKNOWLEDGEMENT);
    }
    this.#wire.push(Buffer.concat(parts));
    await this.#settle();
  }

  async #flush(): Promise<void> {
    const { request, room } = this.peer.exchange;
    const mtu = first(request, Type.FramedMtu);
    const limit = Math.min(room, mtu?.length === 4 ? mtu.readUInt32BE() : room) - HEADERS_BYTES;
    const fragments = encodeFragments(
      Buffer.concat(this.#toSend.splice(0)),
      Math.max(LEAST_FRAGMENT_BYTES, Math.min(FRAGMENT_BYTES, limit)),
    );
    for (const [index, fragment] of fragments.entries()) {
      await this.peer.ask(this.method, fragment);
      if (index < fragments.length - 1 && this.#fragment().bytes.length > 0) return;
    }
  }

  #fragment(): Fragment {
    const { type, data } = this.peer.response;
    if (type !== this.method) throw new Malformed('the client changed its method half way');
    return decodeFragment(data);
  }

  /** OpenSSL does its work at once; this waits for the streams around it to pass the result on. */
  async #settle(): Promise<void> {
    for (let quiet = 0; quiet < QUIET_TURNS; ) {
      const before = this.#toSend.length + this.#clear.length;
      await nextTurn();
      quiet = this.#toSend.length + this.#clear.length === before ? quiet + 1 : 0;
    }
    if (!this.#failure) return;
    const cause = codeOf(this.#failure) ?? this.#failure.message;
    const advice = /CERTIFICATE|UNKNOWN_CA|ACCESS_DENIED/.test(cause)
      ? 'The client does not trust the certificate in `tls`.'
      : 'The client must offer TLS 1.2.';
    throw new Ended({ denied: 'eap_failed', hint: `The TLS handshake failed (${cause}). ${advice}` });
  }
}
