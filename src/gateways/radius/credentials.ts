import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { hasControlCharacter } from '../../core/names.js';
import type { Denial } from '../../core/reasons.js';
import type { LoginRequest } from '../../login/types.js';
import { type DecodedPacket, first, single, Type } from '../../wire/radius/packet.js';
import { revealPassword } from '../../wire/radius/password.js';
import type { Admitted, Dropped } from './admission.js';

const MICROSOFT = 311;
/** RFC 2548 sections 2.1.3 and 2.3.2 */
const MICROSOFT_METHODS: Record<number, string> = { 1: 'MS-CHAP', 25: 'MS-CHAPv2' };

export type Credentials = Pick<LoginRequest, 'username' | 'field' | 'state' | 'station' | 'fault'>;

export function readCredentials(
  request: DecodedPacket,
  { application, secret, isSigned }: Admitted,
): Credentials | Dropped {
  const encoding = application.radius.password_encoding;
  const name = single(request, Type.UserName) ?? Buffer.alloc(0);
  const hidden = single(request, Type.UserPassword);
  const password = hidden && revealPassword(hidden, request.authenticator, secret);
  const username = decode(name, encoding);
  const field = password && decode(password, encoding);

  // Under another secret the padding is noise too, so nothing is stripped from the end of the last block.
  const fillsBlocks = hidden && password && hidden.length - password.length < 2;
  if (!isSigned && fillsBlocks && (field === undefined || hasControlCharacter(field))) {
    return { dropped: 'garbled_password', application: application.name };
  }

  const isText = username !== undefined && field !== undefined;
  return {
    username: username ?? name.toString(),
    field: field ?? '',
    state: nonEmpty(single(request, Type.State)),
    station: nonEmpty(first(request, Type.CallingStationId))?.toString(),
    fault: hidden ? (isText ? undefined : { denied: 'invalid_encoding' }) : withoutPassword(request),
  };
}

function decode(bytes: Buffer, encoding: string): string | undefined {
  if (encoding === 'utf-8') return isUtf8(bytes) ? bytes.toString() : undefined;
  const text = iconv.decode(bytes, encoding);
  return text.includes('\uFFFD') ? undefined : text;
}

function nonEmpty(value: Buffer | undefined): Buffer | undefined {
  return value?.length ? value : undefined;
}

function withoutPassword({ attributes }: DecodedPacket): Denial {
  const method = attributes
    .map(({ type, value }) => {
      if (type === Type.EapMessage) return 'EAP';
      if (type === Type.ChapPassword) return 'CHAP';
      const isMicrosoft = type === Type.VendorSpecific && value.length > 4 && value.readUInt32BE() === MICROSOFT;
      return isMicrosoft ? MICROSOFT_METHODS[value.readUInt8(4)] : undefined;
    })
    .find(Boolean);
  if (!method) return { denied: 'malformed_request', hint: 'The request has no User-Password.' };
  return {
    denied: 'unsupported_method',
    hint: `The client used ${method}, which this directory cannot check. Set it to PAP.`,
  };
}
