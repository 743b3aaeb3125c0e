import { Malformed, Outage } from '../../../core/errors.js';
import { type Denial, isDenial } from '../../../core/reasons.js';
import { asEapMessages, EapCode, EapType, encodeEapResult, joinEapMessages } from '../../../wire/eap/packet.js';
import { first, Type } from '../../../wire/radius/packet.js';
import type { Service } from '../../service.js';
import type { Exchange, Reply } from '../exchange.js';
import { logIn, readCredentials, upstreamFor } from '../log-in.js';
import { replyTo } from '../reply.js';
import { endLocally } from './local.js';
import { denialFor, Ended, type Ending, type Peer } from './peer.js';
import { relay } from './relay.js';

/** One conversation from its first packet to its last reply. However it ends, it ends as a login. */
export async function converse(peer: Peer, service: Service): Promise<Reply> {
  try {
    const { type, data } = peer.isStarting ? await peer.ask(EapType.Identity, Buffer.alloc(0)) : peer.response;
    if (type !== EapType.Identity) throw new Malformed('the conversation does not begin with an identity');
    peer.name = data;
    return conclude(await runMethod(peer, data, service), peer.exchange, service);
  } catch (error) {
    return refuse(peer.exchange, service, error instanceof Outage ? error : denialFor(error), peer.name);
  }
}

function runMethod(peer: Peer, identity: Buffer, service: Service): Promise<Ending> {
  const { radius, directory } = peer.exchange.application;
  const way = radius.eap ?? (directory.type === 'radius' ? 'relay' : 'local');
  if (way === 'local' && service.certificate) return endLocally(peer, service.certificate, service);
  if (way === 'off')
    throw new Ended({ denied: 'unsupported_method', hint: 'The client used EAP, and `eap` is `off`. Set it to PAP.' });
  const upstream = upstreamFor(peer.exchange, service, 'EAP');
  if (!isDenial(upstream)) return relay(peer, identity, service);
  throw new Ended({
    ...upstream,
    hint: `${upstream.hint} EAP-TTLS/PAP and PEAP-GTC need the \`tls\` section and \`eap: local\`.`,
  });
}

export async function refuse(
  exchange: Exchange,
  service: Service,
  fault: Denial | Outage,
  name = first(exchange.request, Type.UserName),
): Promise<Reply> {
  return conclude(
    { outcome: await logIn(exchange, service, { ...readCredentials(exchange, name), fault }) },
    exchange,
    service,
  );
}

function conclude({ outcome, attributes = [] }: Ending, exchange: Exchange, service: Service): Reply {
  const id = joinEapMessages(exchange.request.attributes)[1] ?? 0;
  return replyTo(outcome, exchange, service, {
    accepted: [...asEapMessages(encodeEapResult(EapCode.Success, id)), ...attributes],
    denied: asEapMessages(encodeEapResult(EapCode.Failure, id)),
  });
}
