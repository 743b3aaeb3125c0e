import { Malformed } from '../../core/errors.js';
import { isDenial } from '../../core/reasons.js';
import type { Verdict } from '../../directory/directory.js';
import type { RadiusDirectory } from '../../directory/radius/radius-directory.js';
import { refuseOversized } from '../../directory/radius/verdict.js';
import { type Attribute, Code, type DecodedPacket, single, Type } from '../../wire/radius/packet.js';
import { MICROSOFT, Microsoft, microsoftValues, vendorAttribute } from '../../wire/radius/vendor.js';
import type { Service } from '../service.js';
import type { Exchange, Reply } from './exchange.js';
import { logIn, readCredentials, upstreamFor } from './log-in.js';
import { replyTo } from './reply.js';

/** The same for every refusal, with no retry (RFC 2759 section 6). 648, "expired", would start a password change. */
const FAILURE = `E=691 R=0 C=${'0'.repeat(32)} V=3 M=Authentication failed`;

export function isMsChapV2({ attributes }: DecodedPacket): boolean {
  return microsoftValues(attributes, Microsoft.Chap2Response).length > 0;
}

/** The upstream server checks the response. Its accept, with the proof and the keys, is held until a push is approved. */
export async function relayMsChapV2(exchange: Exchange, service: Service): Promise<Reply> {
  const { request } = exchange;
  const name = single(request, Type.UserName) ?? Buffer.alloc(0);
  const credentials = readCredentials(exchange, name);
  const upstream = upstreamFor(exchange, service, 'MS-CHAPv2');
  const proof = [Microsoft.ChapChallenge, Microsoft.Chap2Response].flatMap((type) =>
    microsoftValues(request.attributes, type).map((value) => vendorAttribute(MICROSOFT, type, value)),
  );
  if (proof.length > 2) throw new Malformed('the request holds more than one MS-CHAPv2 challenge or response');

  const outcome = await logIn(
    exchange,
    service,
    isDenial(upstream)
      ? { ...credentials, fault: upstream }
      : {
          ...credentials,
          hidesPassword: true,
          checkPassword: () => check(upstream, [{ type: Type.UserName, value: name }, ...proof], exchange),
        },
  );
  const ident = microsoftValues(request.attributes, Microsoft.Chap2Response)[0]?.[0] ?? 0;
  const failure = vendorAttribute(
    MICROSOFT,
    Microsoft.ChapError,
    Buffer.concat([Buffer.from([ident]), Buffer.from(FAILURE)]),
  );
  return replyTo(outcome, exchange, service, { denied: [failure] });
}

async function check(
  directory: RadiusDirectory,
  credentials: Attribute[],
  { request, trace }: Exchange,
): Promise<Verdict> {
  const reply = await directory.ask(credentials, { attributes: request.attributes, trace }).catch(refuseOversized);
  if (isDenial(reply)) return reply;
  if (reply.code === Code.AccessChallenge)
    return { denied: 'prompt_impossible', hint: 'MS-CHAPv2 cannot show a prompt.' };
  if (reply.code === Code.AccessAccept && microsoftValues(reply.attributes, Microsoft.Chap2Success).length === 0)
    throw directory.upstream.outage(`${reply.server} accepted without MS-CHAP2-Success, so it checked no password`);
  return directory.verdictOf(reply);
}
