import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Malformed } from '../../../src/core/errors.js';
import { element, Tag } from '../../../src/wire/ldap/ber.js';
import { Framer } from '../../../src/wire/ldap/framer.js';
import { bytes, hex, holds } from './properties.js';

const chunkSizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 1, max: 900 })), {
  minLength: 1,
});
const frame = bytes(300).map((content) => element(Tag.Sequence, content));

function cut(stream, sizes, limit = 1024) {
  const framer = new Framer();
  const frames = [];
  try {
    for (let at = 0, turn = 0; at < stream.length; turn++) {
      const size = sizes[turn % sizes.length];
      framer.push(stream.subarray(at, at + size));
      at += size;
      for (let next = framer.next(limit); next; next = framer.next(limit)) frames.push(next.toString('hex'));
    }
    return { frames, left: framer.buffered };
  } catch (error) {
    if (!(error instanceof Malformed)) throw error;
    return { frames, fault: error.message };
  }
}

describe('the LDAP framer', () => {
  it('gives back whole messages under any chunking, and keeps an unfinished one', () => {
    holds(fc.array(frame, { maxLength: 5 }), frame, fc.nat(), chunkSizes, (frames, last, cutAt, sizes) => {
      const unfinished = last.subarray(0, cutAt % last.length);
      expect(cut(Buffer.concat([...frames, unfinished]), sizes)).toEqual({
        frames: frames.map((one) => one.toString('hex')),
        left: unfinished.length,
      });
    });
  });

  it('judges arbitrary bytes the same under any chunking', () => {
    const noise = fc.array(fc.oneof(frame, bytes(6), fc.constantFrom(hex('30'), hex('3082'), hex('3084'))));
    holds(noise, chunkSizes, (parts, sizes) => {
      const stream = Buffer.concat(parts);
      expect(cut(stream, sizes)).toEqual(cut(stream, [stream.length]));
    });
  });

  it('takes a message of exactly the limit, and refuses a longer one on its header', () => {
    const message = element(Tag.Sequence, Buffer.alloc(1020));
    expect(cut(message, [100], 1024).frames).toHaveLength(1);
    expect(cut(message.subarray(0, 4), [1], 1023).fault).toMatch(/1024 bytes is over the limit of 1023/);
  });

  it('refuses the length of 4 GiB that ends an ldapjs server', () => {
    expect(cut(hex('3084ffffffff00'), [7]).fault).toMatch(/over the limit/);
  });

  it('names a TLS handshake as such', () => {
    expect(cut(hex('160301'), [3]).fault).toMatch(/TLS handshake/);
  });
});
