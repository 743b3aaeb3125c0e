import { Malformed } from '../../../core/errors.js';
import { nameKey } from '../../../core/names.js';
import { type Denial, isDenial } from '../../../core/reasons.js';
import type { Question, Verdict } from '../../../directory/directory.js';
import { type RadiusDirectory, threadOf } from '../../../directory/radius/radius-directory.js';
import type { UpstreamReply } from '../../../directory/radius/upstream.js';
import { denialIn } from '../../../directory/radius/verdict.js';
import { MsChapOp, nameInResponse } from '../../../wire/eap/mschapv2.js';
import {
  asEapMessages,
  decodeEap,
  EapCode,
  type EapPacket,
  EapType,
  encodeEap,
  joinEapMessages,
  methodName,
} from '../../../wire/eap/packet.js';
import { Code, MAX_VALUE_BYTES, Type } from '../../../wire/radius/packet.js';
import { valuesOf } from '../../../wire/radius/vendor.js';
import type { Service } from '../../service.js';
import { logIn, readCredentials, upstreamFor } from '../log-in.js';
import { denialFor, Ended, type Ending, type Peer } from './peer.js';

/** The upstream server's side of a conversation. It is only ever told the one name that the client began with. */
class Relay {
  #thread: Question['thread'] | undefined;

  constructor(
    readonly peer: Peer,
    readonly identity: Buffer,
    private readonly service: Service,
  ) {}

  /** Found anew each time, since a reload between two packets closes the one that the conversation began with. */
  get directory(): RadiusDirectory {
    const directory = upstreamFor(this.peer.exchange, this.service, 'EAP');
    if (isDenial(directory)) throw new Ended(directory);
    return directory;
  }

  /** Passes the client's response on. `request` is what the server asks next, if it goes on. */
  async forward(): Promise<{ reply: UpstreamReply; request?: EapPacket }> {
    const { request, trace } = this.peer.exchange;
    const credentials = [
      { type: Type.UserName, value: this.identity },
      ...asEapMessages(encodeEap(this.peer.response)),
    ];
    const reply = await this.directory.ask(credentials, {
      attributes: request.attributes,
      thread: this.#thread,
      trace,
    });
    this.#thread = threadOf(reply);
    if (reply.code !== Code.AccessChallenge) return { reply };
    try {
      const next = decodeEap(joinEapMessages(reply.attributes));
      if (next.code === EapCode.Request) return { reply, request: next };
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
    }
    throw this.directory.upstream.outage(`${reply.server} sent a challenge with no EAP request in it`);
  }

  unproven({ server }: UpstreamReply): Error {
    return this.directory.upstream.outage(`${server} accepted before any password was proved`);
  }
}

/** Passes EAP to an upstream server, and holds its accept until the second factor has passed. */
export async function relay(peer: Peer, identity: Buffer, service: Service): Promise<Ending> {
  if (identity.length === 0 || identity.length > MAX_VALUE_BYTES)
    throw new Malformed('the identity is empty or too long');
  const upstream = new Relay(peer, identity, service);
  let isHidden = false;
  for (;;) {
    const { reply, request } = await upstream.forward();
    if (reply.code === Code.AccessAccept) {
      if (!isHidden) throw upstream.unproven(reply);
      return finishHidden(upstream, reply, service);
    }
    if (!request && peer.response.type === EapType.Nak) throw new Ended(noCommonMethod(reply, peer.response));
    if (!request) throw new Ended(isHidden ? ofOuterName(denialIn(reply)) : denialIn(reply));

    const { type } = await peer.put(request);
    if (type === EapType.Identity)
      throw new Ended({ denied: 'identity_mismatch', hint: 'The client gave a second identity.' });
    if (type === EapType.MsChapV2 && !isHidden) return finishMsChapV2(upstream, service);
    if (type === EapType.Nak) continue;
    isHidden = true;
    if (!upstream.directory.config.inner_identity) {
      const hint = `The client used ${methodName(type)}, which hides whose password is checked. Use EAP-MSCHAPv2, or see \`inner_identity\`.${adviceToEndHere(type)}`;
      throw new Ended({ denied: 'inner_identity_unknown', hint });
    }
  }
}

