import { hasControlCharacter } from '../../core/names.js';
import type { Denial } from '../../core/reasons.js';
import { revealPassword } from '../../wire/radius/hiding.js';
import { type DecodedPacket, first, single, Type } from '../../wire/radius/packet.js';
import { Microsoft, microsoftValues } from '../../wire/radius/vendor.js';
import type { Service } from '../service.js';
import type { Exchange, Reply } from './exchange.js';
import { logIn, readCredentials } from './log-in.js';
import { replyTo } from './reply.js';

/** A request with User-Password, or with no credentials that anything else would take. */
export async function answerPap(exchange: Exchange, service: Service): Promise<Reply> {
  const { request, application, secret, isSigned, source } = exchange;
  const hidden = single(request, Type.UserPassword);
  const password = hidden && revealPassword(hidden, request.authenticator, secret);
  const { username, field, fault } = readCredentials(exchange, single(request, Type.UserName), password);

  // Under another secret the padding is noise too, so nothing is stripped from the end of the last block.
  const fillsBlocks = hidden && password && hidden.length - password.length < 2;
  if (!isSigned && fillsBlocks && (field === '' || hasControlCharacter(field))) {
    service.notices.tell('garbled_password', source, { application: application.name });
    return undefined;
  }

  const state = single(request, Type.State);
  const outcome = await logIn(exchange, service, {
    username,
    field,
    state: state?.length ? state : undefined,
    fault: hidden ? fault : withoutPassword(request),
    canPrompt: true,
  });
  return replyTo(outcome, exchange, service);
}

function withoutPassword(request: DecodedPacket): Denial {
  const has = (type: number): boolean => microsoftValues(request.attributes, type).length > 0;
  if (has(Microsoft.Chap2ChangePassword)) {
    return {
      denied: 'unsupported_method',
      hint: 'An MS-CHAPv2 password change is not relayed, since it would come before the second factor.',
    };
  }
  const method = first(request, Type.ChapPassword) ? 'CHAP' : has(Microsoft.ChapResponse) && 'MS-CHAP';
  if (!method) return { denied: 'malformed_request', hint: 'The request has no User-Password.' };
  return {
    denied: 'unsupported_method',
    hint: `The client used ${method}, which Sallyport does not serve. Set it to PAP.`,
  };
}
