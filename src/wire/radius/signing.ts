import { createHmac, hash, timingSafeEqual } from 'node:crypto';
import { hideAttributes } from './hiding.js';
import {
  type Attribute,
  Code,
  type DecodedPacket,
  encodePacket,
  HEADER_BYTES,
  type Packet,
  single,
  Type,
} from './packet.js';

const DIGEST_BYTES = 16;
const ZEROS = Buffer.alloc(DIGEST_BYTES);

/** Stands in the header while an Accounting-Request's own authenticator is computed. */
export const NO_AUTHENTICATOR = ZEROS;

/** What the header and the Message-Authenticator take of every reply. */
export const REPLY_OVERHEAD_BYTES = HEADER_BYTES + 2 + DIGEST_BYTES;

/** Checks a Message-Authenticator (RFC 3579 section 3.2). That of a reply covers its request's authenticator. */
export function checkSignature(
  packet: DecodedPacket,
  secret: Buffer,
  requestAuthenticator?: Buffer,
): 'valid' | 'invalid' | 'absent' {
  const signature = single(packet, Type.MessageAuthenticator);
  if (!signature) return 'absent';
  if (signature.length !== DIGEST_BYTES) return 'invalid';
  const at = signature.byteOffset - packet.bytes.byteOffset;
  const signed = Buffer.from(packet.bytes).fill(0, at, at + DIGEST_BYTES);
  if (requestAuthenticator) signed.set(requestAuthenticator, 4);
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
  reply.set(hash('md5', Buffer.concat([reply, secret]), 'buffer'), 4);
  return reply;
}

/** Checks the authenticator of a reply, or with NO_AUTHENTICATOR that of an Accounting-Request (RFC 2866 section 3). */
export function isAuthentic(
  { bytes, authenticator }: DecodedPacket,
  requestAuthenticator: Buffer,
  secret: Buffer,
): boolean {
  const expected = Buffer.from(bytes);
  expected.set(requestAuthenticator, 4);
  return timingSafeEqual(authenticateReply(expected, secret).subarray(4, HEADER_BYTES), authenticator);
}

/** Not signed: no RFC says how a Message-Authenticator is computed here, and clients differ. */
export function encodeAccountingResponse(
  { id, authenticator }: Packet,
  attributes: Attribute[],
  secret: Buffer,
): Buffer {
  return authenticateReply(encodePacket({ code: Code.AccountingResponse, id, authenticator, attributes }), secret);
}

export function encodeReply(request: Packet, code: number, attributes: Attribute[], secret: Buffer): Buffer {
  const reply = {
    code,
    id: request.id,
    authenticator: request.authenticator,
    attributes: hideAttributes(attributes, request.authenticator, secret),
  };
  return authenticateReply(encodeSigned(reply, secret), secret);
}