function noCommonMethod({ server }: UpstreamReply, nak: EapPacket): Denial {
  return {
    denied: 'unsupported_method',
    hint: `The client wants ${methodName(nak.data[0])}, which ${server} does not offer.${adviceToEndHere(nak.data[0])}`,
  };
}

function adviceToEndHere(method: number | undefined): string {
  const isTunnel = method === EapType.Ttls || method === EapType.Peap;
  return isTunnel ? ' For EAP-TTLS/PAP or PEAP-GTC, set `eap: local`.' : '';
}

function ofOuterName({ denied, hint }: Denial): Denial {
  const caveat = 'The name here is only the outer identity, which the client chose; the one inside may be another.';
  return { denied, hint: hint ? `${hint} ${caveat}` : caveat };
}

/** The response is the password check, so it is passed on only from inside the login, after the throttle. */
async function finishMsChapV2(upstream: Relay, service: Service): Promise<Ending> {
  const { peer, identity } = upstream;
  const credentials = readCredentials(peer.exchange, identity);
  const proved = readCredentials(peer.exchange, nameInResponse(peer.response.data)).username;
  // RFC 2759 section 4: Windows may leave the domain out here.
  const spellings = [credentials.username, credentials.username.replace(/^[^\\]*\\/, '')];
  if (!spellings.map(nameKey).includes(nameKey(proved))) throw new Ended({ denied: 'identity_mismatch' });
  const checkPassword = (): Promise<Verdict> => checkResponse(upstream).catch(denialFor);
  return { outcome: await logIn(peer.exchange, service, { ...credentials, hidesPassword: true, checkPassword }) };
}

async function checkResponse(upstream: Relay): Promise<Verdict> {
  const { reply, request } = await upstream.forward();
  if (reply.code === Code.AccessAccept) throw upstream.unproven(reply);
  // A failure is not passed on: it would invite retries, and a password change with no second factor.
  if (request?.type !== EapType.MsChapV2 || request.data[0] !== MsChapOp.Success)
    return denialIn(reply, request?.data.toString('latin1', 4));

  const { type, data } = await upstream.peer.put(request);
  if (type !== EapType.MsChapV2 || data[0] !== MsChapOp.Success)
    throw new Malformed("the client did not acknowledge the server's proof");
  return upstream.directory.verdictOf((await upstream.forward()).reply);
}

/** Only the upstream server saw who logged in. The name that the client began with counts for nothing. */
async function finishHidden(
  { peer, identity, directory }: Relay,
  accept: UpstreamReply,
  service: Service,
): Promise<Ending> {
  const { inner_identity } = directory.config;
  const [name, rival] = inner_identity ? valuesOf(accept.attributes, inner_identity) : [];
  if (!name?.length || (rival && !rival.equals(name))) {
    const hint = `The accept of ${accept.server} does not hold exactly one ${inner_identity?.name}.`;
    throw new Ended({ denied: 'inner_identity_unknown', hint });
  }
  // FreeRADIUS, as it comes, echoes the outer name in User-Name, whoever logged in inside the tunnel.
  if (inner_identity?.vendor === undefined && inner_identity?.type === Type.UserName && mayBeEcho(name, identity)) {
    const hint =
      "The accept's User-Name is the outer identity, so it may be an echo. Give clients an anonymous outer identity, or return the inner one in another attribute.";
    throw new Ended({ denied: 'inner_identity_unknown', hint });
  }
  const checkPassword = async (): Promise<Verdict> => directory.verdictOf(accept);
  const outcome = await logIn(peer.exchange, service, {
    ...readCredentials(peer.exchange, name),
    hidesPassword: true,
    checkPassword,
  });
  return { outcome, attributes: [{ type: Type.UserName, value: name }] };
}

/** A server may change the case of the name that it echoes, and add or strip any number of realms and domains. */
function mayBeEcho(returned: Buffer, outer: Buffer): boolean {
  const piecesOf = (name: string): string[] => nameKey(name).split(/[\\/@%!]/);
  const account = returned
    .toString()
    .replace(/^.*[\\/]/s, '')
    .replace(/[@%].*/s, '');
  const outerPieces = piecesOf(outer.toString());
  // The account may still hold a "!", as in "realm!bob" (RFC 7542 section 3.3.1).
  return piecesOf(account).some((piece) => outerPieces.includes(piece));
}
