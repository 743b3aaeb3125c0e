import { randomBytes } from 'node:crypto';
import { SECOND } from '../../../core/clock.js';
import type { Trace } from '../../../core/trace.js';
import { type DecodedPacket, first, single, Type } from '../../../wire/radius/packet.js';
import { FairShare } from '../../fair-share.js';
import type { Service } from '../../service.js';
import type { Exchange, Reply } from '../exchange.js';
import { converse, refuse } from './converse.js';
import { Peer } from './peer.js';

/** For one answer, where the application's `timeout` is shorter. A person may be looking at a certificate. */
const LEAST_PATIENCE = 30 * SECOND;
/** A whole conversation may take as long as this many answers. */
const ANSWERS_WORTH = 4;
const STOPPED = 'The daemon was stopped.';

interface Conversation {
  peer: Peer;
  endsAt: number;
  state?: string;
  answerBy: number;
  timer?: NodeJS.Timeout;
  release(): void;
  ended?: Promise<void>;
}

/**
 * The EAP conversations under way, each found by the State of its last challenge. They live in this process, as a
 * TLS handshake must; a client that fails over starts again.
 */
export class Conversations {
  readonly #all = new Set<Conversation>();
  /** In the order in which they were last heard from. */
  readonly #byState = new Map<string, Conversation>();
  readonly #shares = new FairShare();
  #hasGivenUp = false;

  constructor(private readonly service: Service) {}

  async answer(exchange: Exchange): Promise<Reply> {
    const state = single(exchange.request, Type.State);
    if (!state?.length) return this.#begin(exchange);
    const conversation = this.#byState.get(state.toString('latin1'));
    if (conversation?.peer.isWaiting && this.service.clock() >= conversation.answerBy) this.#abandon(conversation);
    const earlier = conversation?.state === undefined ? undefined : conversation.peer.exchange;
    if (!conversation || earlier?.source !== exchange.source || earlier.application.name !== exchange.application.name)
      return refuse(exchange, this.service, { denied: 'challenge_invalid' });
    clearTimeout(conversation.timer);
    return conversation.peer.hear(exchange);
  }

  isContinuedBy(request: DecodedPacket): boolean {
    return this.#find(request) !== undefined;
  }

  traceOf(request: DecodedPacket): Trace | undefined {
    return this.#find(request)?.peer.exchange.trace;
  }

  /** Resolves once those now open have ended. After `stopping`, none waits for its client any longer. */
  async drain(stopping: AbortSignal): Promise<void> {
    const giveUp = (): void => {
      this.#hasGivenUp = true;
      for (const conversation of this.#all) if (conversation.peer.isWaiting) this.#abandon(conversation, STOPPED);
    };
    if (stopping.aborted) giveUp();
    else stopping.addEventListener('abort', giveUp);
    await Promise.all([...this.#all].map(({ ended }) => ended));
  }

  #find(request: DecodedPacket): Conversation | undefined {
    return this.#byState.get(first(request, Type.State)?.toString('latin1') ?? '');
  }

  #begin(exchange: Exchange): Reply | Promise<Reply> {
    const { source, application } = exchange;
    const release = this.#takeShare(source);
    if (!release) return void this.service.notices.tell('overloaded', source, { application: application.name });

    const endsAt = this.service.clock() + ANSWERS_WORTH * patienceOf(exchange);
    const peer = new Peer(() => this.#awaitAnswer(conversation));
    const conversation: Conversation = { peer, endsAt, answerBy: endsAt, release };
    this.#all.add(conversation);
    const reply = peer.hear(exchange);
    conversation.ended = converse(peer, this.service)
      .catch((error) => void this.service.log.error({ source, err: error }, 'an EAP conversation failed unexpectedly'))
      .then((last) => {
        this.#forget(conversation);
        this.#all.delete(conversation);
        // After an outage the State is gone. A reject to the client's next copy would keep it from failing over.
        peer.answer(last ?? (peer.exchange === exchange ? undefined : 'silent'));
      });
    return reply;
  }

  /** Anyone who can reach a VPN can start a conversation, so those left hanging give way to new ones. */
  #takeShare(source: string): (() => boolean) | undefined {
    const limit = this.service.config.limits.eap_conversations;
    const release = this.#shares.take(source, limit);
    if (release) return release;
    for (const conversation of this.#byState.values()) {
      if (!conversation.peer.isWaiting || conversation.peer.exchange.source !== source) continue;
      this.#abandon(conversation, 'It gave way to a newer one; see `limits.eap_conversations`.');
      break;
    }
    return this.#shares.take(source, limit);
  }

  #awaitAnswer(conversation: Conversation): Buffer {
    const now = this.service.clock();
    const state = randomBytes(16).toString('hex');
    this.#byState.delete(conversation.state ?? '');
    this.#byState.set(state, conversation);
    conversation.state = state;
    conversation.answerBy = this.#hasGivenUp
      ? now
      : Math.min(now + patienceOf(conversation.peer.exchange), conversation.endsAt);
    const abandon = (): void => this.#abandon(conversation, this.#hasGivenUp ? STOPPED : undefined);
    conversation.timer = setTimeout(abandon, Math.max(0, conversation.answerBy - now));
    return Buffer.from(state);
  }

  #abandon(conversation: Conversation, hint?: string): void {
    this.#forget(conversation);
    conversation.peer.abandon(hint);
  }

  #forget(conversation: Conversation): void {
    clearTimeout(conversation.timer);
    this.#byState.delete(conversation.state ?? '');
    conversation.state = undefined;
    conversation.release();
  }
}

function patienceOf({ application }: Exchange): number {
  return Math.max(LEAST_PATIENCE, application.timeout);
}
