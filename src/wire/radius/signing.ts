import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import { type Attribute, type DecodedPacket, encodePacket, HEADER_BYTES, type Packet, single, Type } from './packet.js';

const DIGEST_BYTES = 16;
const ZEROS = Buffer.alloc(DIGEST_BYTES);

/** What the header and the Message-Authenticator take of every reply. */
export const REPLY_OVERHEAD_BYTES = HEADER_BYTES + 2 + DIGEST_BYTES;

/** Checks a request's Message-Authenticator (RFC 3579 section 3.2). */
export function checkSignature(request: DecodedPacket, secret: Buffer): 'valid' | 'invalid' | 'absent' {
  const signature = single(request, Type.MessageAuthenticator);
  if (!signature) return 'absent';
  if (signature.length !== DIGEST_BYTES) return 'invalid';
  const at = signature.byteOffset - request.bytes.byteOffset;
  const signed = Buffer.from(request.bytes).fill(0, at, at + DIGEST_BYTES);
  return timingSafeEqual(createHmac('md5', secret).update(signed).digest(), signature) ? 'valid' : 'invalid';
}

/**
 * Encodes a packet with Message-Authenticator as its first attribute. Coming first, it leaves no room for the
 * chosen-prefix MD5 collision of CVE-2024-3596, even where the receiver ignores it.
 */
export function encodeSigned(packet: Packet, secret: Buffer): Buffer {
  const attributes = [{ type: Type.MessageAuthenticator, value: ZEROS }, ...packet.attributes];
  const bytes = encodePacket({ ...packet, attributes });
  bytes.set(createHmac('md5', secret).update(bytes).digest(), HEADER_BYTES + 2);
  return bytes;
}

/** Replaces the Request Authenticator in `reply` by the Response Authenticator (RFC 2865 section 3). */
export function authenticateReply(reply: Buffer, secret: Buffer): Buffer {
  reply.set(createHash('md5').update(reply).update(secret).digest(), 4);
  return reply;
}

export function encodeReply(request: Packet, code: number, attributes: Attribute[], secret: Buffer): Buffer {
  const reply = { code, id: request.id, authenticator: request.authenticator, attributes };
  return authenticateReply(encodeSigned(reply, secret), secret);
}
