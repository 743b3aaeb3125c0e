import { Malformed } from '../../core/errors.js';
import type { Channel, ChannelEvents } from './channel.js';

const IDENTIFIERS = 256;

export interface Call<Result> {
  encode(id: number): Buffer;
  /** Throws Malformed for a reply that is to be ignored. */
  read(reply: Buffer, request: Buffer): Result;
  /** How long to wait after each sending. */
  timeout: number;
  sendings: number;
}

export class Silence extends Error {}

/** Replies came, and none could be believed. */
export class BadReply extends Error {}

interface Pending {
  hear(reply: Buffer): void;
  fail(error: Error): void;
}

/** One socket's worth of requests: RADIUS tells them apart by a single byte. */
export class Line {
  readonly #channel: Promise<Channel>;
  readonly #pending = new Map<number, Pending>();
  /** The identifier that has been free for longest goes first, so that a late reply finds nothing waiting. */
  readonly #freeIds = Array.from({ length: IDENTIFIERS }, (_, id) => id);
  #state: 'open' | 'retired' | 'closed' = 'open';
  hasAnswered = false;

  constructor(open: (events: ChannelEvents) => Promise<Channel>) {
    this.#channel = open({
      onPacket: (reply) => this.#pending.get(reply[1] ?? -1)?.hear(reply),
      onFailure: (error) => this.close(error),
    });
    this.#channel.catch((error) => this.close(error));
  }

  get isOpen(): boolean {
    return this.#state === 'open';
  }

  get hasRoom(): boolean {
    return this.#freeIds.length > 0;
  }

  call<Result>({ encode, read, timeout, sendings }: Call<Result>): Promise<Result> {
    const id = this.#freeIds[0] as number;
    const request = encode(id);
    this.#freeIds.shift();
    let timer: NodeJS.Timeout | undefined;
    let ignored: string | undefined;
    return new Promise<Result>((resolve, reject) => {
      const giveUp = (): void =>
        reject(ignored ? new BadReply(ignored) : new Silence(`no answer within ${timeout * sendings} ms`));
      // RFC 5080 section 2.2.1: a retransmission is the same bytes, so that the server checks the password once.
      const send = (left: number): void => {
        timer = setTimeout(left > 1 ? () => send(left - 1) : giveUp, timeout);
        this.#channel.then((channel) => this.#state !== 'closed' && channel.send(request)).catch(reject);
      };
      const hear = (reply: Buffer): void => {
        try {
          resolve(read(reply, request));
          this.hasAnswered = true;
        } catch (error) {
          if (error instanceof Malformed) ignored = `its reply was ignored: ${error.message}`;
          else reject(error);
        }
      };
      this.#pending.set(id, { hear, fail: reject });
      send(sendings);
    }).finally(() => {
      clearTimeout(timer);
      this.#pending.delete(id);
      this.#freeIds.push(id);
      if (this.#state === 'retired') this.retire();
    });
  }

  /** Takes no more requests, and closes once those sent have ended. */
  retire(): void {
    if (this.#state === 'open') this.#state = 'retired';
    if (this.#pending.size === 0) this.close();
  }

  close(error = new Error('the connection was closed')): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    for (const { fail } of this.#pending.values()) fail(error);
    this.#channel.then(
      (channel) => channel.close(),
      () => {},
    );
  }
}
