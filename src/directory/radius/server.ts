import { randomBytes } from 'node:crypto';
import { createSecureContext, type SecureContext } from 'node:tls';
import { readCertificates, serverCredentials } from '../../config/certificates.js';
import type { UpstreamConfig } from '../../config/directory-schema.js';
import type { UpstreamServer } from '../../config/upstream-schema.js';
import { SECOND } from '../../core/clock.js';
import { Malformed } from '../../core/errors.js';
import type { Log } from '../../core/log.js';
import { hideAttributes } from '../../wire/radius/hiding.js';
import { type Attribute, Code, decodePacket, encodePacket, Type } from '../../wire/radius/packet.js';
import {
  authenticateReply,
  checkSignature,
  encodeSigned,
  isAuthentic,
  NO_AUTHENTICATOR,
} from '../../wire/radius/signing.js';
import { RADSEC_SECRET } from '../../wire/radius/stream.js';
import { explainConnectFailure } from '../connect-failure.js';
import { openTls, openUdp } from './channel.js';
import { BadReply, Line, Silence } from './line.js';
import { revealGrants } from './passing.js';

const AVOID_FOR = 30 * SECOND;
const MAX_LINES = 64;

const REPLY_CODES: Record<number, number[]> = {
  [Code.AccessRequest]: [Code.AccessAccept, Code.AccessReject, Code.AccessChallenge],
  [Code.AccountingRequest]: [Code.AccountingResponse],
  [Code.StatusServer]: [Code.AccessAccept, Code.AccessReject, Code.AccountingResponse],
};

/** A request or a reply. The encrypted attributes of a request or an accept are in clear. */
export interface Message {
  code: number;
  attributes: Attribute[];
}

/** One upstream RADIUS server, and what is known of its health. */
export class Server {
  #lines: Line[] = [];
  #failure: { cause: string; at: number } | undefined;
  #answersProbes = false;
  #isClosed = false;
  readonly #secureContext: SecureContext | undefined;

