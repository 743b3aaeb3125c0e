import { SECOND } from '../../core/clock.js';

/** libuv reads at most this many datagrams from a socket in one turn of the event loop. */
const READS_IN_A_TURN = 32;
const STARTS_IN_A_TURN = 32;
/** Under a flood that no reading can keep up with, logins must still get their turn. */
const MAX_TURNS_OF_READING = 64;
const MAX_QUEUED_OF_A_SOURCE = 2000;
const MAX_QUEUED = 8000;
/** By then the client has sent it again, or turned to another server. */
const STALE_AFTER = 3 * SECOND;

export interface Arrival {
  start(): void;
  shed(): void;
}

/**
 * A full socket buffer drops datagrams whoever sent them, so a flood would starve every client alike. This empties
 * the socket first, which is cheap, and then starts requests from each source in turn.
 */
export class Intake {
  readonly #queues = new Map<string, { arrival: Arrival; at: number }[]>();
  /** Of the sources that are still sending, the one with the longest queue. It gives way when room runs out. */
  #heaviest = '';
  #queued = 0;
  #readThisTurn = 0;
  #turnsOfReading = 0;
  #isScheduled = false;

  add(source: string, arrival: Arrival): void {
    this.#readThisTurn++;
    const queue = this.#queues.get(source) ?? [];
    if (queue.length === 0) this.#queues.set(source, queue);
    queue.push({ arrival, at: performance.now() });
    this.#queued++;
    if (queue.length > (this.#queues.get(this.#heaviest)?.length ?? 0)) this.#heaviest = source;
    if (queue.length > MAX_QUEUED_OF_A_SOURCE || this.#queued > MAX_QUEUED) {
      this.#takeFrom(this.#heaviest)?.arrival.shed();
    }
    this.#schedule();
  }

  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    setImmediate(() => {
      this.#isScheduled = false;
      const hasMoreToRead = this.#readThisTurn >= READS_IN_A_TURN && ++this.#turnsOfReading < MAX_TURNS_OF_READING;
      this.#readThisTurn = 0;
      if (!hasMoreToRead) this.#startSome();
      if (this.#queued > 0) this.#schedule();
    });
  }

  #startSome(): void {
    this.#turnsOfReading = 0;
    const staleBefore = performance.now() - STALE_AFTER;
    for (let started = 0; started < STARTS_IN_A_TURN; ) {
      const [source] = this.#queues.keys();
      const next = source === undefined ? undefined : this.#takeFrom(source);
      if (!next) return;
      if (next.at < staleBefore) {
        next.arrival.shed();
      } else {
        next.arrival.start();
        started++;
      }
    }
  }

  /** The source goes to the back of the line. */
  #takeFrom(source: string): { arrival: Arrival; at: number } | undefined {
    const queue = this.#queues.get(source) ?? [];
    const oldest = queue.shift();
    this.#queued--;
    this.#queues.delete(source);
    if (queue.length > 0) this.#queues.set(source, queue);
    return oldest;
  }
}
