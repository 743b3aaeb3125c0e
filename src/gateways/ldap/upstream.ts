import { Malformed } from '../../core/errors.js';
import type { Link } from '../../directory/ldap/link.js';
import type { Servers } from '../../directory/ldap/servers.js';
import { decodeMessage, encodeMessage, type Message, peekMessage } from '../../wire/ldap/message.js';
import { FINAL_RESPONSE, isFinalResponse, Op, ResultCode } from '../../wire/ldap/protocol.js';
import { abandonedId } from '../../wire/ldap/requests.js';
import { decodeResult, encodeResult } from '../../wire/ldap/responses.js';
import type { ClientConnection } from './client-connection.js';

export const MAX_OUTSTANDING = 1000;

export interface UpstreamEvents {
  /** Every relayed request has been answered. */
  onQuiet(): void;
  onLost(error: Error): void;
}

interface Outstanding {
  /** The response that will end the request. */
  response: number;
  /** Replaces the directory's answer if it does not know the extended operation. */
  standIn?: Buffer;
}

/** One client's own connection to the directory. Messages pass through as the bytes they came in. */
export class Upstream {
  #link: Link | undefined;
  #servers: Servers | undefined;
  readonly #outstanding = new Map<number, Outstanding>();
  #hasAbandoned = false;
  #stripsReferrals = false;
  #wakeWriter: (() => void) | undefined;

  constructor(
    private readonly client: ClientConnection,
    private readonly events: UpstreamEvents,
  ) {}

  get isOpen(): boolean {
    return this.#link !== undefined;
  }

  get outstanding(): number {
    return this.#outstanding.size;
  }

  /** A link to the servers now configured, on which no late answer can be mistaken for the answer to our bind. */
  async linkForBind(servers: Servers): Promise<Link> {
    const link = this.#link;
    if (link && servers === this.#servers && this.#outstanding.size === 0 && !this.#hasAbandoned) {
      link.onClose = undefined;
      if (await link.isAlive()) return this.#adopt(link);
    }
    this.close();
    return this.open(servers);
  }

  async open(servers: Servers): Promise<Link> {
    this.#servers = servers;
    return this.#adopt(await servers.open());
  }

  async relay(frame: Buffer, message: Message, stripsReferrals: boolean, standIn?: Buffer): Promise<void> {
    this.#stripsReferrals = stripsReferrals;
    const response = FINAL_RESPONSE.get(message.op);
    if (response === undefined) {
      this.#hasAbandoned = this.#outstanding.delete(abandonedId(message)) || this.#hasAbandoned;
    } else {
      if (this.#outstanding.has(message.id)) throw new Malformed('a message id is still in use');
      this.#outstanding.set(message.id, { response, standIn });
    }
    if (this.#link?.socket.write(frame) !== false) return;
    await new Promise<void>((resolve) => {
      this.#wakeWriter = resolve;
      this.#link?.socket.once('drain', resolve);
    });
  }

  /** Whatever rights the link had are gone with it. Requests still open are answered as unavailable. */
  close(): void {
    if (this.#link) {
      this.#link.onClose = undefined;
      this.#link.close();
    }
    const result = { code: ResultCode.Unavailable, diagnostic: 'the connection to the directory has ended' };
    this.client.send(
      [...this.#outstanding].map(([id, { response }]) => encodeMessage(id, encodeResult(response, result))),
    );
    this.#outstanding.clear();
    this.#link = undefined;
    this.#hasAbandoned = false;
    this.#wakeWriter?.();
  }

  #adopt(link: Link): Link {
    this.#link = link;
    link.onUnclaimed = (frames) => this.#forward(link, frames);
    link.onClose = (error) => {
      this.close();
      this.events.onLost(error);
    };
    return link;
  }

  #forward({ socket }: Link, frames: Buffer[]): void {
    const passed: Buffer[] = [];
    const openBefore = this.#outstanding.size;
    for (const frame of frames) {
      const { id, op } = peekMessage(frame);
      const request = this.#outstanding.get(id);
      if (!request) continue;
      if (isFinalResponse(op)) this.#outstanding.delete(id);
      if (request.standIn && isUnknownOperation(frame)) passed.push(encodeMessage(id, request.standIn));
      else if (!this.#stripsReferrals) passed.push(frame);
      else if (op !== Op.SearchReference) passed.push(isFinalResponse(op) ? withoutReferral(frame) : frame);
    }
    if (!this.client.send(passed, this.#outstanding.size < openBefore)) {
      socket.pause();
      void this.client.drained().then(() => socket.resume());
    }
    if (this.#outstanding.size === 0) this.events.onQuiet();
  }
}

/** RFC 4511 section 4.12 */
function isUnknownOperation(frame: Buffer): boolean {
  const message = decodeMessage(frame);
  return message.op === Op.ExtendedResponse && decodeResult(message).code === ResultCode.ProtocolError;
}

function withoutReferral(frame: Buffer): Buffer {
  const message = decodeMessage(frame);
  if (decodeResult(message).code !== ResultCode.Referral) return frame;
  const result = { code: ResultCode.NoSuchObject, diagnostic: 'the entry is held by another server' };
  return encodeMessage(message.id, encodeResult(message.op, result), message.controls);
}
