import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Malformed } from '../../../src/core/errors.js';
import { describePacket } from '../../../src/wire/radius/describe.js';
import { hideAttributes, revealAttribute } from '../../../src/wire/radius/hiding.js';
import { encodePacket, sizeOf } from '../../../src/wire/radius/packet.js';
import { PacketStream } from '../../../src/wire/radius/stream.js';
import { numbered, splitVendorAttributes, vendorAttribute } from '../../../src/wire/radius/vendor.js';
import { configFrom } from '../../support/admin.js';
import { decryptSalted } from '../../support/mock-upstream.js';
import { bytes, holds, plausibleBytes, unlessMalformed } from './properties.js';

const SECRET = Buffer.from('xyzzy5461');
const AUTHENTICATOR = Buffer.from('0f403f9473978057bd83d5cb98f4227a', 'hex');
const SALTED = { from: 6, isSalted: true };
const key = (value) => ({ ...vendorAttribute(311, 16, value), hidden: SALTED });

describe('hidden attributes', () => {
  it('give the User-Password of RFC 2865 section 7.1', () => {
    const password = { type: 2, value: Buffer.from('arctangent'), hidden: { from: 0, isSalted: false } };
    const [{ value }] = hideAttributes([password], AUTHENTICATOR, SECRET);
    expect(value.toString('hex')).toBe('0dbe708d93d413ce3196e43f782a0aee');
  });

  it('are salted as RFC 2548 says, within the room kept for them, and read back', () => {
    holds(bytes(0, 80), (clear) => {
      const hidden = hideAttributes([key(clear), key(clear)], AUTHENTICATOR, SECRET);
      const [first, second] = hidden.map(({ value }) => value);
      expect(
        decryptSalted(first.subarray(6), SECRET, Buffer.concat([Buffer.alloc(4), AUTHENTICATOR])).equals(clear),
      ).toBe(true);
      expect([first[5], first[6] >> 7]).toEqual([first.length - 4, 1]);
      expect(first.readUInt16BE(6)).not.toBe(second.readUInt16BE(6));
      expect(sizeOf(hidden)).toBeLessThanOrEqual(2 * sizeOf([key(clear)]));
      expect(revealAttribute(hidden[0], SALTED, AUTHENTICATOR, SECRET).value.equals(key(clear).value)).toBe(true);
    });
  });

  it('that are noise are refused, or at least do not grow on the next hop', () => {
    holds(bytes(0, 60), fc.constantFrom(0, 1, 6), fc.boolean(), (value, from, isSalted) => {
      const clear = unlessMalformed(() =>
        revealAttribute({ type: 69, value }, { from, isSalted }, AUTHENTICATOR, SECRET),
      );
      if (clear)
        expect(hideAttributes([clear], AUTHENTICATOR, SECRET)[0].value.length).toBeLessThanOrEqual(value.length);
    });
  });
});

describe('Vendor-Specific', () => {
  it('is split into the attributes packed in it', () => {
    holds(fc.array(fc.record({ type: fc.nat(255), value: bytes(0, 20) }), { minLength: 1, maxLength: 5 }), (parts) => {
      const packed = parts.map(({ type, value }) => Buffer.of(type, value.length + 2, ...value));
      const split = splitVendorAttributes([{ type: 26, value: Buffer.concat([Buffer.of(0, 0, 0, 9), ...packed]) }]);
      expect(split.map(numbered)).toEqual(parts.map((part) => ({ vendor: 9, ...part })));
    });
  });

  it('loses no byte of any other layout', () => {
    holds(plausibleBytes(30), (value) => {
      const split = splitVendorAttributes([{ type: 26, value }]);
      expect(Buffer.concat(split.map((part, index) => part.value.subarray(index > 0 ? 4 : 0))).equals(value)).toBe(
        true,
      );
    });
  });
});

describe('a stream of packets', () => {
  it('gives the same packets wherever it is cut', () => {
    holds(fc.array(bytes(0, 40), { maxLength: 4 }), fc.integer({ min: 1, max: 90 }), (values, size) => {
      const packets = values.map((value) =>
        encodePacket({ code: 1, id: 1, authenticator: AUTHENTICATOR, attributes: [{ type: 1, value }] }),
      );
      const [whole, stream, read] = [Buffer.concat(packets), new PacketStream(), []];
      for (let at = 0; at < whole.length; at += size) read.push(...stream.push(whole.subarray(at, at + size)));
      expect(read.map((one) => one.toString('hex'))).toEqual(packets.map((one) => one.toString('hex')));
    });
  });

  it('takes lengths from 20 to 4,096', () => {
    const read = (length) => [...new PacketStream().push(Buffer.concat([Buffer.of(1, 1, length >> 8, length)], 4100))];
    for (const length of [0, 19, 4097]) expect(() => read(length)).toThrow(Malformed);
    expect([...new PacketStream().push(Buffer.concat([Buffer.of(1, 1, 16, 0)], 4096))]).toHaveLength(1);
  });
});

describe('a described packet', () => {
  const { dictionary } = configFrom({});
  const lines = (...attributes) => describePacket(dictionary, { code: 1, attributes }).attributes;

  it('masks passwords, proofs, keys and States', () => {
    const value = Buffer.from('hunter2');
    const secrets = [
      ...[2, 3, 24, 69, 79].map((type) => ({ type, value })),
      ...[16, 17, 25, 26].map((type) => vendorAttribute(311, type, value)),
    ];
    for (const line of lines(...secrets)) expect(line).toMatch(/ = \(masked(, 7 bytes)?\)$/);
    expect(lines({ type: 1, value })).toEqual(['User-Name = "hunter2"']);
  });

  it('masks a secret that is written inside a text', () => {
    const pair = (text) => lines(vendorAttribute(9, 1, Buffer.from(text)))[0];
    for (const key of [
      'ipsec:tunnel-password=',
      'vpdn:l2tp-tunnel-password*',
      'preauth:send-secret=',
      'ipsec:ikev2-password-local=',
    ])
      expect(pair(`${key}hunter2`)).toMatch(/ = \(masked, \d+ bytes\)$/);
    expect(pair('shell:priv-lvl=15')).toContain('"shell:priv-lvl=15"');
  });

  it('has no control character, whatever its attributes hold', () => {
    holds(fc.oneof(fc.constant(26), fc.nat(100)), plausibleBytes(12), (type, value) => {
      expect(lines({ type, value }).join()).toMatch(/^\P{Cc}+$/u);
    });
  });
});
