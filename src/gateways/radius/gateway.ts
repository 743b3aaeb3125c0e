import { Malformed } from '../../core/errors.js';
import { Trace } from '../../core/trace.js';
import { describePacket } from '../../wire/radius/describe.js';
import {
  type Attribute,
  Code,
  type DecodedPacket,
  decodePacket,
  first,
  MAX_PACKET_BYTES,
  sizeOf,
  Type,
} from '../../wire/radius/packet.js';
import { encodeAccountingResponse, encodeReply, REPLY_OVERHEAD_BYTES } from '../../wire/radius/signing.js';
import type { Service } from '../service.js';
import { account } from './accounting.js';
import { admit, candidatesFor } from './admission.js';
import { Conversations } from './eap/conversations.js';
import type { Admitted, Dropped, Exchange, Origin, Reply } from './exchange.js';
import { isMsChapV2, relayMsChapV2 } from './ms-chap.js';
import { answerPap } from './pap.js';
import { Retransmissions, STAY_SILENT } from './retransmissions.js';

/** Room that a request's Proxy-States must leave for a prompt and its State. */
const MIN_ROOM_BYTES = 512;

/** Turns packets into logins, and outcomes into replies. No reply means silence. */
export class RadiusGateway {
  readonly #retransmissions: Retransmissions;
  readonly #conversations: Conversations;
  #isDraining = false;

  constructor(private readonly service: Service) {
    this.#retransmissions = new Retransmissions(service.clock);
    this.#conversations = new Conversations(service);
  }

  async handle(packet: Buffer, origin: Origin): Promise<Buffer | undefined> {
    const candidates = candidatesFor(this.service.config, origin);
    if ('dropped' in candidates) return this.#drop(candidates, origin);
    try {
      const request = decodePacket(packet);
      const admitted = admit(request, candidates, origin);
      if ('dropped' in admitted) return this.#drop(admitted, origin);
      if (request.code === Code.StatusServer) {
        if (this.#isDraining) return undefined;
        const code = origin.listener.scheme === 'radius-accounting' ? Code.AccountingResponse : Code.AccessAccept;
        return encodeReply(request, code, proxyStates(request), admitted.secret);
      }
      return await this.#retransmissions.answerOnce(request.bytes, origin, origin.listener.port, () =>
        this.#answer(request, admitted, origin),
      );
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
      return this.#drop({ dropped: 'malformed_message', detail: error.message }, origin);
    }
  }

  /** From now on only open EAP conversations are served, so that clients take the rest to another server. */
  drain(stopping: AbortSignal): Promise<void> {
    this.#isDraining = true;
    return this.#conversations.drain(stopping);
  }

  async #answer(request: DecodedPacket, admitted: Admitted, origin: Origin): Promise<Buffer | undefined> {
    const { config, log } = this.service;
    const { application, secret, isSigned } = admitted;
    const { address: source, signal } = origin;
    const echoed = proxyStates(request);
    const room = MAX_PACKET_BYTES - REPLY_OVERHEAD_BYTES - sizeOf(echoed);
    if (room < MIN_ROOM_BYTES) throw new Malformed('the Proxy-States leave no room for a reply');
    const trace =
      config.trace && (this.#conversations.traceOf(request) ?? Trace.of(config.trace, application.name, log));
    trace?.identify(String(first(request, Type.UserName)));
    trace?.note('request', { source, ...describePacket(config.dictionary, request) });

    const reply = await this.#dispatch({ application, secret, isSigned, request, source, room, signal, trace });
    if (typeof reply !== 'object') {
      trace?.note('no reply');
      return reply && STAY_SILENT;
    }
    trace?.note('reply', describePacket(config.dictionary, reply));
    const attributes = [...reply.attributes, ...echoed];
    return reply.code === Code.AccountingResponse
      ? encodeAccountingResponse(request, attributes, secret)
      : encodeReply(request, reply.code, attributes, secret);
  }

  #dispatch(exchange: Exchange): Promise<Reply> | undefined {
    const { request } = exchange;
    if (this.#isDraining)
      return this.#conversations.isContinuedBy(request) ? this.#conversations.answer(exchange) : undefined;
    if (request.code === Code.AccountingRequest) return account(exchange, this.service);
    if (first(request, Type.UserPassword)) return answerPap(exchange, this.service);
    if (first(request, Type.EapMessage)) return this.#conversations.answer(exchange);
    return (isMsChapV2(request) ? relayMsChapV2 : answerPap)(exchange, this.service);
  }

  #drop({ dropped, ...details }: Dropped, { address }: Origin): undefined {
    this.service.notices.tell(dropped, address, details);
  }
}

function proxyStates({ attributes }: DecodedPacket): Attribute[] {
  return attributes.filter(({ type }) => type === Type.ProxyState);
}
