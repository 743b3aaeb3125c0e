import { Malformed } from '../../core/errors.js';
import { readHeader, Tag } from './ber.js';

/** Cuts a byte stream into whole LDAP messages. An oversized message is refused on its header alone. */
export class Framer {
  #head: Buffer = Buffer.alloc(0);
  /** Chunks are joined only once a message is whole, so that a slow sender cannot force repeated copying. */
  #tail: Buffer[] = [];
  #buffered = 0;
  #needed = 1;

  get buffered(): number {
    return this.#buffered;
  }

  push(chunk: Buffer): void {
    if (this.#buffered === 0) this.#head = chunk;
    else this.#tail.push(chunk);
    this.#buffered += chunk.length;
  }

  next(maxBytes: number): Buffer | undefined {
    if (this.#buffered < this.#needed) return undefined;
    if (this.#tail.length > 0) {
      this.#head = Buffer.concat([this.#head, ...this.#tail]);
      this.#tail = [];
    }
    if (this.#head[0] !== Tag.Sequence) throw new Malformed(notLdap(this.#head[0]));
    const header = readHeader(this.#head, 0, this.#head.length);
    if (header && header.end > maxBytes) {
      throw new Malformed(`a message of ${header.end} bytes is over the limit of ${maxBytes}`);
    }
    if (!header || header.end > this.#buffered) {
      this.#needed = header?.end ?? this.#buffered + 1;
      return undefined;
    }
    const frame = this.#head.subarray(0, header.end);
    this.#head = this.#head.subarray(header.end);
    this.#buffered = this.#head.length;
    this.#needed = 1;
    return frame;
  }
}

const TLS_HANDSHAKE = 0x16;

function notLdap(firstByte: number | undefined): string {
  return firstByte === TLS_HANDSHAKE ? 'a TLS handshake arrived on a clear-text LDAP port' : 'the bytes are not LDAP';
}