  constructor(
    readonly endpoint: UpstreamServer,
    private readonly config: UpstreamConfig,
    private readonly log: Log,
  ) {
    const { ca_file, cert_file, key_file } = config;
    if (!this.#isTls || !ca_file || !cert_file || !key_file) return;
    const ca = readCertificates(ca_file).map(String);
    this.#secureContext = createSecureContext({ ...serverCredentials({ cert_file, key_file }), ca });
  }

  /** Why it is taken to be down. That is forgotten after a while, unless probes are there to say when it is back. */
  get fault(): string | undefined {
    const failure = this.#failure;
    return failure && (this.#answersProbes || performance.now() - failure.at < AVOID_FOR) ? failure.cause : undefined;
  }

  /** Rejects with an error that says what to change. */
  async exchange(request: Message): Promise<Message> {
    try {
      const reply = await this.#call(request);
      this.#noteAnswer();
      return reply;
    } catch (error) {
      throw error instanceof Malformed ? error : new Error(this.#noteFailure(error));
    }
  }

  /** RFC 5997. NPS ignores Status-Server, so silence counts only against a server that has answered one. */
  async probe(): Promise<'answered' | 'silent' | 'failed'> {
    const attributes = [{ type: Type.NasIdentifier, value: Buffer.from('sallyport') }];
    try {
      await this.#call({ code: Code.StatusServer, attributes });
      this.#answersProbes = true;
      this.#noteAnswer();
      return 'answered';
    } catch (error) {
      if (error instanceof Silence && !this.#answersProbes) return 'silent';
      this.#noteFailure(error);
      return 'failed';
    }
  }

  close(): void {
    this.#isClosed = true;
    for (const line of this.#lines.splice(0)) line.close();
  }

  get #isTls(): boolean {
    return this.endpoint.scheme === 'radsec';
  }

  async #call(request: Message): Promise<Message> {
    const { timeout, retries } = this.config;
    const secret = this.#isTls ? RADSEC_SECRET : Buffer.from(this.config.secret?.reveal() ?? '');
    const line = this.#lineWithRoom();
    const wasInUse = line.hasAnswered;
    try {
      return await line.call({
        encode: (id) => encodeRequest(request, id, secret),
        read: (reply, sent) => this.#read(reply, sent, secret),
        // RFC 6613 section 2.6.1: nothing is sent twice on one connection.
        ...(this.#isTls ? { timeout: timeout * (retries + 1), sendings: 1 } : { timeout, sendings: retries + 1 }),
      });
    } catch (error) {
      if (error instanceof Malformed) throw error;
      // A fresh socket looks the host name up again, and gets past a firewall that has forgotten the old one.
      line.retire();
      // A server may close an idle connection just as a request sets out on it.
      if (this.#isTls && wasInUse && !(error instanceof Silence || error instanceof BadReply))
        return this.#call(request);
      throw error;
    }
  }

  #lineWithRoom(): Line {
    if (this.#isClosed) throw new Error('the configuration was reloaded');
    this.#lines = this.#lines.filter(({ isOpen }) => isOpen);
    const spare = this.#lines.find(({ hasRoom }) => hasRoom);
    if (spare) return spare;
    if (this.#lines.length >= MAX_LINES) throw new Error('too many requests are waiting for it');
    const line = new Line((events) =>
      this.#isTls ? openTls(this.endpoint, events, this.config, this.#secureContext) : openUdp(this.endpoint, events),
    );
    this.#lines.push(line);
    return line;
  }

  #read(bytes: Buffer, request: Buffer, secret: Buffer): Message {
    const reply = decodePacket(bytes);
    const { code: asked, authenticator } = decodePacket(request);
    if (!isAuthentic(reply, authenticator, secret))
      throw new Malformed('it does not verify, so `secret` probably differs');
    if (!REPLY_CODES[asked]?.includes(reply.code))
      throw new Malformed(`code ${reply.code} does not answer the request`);
    if (asked === Code.AccountingRequest) return { code: reply.code, attributes: [] };

    const signature = checkSignature(reply, secret, authenticator);
    if (signature === 'invalid') throw new Malformed('its Message-Authenticator is wrong');
    // A probe grants nothing, and FreeRADIUS before 3.2.5 does not sign its answer to one.
    const mustBeSigned = this.config.require_message_authenticator && !this.#isTls && asked === Code.AccessRequest;
    if (signature === 'absent' && (mustBeSigned || reply.attributes.some(({ type }) => type === Type.EapMessage))) {
      throw new Malformed(
        'it has no Message-Authenticator; have the server sign replies, or set `require_message_authenticator: false`',
      );
    }
    // FreeRADIUS may leave a Tunnel-Password in a reject, where radsecproxy does not encrypt it for us.
    if (reply.code !== Code.AccessAccept) return { code: reply.code, attributes: reply.attributes };
    return {
      code: reply.code,
      attributes: revealGrants(reply.attributes, this.config.dictionary, authenticator, secret),
    };
  }

  #noteAnswer(): void {
    if (this.#failure) this.log.info(this.#about, 'directory server is back');
    this.#failure = undefined;
  }

  #noteFailure(error: unknown): string {
    const advice =
      error instanceof Silence ? '; check that it lists this machine as a client, with the same secret' : '';
    const cause = `${explainConnectFailure(error)}${advice}`;
    if (!this.fault && !this.#isClosed) this.log.warn({ ...this.#about, cause }, 'directory server failed');
    this.#failure = { cause, at: performance.now() };
    return cause;
  }

  get #about(): object {
    return { directory: this.config.name, url: this.endpoint.url };
  }
}

function encodeRequest({ code, attributes }: Message, id: number, secret: Buffer): Buffer {
  // RFC 2866 section 3
  if (code === Code.AccountingRequest)
    return authenticateReply(encodePacket({ code, id, authenticator: NO_AUTHENTICATOR, attributes }), secret);
  const authenticator = randomBytes(16);
  return encodeSigned(
    { code, id, authenticator, attributes: hideAttributes(attributes, authenticator, secret) },
    secret,
  );
}
