import type { Socket } from 'node:net';
import { SECOND } from '../../core/clock.js';
import { ANY_ENTRY } from '../../wire/ldap/filter.js';
import { Framer } from '../../wire/ldap/framer.js';
import { type Control, decodeMessage, encodeMessage, type Message, peekMessage } from '../../wire/ldap/message.js';
import { isFinalResponse, Oid, Op, Scope } from '../../wire/ldap/protocol.js';
import { encodeSearch } from '../../wire/ldap/requests.js';
import { decodeResult, type LdapResult, SearchEntry } from '../../wire/ldap/responses.js';

const MAX_RESPONSE_BYTES = 64 * 1024 * 1024;
const MAX_MESSAGE_ID = 2 ** 31 - 1;
const ROOT_DSE = { base: '', scope: Scope.Base, sizeLimit: 1, filter: ANY_ENTRY };
const PROBE = encodeSearch({ ...ROOT_DSE, attributes: ['objectClass', 'supportedControl'] });

/** How long a link that has worked may stay silent before we suspect that a firewall has dropped it. */
export const PATIENCE = SECOND;
const RECENTLY = 250;

export interface Answer extends LdapResult {
  entries: SearchEntry[];
  controls: Control[];
}

interface Pending {
  entries: SearchEntry[];
  timer: NodeJS.Timeout;
  resolve(answer: Answer): void;
  reject(error: Error): void;
}

/** One connection to a directory server. Requests are pipelined; any failure ends the link for good. */
export class Link {
  /** Gets the messages of one read that answer none of this link's own requests. */
  onUnclaimed: ((frames: Buffer[]) => void) | undefined;
  onClose: ((error: Error) => void) | undefined;
  /** From the first probe that showed the root DSE. */
  knowsPasswordPolicy: boolean | undefined;
  readonly #framer = new Framer();
  readonly #pending = new Map<number, Pending>();
  #lastId = 0;
  #heardAt = performance.now();
  #failure: Error | undefined;
  #retired = false;

  constructor(
    readonly socket: Socket,
    readonly url: string,
  ) {
    socket.on('data', (chunk: Buffer) => this.#receive(chunk));
    socket.on('error', (error) => this.close(error));
    socket.on('close', () => this.close(new Error('the server closed the connection')));
  }

  get isOpen(): boolean {
    return !this.#failure && !this.#retired;
  }

  get silentFor(): number {
    return performance.now() - this.#heardAt;
  }

  request(operation: Buffer, timeout: number, controls: Control[] = []): Promise<Answer> {
    if (this.#failure) return Promise.reject(this.#failure);
    this.#lastId = (this.#lastId % MAX_MESSAGE_ID) + 1;
    const id = this.#lastId;
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => this.close(new Error(`no answer within ${timeout} ms`)), timeout);
      this.#pending.set(id, { entries: [], timer, resolve, reject });
      this.#send(encodeMessage(id, operation, controls));
    });
  }

  /** Asks for the root DSE. Any answer will do, even a refusal. */
  async probe(timeout: number): Promise<void> {
    const [rootDse] = (await this.request(PROBE, timeout)).entries;
    this.knowsPasswordPolicy ??= rootDse && honoursPasswordPolicy(rootDse);
  }

  /** A bind is never sent twice, so a link that has been idle is tried with something harmless first. */
  async isAlive(): Promise<boolean> {
    if (this.isOpen && this.silentFor > RECENTLY) await this.probe(PATIENCE).catch(() => {});
    return this.isOpen;
  }

  /** Closes once the requests already sent have been answered. */
  retire(): void {
    this.#retired = true;
    if (this.#pending.size === 0) this.close();
  }

  close(error: Error = new Error('the connection was closed')): void {
    if (this.#failure) return;
    this.#failure = error;
    this.socket.destroy();
    for (const { timer, reject } of this.#pending.values()) {
      clearTimeout(timer);
      reject(error);
    }
    this.#pending.clear();
    this.onClose?.(error);
  }

  /** Requests made in one turn of the event loop leave in one write. */
  #send(frame: Buffer): void {
    if (this.#pending.size > 1 && !this.socket.writableCorked) {
      this.socket.cork();
      setImmediate(() => this.socket.uncork());
    }
    this.socket.write(frame);
  }

  #receive(chunk: Buffer): void {
    this.#heardAt = performance.now();
    this.#framer.push(chunk);
    try {
      const unclaimed: Buffer[] = [];
      for (let frame = this.#next(); frame; frame = this.#next()) {
        const pending = this.#pending.size > 0 && this.#pending.get(peekMessage(frame).id);
        if (pending) this.#answer(pending, decodeMessage(frame));
        else unclaimed.push(frame);
      }
      if (unclaimed.length > 0) this.onUnclaimed?.(unclaimed);
      if (this.#retired && this.#pending.size === 0) this.close();
    } catch (error) {
      this.close(error as Error);
    }
  }

  #next(): Buffer | undefined {
    return this.#framer.next(MAX_RESPONSE_BYTES);
  }

  /** References are passed over: following one would send credentials to a host that nobody configured. */
  #answer({ entries, timer, resolve }: Pending, message: Message): void {
    if (message.op === Op.SearchEntry) entries.push(new SearchEntry(message));
    if (!isFinalResponse(message.op)) return;
    const { code, diagnostic } = decodeResult(message);
    clearTimeout(timer);
    this.#pending.delete(message.id);
    resolve({ code, diagnostic, entries, controls: message.controls });
  }
}

/** Older OpenLDAP honours the control without listing it. Servers built on ldapjs 3 hang up on it. */
function honoursPasswordPolicy(rootDse: SearchEntry): boolean {
  return (
    rootDse.texts('supportedControl').includes(Oid.PasswordPolicyControl) ||
    rootDse.texts('objectClass').includes('OpenLDAProotDSE')
  );
}
