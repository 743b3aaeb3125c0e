import { Malformed } from '../../../core/errors.js';
import type { Denial } from '../../../core/reasons.js';
import type { Outcome } from '../../../login/types.js';
import {
  asEapMessages,
  decodeEap,
  EapCode,
  type EapPacket,
  encodeEap,
  joinEapMessages,
} from '../../../wire/eap/packet.js';
import { type Attribute, Code, Type } from '../../../wire/radius/packet.js';
import type { Exchange, Reply } from '../exchange.js';

/** PEAP with a long certificate chain and three prompts takes about 25. */
const MAX_ROUNDS = 60;
export const MAX_RECEIVED_BYTES = 32 * 1024;

/** Ends a conversation from wherever in it the cause is found. */
export class Ended extends Error {
  constructor(readonly denial: Denial) {
    super(denial.denied);
  }
}

/** Throws on whatever is not the client's doing. */
export function denialFor(error: unknown): Denial {
  if (error instanceof Ended) return error.denial;
  if (error instanceof Malformed) return { denied: 'eap_failed', hint: `In EAP, ${error.message}.` };
  throw error;
}

/** How a method ends: the login's outcome, and what an accept must carry. */
export interface Ending {
  outcome: Outcome | undefined;
  attributes?: Attribute[];
}

/** The client's side of one EAP conversation, so that a method can be written as a plain sequence of questions. */
export class Peer {
  /** The request that waits for a reply, or the last one that got one. */
  exchange!: Exchange;
  /** The name that the audit record gets if the conversation fails. */
  name: Buffer | undefined;
  #message: Buffer = Buffer.alloc(0);
  #reply: ((reply: Reply) => void) | undefined;
  #waiting: { resolve(): void; reject(error: Error): void } | undefined;
  #rounds = 0;
  #receivedBytes = 0;

  /** `awaitAnswer` gives the State under which the next request will be handed to `hear`. */
  constructor(private readonly awaitAnswer: () => Buffer) {}

  get isWaiting(): boolean {
    return this.#waiting !== undefined;
  }

  /** An EAP-Start (RFC 3579 section 2.1): the client has not been asked for its identity yet. */
  get isStarting(): boolean {
    return this.#message.length === 0;
  }

  get response(): EapPacket {
    const response = decodeEap(this.#message);
    if (response.code !== EapCode.Response) throw new Malformed('the client sent something other than an EAP response');
    return response;
  }

  get lastId(): number {
    return this.#message[1] ?? 0;
  }

  get nextId(): number {
    return (this.lastId + 1) % 256;
  }

  /** Takes a request, and resolves to its reply. */
  hear(exchange: Exchange): Promise<Reply> {
    const message = joinEapMessages(exchange.request.attributes);
    // A client that gives up waiting may ask again in a new packet. The newest gets the answer.
    if (this.#reply && !message.equals(this.#message)) return Promise.resolve('silent');
    this.#reply?.('silent');
    this.exchange = exchange;
    this.#message = message;
    return new Promise((resolve) => {
      this.#reply = resolve;
      this.#waiting?.resolve();
      this.#waiting = undefined;
    });
  }

  ask(type: number, data: Buffer): Promise<EapPacket> {
    return this.put({ code: EapCode.Request, id: this.nextId, type, data });
  }

  /** Sends an Access-Challenge, and resolves to the response. */
  async put(request: EapPacket): Promise<EapPacket> {
    if (++this.#rounds > MAX_ROUNDS) throw new Malformed(`the conversation went past ${MAX_ROUNDS} rounds`);
    const state = { type: Type.State, value: this.awaitAnswer() };
    await new Promise<void>((resolve, reject) => {
      this.#waiting = { resolve, reject };
      this.answer({ code: Code.AccessChallenge, attributes: [...asEapMessages(encodeEap(request)), state] });
    });
    this.#receivedBytes += this.#message.length;
    if (this.#receivedBytes > MAX_RECEIVED_BYTES)
      throw new Malformed(`the client sent over ${MAX_RECEIVED_BYTES} bytes`);
    const { response } = this;
    if (response.id !== request.id) throw new Malformed('the EAP identifier is not that of the request');
    return response;
  }

  answer(reply: Reply): void {
    this.#reply?.(reply);
    this.#reply = undefined;
  }

  abandon(hint?: string): void {
    this.#waiting?.reject(new Ended({ denied: 'eap_abandoned', hint }));
    this.#waiting = undefined;
  }
}
