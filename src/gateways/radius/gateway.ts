import type { RemoteInfo } from 'node:dgram';
import type { Clock } from '../../core/clock.js';
import { Malformed } from '../../core/errors.js';
import type { Accepted, Outcome } from '../../login/types.js';
import {
  type Attribute,
  Code,
  type DecodedPacket,
  decodePacket,
  MAX_PACKET_BYTES,
  MAX_VALUE_BYTES,
  sizeOf,
  Type,
} from '../../wire/radius/packet.js';
import { encodeReply, REPLY_OVERHEAD_BYTES } from '../../wire/radius/signing.js';
import { applicationsFor } from '../routing.js';
import type { Service } from '../service.js';
import { type Admitted, admit, type Dropped, type RadiusApplication } from './admission.js';
import { readCredentials } from './credentials.js';
import { replyAttributes } from './reply-attributes.js';
import { Retransmissions, STAY_SILENT } from './retransmissions.js';

/** Room that a request's Proxy-States must leave for a prompt and its State. */
const MIN_ROOM_BYTES = 512;

/** Turns datagrams into logins, and outcomes into replies. No reply means silence. */
export class RadiusGateway {
  readonly #retransmissions: Retransmissions;

  constructor(
    private readonly service: Service,
    clock: Clock,
  ) {
    this.#retransmissions = new Retransmissions(clock);
  }

  async handle(datagram: Buffer, from: RemoteInfo, port: number): Promise<Buffer | undefined> {
    const source = from.address;
    const candidates = applicationsFor(this.service.config, 'radius', source, port);
    if (candidates.length === 0)
      return this.#drop({ dropped: 'unknown_client', detail: `RADIUS port ${port}` }, source);
    try {
      const request = decodePacket(datagram);
      const admitted = admit(request, candidates);
      if ('dropped' in admitted) return this.#drop(admitted, source);
      if (request.code === Code.StatusServer)
        return encodeReply(request, Code.AccessAccept, proxyStates(request), admitted.secret);
      return await this.#retransmissions.answerOnce(request.bytes, from, port, () =>
        this.#logIn(request, admitted, source),
      );
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
      return this.#drop({ dropped: 'malformed_message', detail: error.message }, source);
    }
  }

  async #logIn(request: DecodedPacket, admitted: Admitted, source: string): Promise<Buffer | undefined> {
    const { application, secret } = admitted;
    const echoed = proxyStates(request);
    const room = MAX_PACKET_BYTES - REPLY_OVERHEAD_BYTES - sizeOf(echoed);
    if (room < MIN_ROOM_BYTES) throw new Malformed('the Proxy-States leave no room for a reply');
    const credentials = readCredentials(request, admitted);
    if ('dropped' in credentials) return this.#drop(credentials, source);

    const wantsGroups = application.radius.reply.some(({ group }) => group !== undefined);
    const outcome = await this.service.login({ ...credentials, application, source, canPrompt: true, wantsGroups });
    // Silence makes the client try its next server; a reject would end the login.
    if (!outcome || outcome.result === 'unavailable') return undefined;
    // The retry gets the answer. A reject here could reach the client first, and end its login.
    if (outcome.reason === 'push_superseded') return STAY_SILENT;

    const attributes =
      outcome.result === 'accepted' ? this.#grant(outcome, application, room, source) : explain(outcome);
    return encodeReply(request, REPLY_CODES[outcome.result], [...attributes, ...echoed], secret);
  }

  #grant({ person }: Accepted, { name, radius }: RadiusApplication, room: number, source: string): Attribute[] {
    const { attributes, omitted } = replyAttributes(radius.reply, person, room);
    if (omitted.length > 0) {
      const detail = `${omitted.length} left out for ${person.identity.name}`;
      this.service.notices.tell('reply_too_large', source, { application: name, detail });
    }
    return attributes;
  }

  #drop({ dropped, ...details }: Dropped, source: string): undefined {
    this.service.notices.tell(dropped, source, details);
  }
}

const REPLY_CODES = { accepted: Code.AccessAccept, challenge: Code.AccessChallenge, denied: Code.AccessReject };

function proxyStates({ attributes }: DecodedPacket): Attribute[] {
  return attributes.filter(({ type }) => type === Type.ProxyState);
}

function explain(outcome: Outcome): Attribute[] {
  if (outcome.result === 'challenge') return [replyMessage(outcome.prompt), { type: Type.State, value: outcome.state }];
  return outcome.result === 'denied' && outcome.message ? [replyMessage(outcome.message)] : [];
}

function replyMessage(text: string): Attribute {
  return { type: Type.ReplyMessage, value: Buffer.from(text).subarray(0, MAX_VALUE_BYTES) };
}
