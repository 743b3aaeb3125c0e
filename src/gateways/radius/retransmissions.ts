import { hash } from 'node:crypto';
import { type Clock, SECOND } from '../../core/clock.js';

/** RFC 5080 section 2.2.2 advises 5 to 30 seconds. A reply is kept for one to two of these. */
const GENERATION = 15 * SECOND;
const MAX_REPLIES_IN_A_GENERATION = 50_000;

/** A silence that is the answer, and so is kept for the copies. */
export const STAY_SILENT = Buffer.alloc(0);

type Reply = Buffer | undefined;

/** A copy of a request starts nothing: it is ignored while the first is at work, and then gets the same bytes. */
export class Retransmissions {
  readonly #pending = new Set<string>();
  /** Replies are kept as text, since a small Buffer would pin the 8 KiB slab that it was cut from. */
  #recent = new Map<string, string>();
  #older = new Map<string, string>();
  #generationEnd = 0;

  constructor(private readonly clock: Clock) {}

  async answerOnce(
    request: Buffer,
    from: { address: string; port: number },
    port: number,
    answer: () => Promise<Reply>,
  ): Promise<Reply> {
    this.#age();
    // The whole packet counts, so that nobody gets a stored accept by copying a header.
    const key = hash('sha256', `${from.address} ${from.port} ${port} ${request.toString('latin1')}`, 'base64');
    if (this.#pending.has(key)) return undefined;
    const stored = this.#recent.get(key) ?? this.#older.get(key);
    if (stored !== undefined) return stored ? Buffer.from(stored, 'latin1') : undefined;

    this.#pending.add(key);
    try {
      const reply = await answer();
      this.#age();
      // Other silence is not kept: the copy may find the directory back.
      if (reply) this.#recent.set(key, reply.toString('latin1'));
      return reply?.length ? reply : undefined;
    } finally {
      this.#pending.delete(key);
    }
  }

  #age(): void {
    const now = this.clock();
    if (now < this.#generationEnd && this.#recent.size < MAX_REPLIES_IN_A_GENERATION) return;
    const followsOn = now < this.#generationEnd + GENERATION;
    this.#older = followsOn ? this.#recent : new Map();
    this.#recent = new Map();
    this.#generationEnd = (followsOn ? Math.min(now, this.#generationEnd) : now) + GENERATION;
  }
}
