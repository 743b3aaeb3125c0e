import { Malformed } from '../../core/errors.js';

/** The part of BER that LDAP uses (RFC 4511 section 5.1): one-byte tags and definite lengths. */
export const Tag = { Boolean: 0x01, Integer: 0x02, Octets: 0x04, Enumerated: 0x0a, Sequence: 0x30, Set: 0x31 } as const;

export interface Header {
  tag: number;
  contentStart: number;
  end: number;
}

/** Reads the tag and length at `at`, or nothing if they run past `limit`. */
export function readHeader(bytes: Buffer, at: number, limit: number): Header | undefined {
  if (at + 2 > limit) return undefined;
  const tag = bytes.readUInt8(at);
  const size = bytes.readUInt8(at + 1);
  if ((tag & 0x1f) === 0x1f) throw new Malformed('a tag is longer than one byte');
  if (size < 0x80) return { tag, contentStart: at + 2, end: at + 2 + size };

  // Active Directory and Windows clients always write four length bytes, so the form need not be minimal.
  const lengthBytes = size & 0x7f;
  if (lengthBytes === 0 || lengthBytes > 4) throw new Malformed('a length is indefinite or longer than four bytes');
  const contentStart = at + 2 + lengthBytes;
  if (contentStart > limit) return undefined;
  return { tag, contentStart, end: contentStart + bytes.readUIntBE(at + 2, lengthBytes) };
}

/** Walks the elements inside one element. Every read moves forward or throws, so no input can make a loop spin. */
export class Reader {
  readonly #bytes: Buffer;
  readonly #end: number;
  #at: number;

  constructor(bytes: Buffer, start = 0, end = bytes.length) {
    this.#bytes = bytes;
    this.#at = start;
    this.#end = end;
  }

  /** The tag of the next element, or nothing at the end. */
  get nextTag(): number | undefined {
    return this.#at < this.#end ? this.#bytes[this.#at] : undefined;
  }

  enter(tag: number = Tag.Sequence): Reader {
    const { contentStart, end } = this.#take(tag);
    return new Reader(this.#bytes, contentStart, end);
  }

  octets(tag: number = Tag.Octets): Buffer {
    const { contentStart, end } = this.#take(tag);
    return this.#bytes.subarray(contentStart, end);
  }

  text(tag: number = Tag.Octets): string {
    const { contentStart, end } = this.#take(tag);
    return this.#bytes.toString('utf8', contentStart, end);
  }

  integer(tag: number = Tag.Integer): number {
    const { contentStart, end } = this.#take(tag);
    const size = end - contentStart;
    if (size < 1 || size > 4) throw new Malformed('an integer is empty or longer than four bytes');
    return this.#bytes.readIntBE(contentStart, size);
  }

  /** The next element whole, with its tag and length. */
  element(): Buffer {
    const start = this.#at;
    return this.#bytes.subarray(start, this.#take(this.nextTag).end);
  }

  /** Reads each remaining element with `read`, which must consume one. */
  each<T>(read: (reader: Reader) => T): T[] {
    const items: T[] = [];
    while (this.nextTag !== undefined) items.push(read(this));
    return items;
  }

  finish(): void {
    if (this.nextTag !== undefined) throw new Malformed('an element has more fields than its type allows');
  }

  #take(tag: number | undefined): Header {
    const header = readHeader(this.#bytes, this.#at, this.#end);
    if (!header || header.end > this.#end) throw new Malformed('an element is missing or cut short');
    if (header.tag !== tag) throw new Malformed(`tag 0x${header.tag.toString(16)} is out of place`);
    this.#at = header.end;
    return header;
  }
}

export function element(tag: number, ...contents: Buffer[]): Buffer {
  const length = contents.reduce((sum, part) => sum + part.length, 0);
  const lengthBytes = length < 0x80 ? 0 : length < 0x100 ? 1 : length < 0x10000 ? 2 : 4;
  const bytes = Buffer.allocUnsafe(2 + lengthBytes + length);
  bytes[0] = tag;
  bytes[1] = lengthBytes === 0 ? length : 0x80 | lengthBytes;
  if (lengthBytes > 0) bytes.writeUIntBE(length, 2, lengthBytes);
  let at = 2 + lengthBytes;
  for (const part of contents) {
    bytes.set(part, at);
    at += part.length;
  }
  return bytes;
}

export function octets(value: string | Buffer, tag: number = Tag.Octets): Buffer {
  return element(tag, typeof value === 'string' ? Buffer.from(value) : value);
}

/** For values from 0 to 2^31 - 1, which is all that LDAP needs. */
export function integer(value: number, tag: number = Tag.Integer): Buffer {
  const size = value < 0x80 ? 1 : value < 0x8000 ? 2 : value < 0x800000 ? 3 : 4;
  const bytes = Buffer.allocUnsafe(2 + size);
  bytes[0] = tag;
  bytes[1] = size;
  bytes.writeIntBE(value, 2, size);
  return bytes;
}
