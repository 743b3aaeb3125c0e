import { Malformed } from '../../core/errors.js';
import { HEADER_BYTES, MAX_PACKET_BYTES } from './packet.js';

/** RFC 6614 section 2.3: under TLS the shared secret is a constant. */
export const RADSEC_SECRET = Buffer.from('radsec');

/** Cuts a byte stream into packets by their Length fields (RFC 6613 section 2.1). */
export class PacketStream {
  #unread: Buffer = Buffer.alloc(0);

  *push(chunk: Buffer): Generator<Buffer> {
    this.#unread = Buffer.concat([this.#unread, chunk]);
    while (this.#unread.length >= 4) {
      const length = this.#unread.readUInt16BE(2);
      if (length < HEADER_BYTES || length > MAX_PACKET_BYTES)
        throw new Malformed(`a Length field of ${length} fits no RADIUS packet`);
      if (this.#unread.length < length) return;
      const packet = Buffer.from(this.#unread.subarray(0, length));
      this.#unread = this.#unread.subarray(length);
      yield packet;
    }
  }
}
