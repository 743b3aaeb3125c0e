import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Malformed } from '../../../src/core/errors.js';
import { revealPassword } from '../../../src/wire/radius/hiding.js';
import { decodePacket, encodePacket, first, Type } from '../../../src/wire/radius/packet.js';
import { checkSignature, encodeReply } from '../../../src/wire/radius/signing.js';
import { buildRequest, readReply } from '../../support/radius-packet.js';
import { bytes, holds, unlessMalformed } from './properties.js';

const byte = fc.nat(255);
const secrets = bytes(1, 80);
const attribute = fc.record({ type: byte.filter((type) => type !== Type.MessageAuthenticator), value: bytes(0, 253) });
const attributeLists = fc.array(attribute, { maxLength: 8 });
const packets = fc.record({ code: byte, id: byte, authenticator: bytes(16, 16), attributes: attributeLists });
const FIXED = { id: 7, authenticator: Buffer.alloc(16, 0xa5) };

describe('the RADIUS codec', () => {
  it('reads what it wrote, whatever padding follows', () => {
    holds(packets, bytes(0, 40), (packet, padding) => {
      const written = encodePacket(packet);
      expect(decodePacket(Buffer.concat([written, padding]))).toEqual({ ...packet, bytes: written });
    });
  });

  it('refuses a packet that is cut short anywhere', () => {
    holds(packets, fc.nat(), (packet, cut) => {
      const written = encodePacket(packet);
      expect(() => decodePacket(written.subarray(0, cut % written.length))).toThrow(Malformed);
    });
  });

  it('either refuses damaged bytes or accounts for every one of them', () => {
    holds(packets, fc.array(fc.tuple(fc.nat(40), byte), { minLength: 1 }), (packet, damage) => {
      const datagram = encodePacket(packet);
      for (const [at, value] of damage) datagram[at % datagram.length] = value;
      const read = unlessMalformed(() => decodePacket(datagram));
      if (read) expect(encodePacket(read)).toEqual(datagram.subarray(0, datagram.readUInt16BE(2)));
    });
  });

  it('reveals any password that an independent client hid', () => {
    const passwords = bytes(0, 240).filter((password) => password.at(-1) !== 0);
    holds(passwords, secrets, bytes(16, 16), (password, secret, authenticator) => {
      const request = decodePacket(buildRequest({ secret, password, authenticator }));
      expect(revealPassword(first(request, Type.UserPassword), authenticator, secret)).toEqual(password);
    });
  });

  it('signs replies so that an independent client verifies them, with the signature first', () => {
    holds(attributeLists, secrets, (attributes, secret) => {
      const request = buildRequest({ secret, ...FIXED });
      const reply = readReply(encodeReply(decodePacket(request), 2, attributes, secret), request, secret);
      expect(reply.attributes).toMatchObject([{ type: Type.MessageAuthenticator }, ...attributes]);
    });
  });

  it('verifies a signed request, and none of its copies with one bit changed', () => {
    const secret = Buffer.from('secret');
    const request = buildRequest({ secret, username: 'alice', password: 'password', ...FIXED });
    expect(checkSignature(decodePacket(request), secret)).toBe('valid');
    for (let bit = 0; bit < request.length * 8; bit++) {
      const changed = Buffer.from(request);
      changed[bit >> 3] ^= 1 << (bit & 7);
      expect(
        unlessMalformed(() => checkSignature(decodePacket(changed), secret)),
        `bit ${bit}`,
      ).not.toBe('valid');
    }
  });

  it('writes up to 253 bytes in a value and 4,096 in a packet, and no more', () => {
    const write = (...sizes) =>
      encodePacket({ code: 2, ...FIXED, attributes: sizes.map((size) => ({ type: 25, value: Buffer.alloc(size) })) });
    const full = Array(15).fill(253);
    expect(decodePacket(write(...full, 249)).bytes).toHaveLength(4096);
    expect(() => write(...full, 250)).toThrow(Malformed);
    expect(() => write(254)).toThrow(Malformed);
  });
});
