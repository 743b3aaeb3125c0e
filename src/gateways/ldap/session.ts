import type { Socket } from 'node:net';
import type { ApplicationOn } from '../../config/application-schema.js';
import type { Listener } from '../../config/schema.js';
import { codeOf, Malformed, Outage } from '../../core/errors.js';
import type { Identity } from '../../directory/directory.js';
import { LdapDirectory } from '../../directory/ldap/ldap-directory.js';
import type { Servers } from '../../directory/ldap/servers.js';
import { type Control, decodeMessage, encodeMessage, type Message } from '../../wire/ldap/message.js';
import { FINAL_RESPONSE, Oid, Op, ResultCode } from '../../wire/ldap/protocol.js';
import {
  encodeNamedResponse,
  encodeResult,
  type LdapResult,
  noticeOfDisconnection,
} from '../../wire/ldap/responses.js';
import type { NoticeReason } from '../notices.js';
import { applicationsFor } from '../routing.js';
import type { Service } from '../service.js';
import { bind, SUCCESS } from './bind.js';
import { ClientConnection } from './client-connection.js';
import { isExtended, localRootDse, whoAmI } from './own-answers.js';
import { screen } from './screen.js';
import { MAX_OUTSTANDING, Upstream } from './upstream.js';

const MAX_BYTES_BEFORE_BIND = 64 * 1024;

export interface Origin {
  source: string;
  listener: Listener;
  application: ApplicationOn<'ldap'>;
}

/** One client's connection. Requests are taken one at a time, so nothing is relayed while a bind is pending. */
export class Session {
  readonly #client: ClientConnection;
  readonly #upstream: Upstream;
  /** Set only once both factors have passed. */
  #identity: Identity | undefined;
  #isHandling = false;
  #isDraining = false;

  constructor(
    socket: Socket,
    private readonly origin: Origin,
    private readonly service: Service,
  ) {
    this.#client = new ClientConnection(socket, service.config.limits.ldap_idle_time, () => this.#onIdle());
    this.#upstream = new Upstream(this.#client, {
      onQuiet: () => this.#endIfDrained(),
      onLost: (error) => this.#onUpstreamLost(error),
    });
    // A bind that is under way is left to finish, so that a hang-up does not look like a failed directory.
    this.#client.signal.addEventListener('abort', () => this.#upstream.outstanding > 0 && this.#upstream.close());
  }

  async serve(): Promise<void> {
    try {
      if (this.origin.listener.scheme === 'ldaps') this.#secure();
      for (let frame = await this.#next(); frame; frame = await this.#next()) {
        this.#isHandling = true;
        await this.#handle(frame, decodeMessage(frame));
        this.#isHandling = false;
        this.#endIfDrained();
      }
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
      this.#tell('malformed_message', error.message);
      this.#disconnect(ResultCode.ProtocolError, error.message);
    } finally {
      this.#client.end();
      this.#upstream.close();
    }
  }

  drain(): void {
    this.#isDraining = true;
    this.#endIfDrained();
  }

  async #next(): Promise<Buffer | undefined> {
    await this.#client.drained();
    const limit = this.service.config.limits.ldap_message_bytes;
    return this.#client.next(this.#identity ? limit : Math.min(limit, MAX_BYTES_BEFORE_BIND));
  }

  async #handle(frame: Buffer, message: Message): Promise<void> {
    if (message.op === Op.UnbindRequest) return this.#client.end();
    if (message.id === 0 || !(FINAL_RESPONSE.has(message.op) || message.op === Op.AbandonRequest)) {
      throw new Malformed('a message is not a request');
    }
    if (!this.#followReload()) return this.#disconnect(ResultCode.Unavailable, 'the configuration has changed');
    if (message.op === Op.BindRequest) return this.#bind(message);
    if (message.op === Op.AbandonRequest) return this.#relay(frame, message);
    if (isExtended(message, Oid.StartTls)) return this.#startTls(message);

    const rights = {
      isBound: this.#identity !== undefined,
      allowsAnonymous: this.origin.application.ldap.allow_anonymous,
    };
    const refusal = screen(message, rights);
    return refusal ? this.#refuse(message, refusal) : this.#pass(frame, message);
  }

  /** Takes up the application's new settings. False if this client no longer belongs to it. */
  #followReload(): boolean {
    const { source, listener, application: before } = this.origin;
    const [now] = applicationsFor(this.service.config, 'ldap', source, listener.port);
    if (now?.name !== before.name || now.directory.name !== before.directory.name) return false;
    this.origin.application = now;
    return true;
  }

  async #bind(message: Message): Promise<void> {
    const { application, source } = this.origin;
    const { isSecure, signal } = this.#client;
    const context = { application, source, isSecure, signal, service: this.service };
    const servers = this.#servers();
    this.#identity = undefined;
    // RFC 4511 section 4.2.1: what is outstanding ends before a bind begins.
    if (this.#upstream.outstanding > 0) this.#upstream.close();
    const { identity, controls, ...result } = await bind(message, { ...context, upstream: this.#upstream, servers });
    // A right password has bound the upstream even if the code was wrong. Closing it is the one sure way back.
    if (!identity) this.#upstream.close();
    this.#identity = identity;
    if (result.code === ResultCode.ProtocolError) this.#tell('operation_refused', result.diagnostic);
    this.#respond(message, result, controls);
    if (identity && servers && application.check_password && !this.#upstream.isOpen) {
      this.#onUpstreamLost(new Error('the connection ended while the second factor was checked'));
    }
  }

  async #pass(frame: Buffer, message: Message): Promise<void> {
    const servers = this.#servers();
    const isRelayedAsBound = this.#identity && this.#upstream.isOpen;
    if (isExtended(message, Oid.WhoAmI) && !isRelayedAsBound) return this.#send(message, [whoAmI(this.#identity)]);
    if (!servers) {
      const rootDse = localRootDse(message, this.service.certificate !== undefined);
      const refusal = { code: ResultCode.UnwillingToPerform, diagnostic: 'a local directory serves only binds' };
      return rootDse ? this.#send(message, rootDse) : this.#refuse(message, refusal);
    }
    if (this.#identity && !isRelayedAsBound) {
      return this.#refuse(message, {
        code: ResultCode.UnwillingToPerform,
        diagnostic: 'this bind has no connection to the directory',
      });
    }
    if (this.#upstream.outstanding >= MAX_OUTSTANDING) {
      return this.#refuse(message, {
        code: ResultCode.Busy,
        diagnostic: `${MAX_OUTSTANDING} requests are outstanding`,
      });
    }
    try {
      if (!this.#upstream.isOpen) await this.#upstream.open(servers);
    } catch (error) {
      if (!(error instanceof Outage)) throw error;
      this.#tell('upstream_failed', error.message);
      return this.#respond(message, { code: ResultCode.Unavailable, diagnostic: 'the directory cannot be reached' });
    }
    return this.#relay(frame, message);
  }

  #relay(frame: Buffer, message: Message): Promise<void> {
    // Samba 4.17 does not know Who Am I. A control could change the answer, so only a plain request gets ours.
    const isPlainWhoAmI = isExtended(message, Oid.WhoAmI) && message.controls.length === 0;
    const standIn = isPlainWhoAmI ? whoAmI(this.#identity) : undefined;
    return this.#upstream.relay(frame, message, this.origin.application.ldap.referrals === 'strip', standIn);
  }

  /** RFC 4511 section 4.14 */
  #startTls(message: Message): void {
    const answer = (result: LdapResult): Buffer => encodeMessage(message.id, encodeNamedResponse(result, Oid.StartTls));
    if (!this.service.certificate) {
      this.#tell('operation_refused', 'StartTLS needs the tls section of the configuration');
      this.#client.send([answer({ code: ResultCode.ProtocolError, diagnostic: 'TLS is not configured' })]);
    } else if (this.#client.isSecure || this.#upstream.outstanding > 0) {
      this.#client.send([
        answer({ code: ResultCode.OperationsError, diagnostic: 'TLS is on, or requests are outstanding' }),
      ]);
    } else {
      this.#secure(answer(SUCCESS));
    }
  }

  #secure(lastClearText?: Buffer): void {
    const secureContext = this.service.certificate?.context;
    const onFailure = (error: Error): void => this.#tell('tls_failed', codeOf(error) ?? error.message);
    if (secureContext) this.#client.startTls(secureContext, onFailure, lastClearText);
    else this.#client.end();
  }

  #servers(): Servers | undefined {
    const directory = this.service.directories.get(this.origin.application.directory);
    return directory instanceof LdapDirectory ? directory.servers : undefined;
  }

  /** The bind cannot be made again without the user, so the client must learn that it is gone. */
  #onUpstreamLost(error: Error): void {
    if (this.#identity) {
      this.#tell('upstream_failed', error.message);
      this.#disconnect(ResultCode.Unavailable, 'the connection to the directory has ended');
    }
    this.#endIfDrained();
  }

  #onIdle(): void {
    const isBinding = this.#isHandling && !this.#identity && this.#upstream.outstanding === 0;
    if (isBinding) this.#client.keepAlive();
    else this.#disconnect(ResultCode.Unavailable, 'the connection was idle for too long');
  }

  #endIfDrained(): void {
    if (!this.#isDraining || this.#isHandling || this.#upstream.outstanding > 0) return;
    this.#disconnect(ResultCode.Unavailable, 'the server is stopping');
  }

  #refuse(request: Message, refusal: LdapResult): void {
    this.#tell('operation_refused', refusal.diagnostic);
    this.#respond(request, refusal);
  }

  #respond(request: Message, result: LdapResult, controls?: Control[]): void {
    this.#client.send([encodeMessage(request.id, encodeResult(FINAL_RESPONSE.get(request.op) ?? 0, result), controls)]);
  }

  #send({ id }: Message, operations: Buffer[]): void {
    this.#client.send(operations.map((operation) => encodeMessage(id, operation)));
  }

  #disconnect(code: number, diagnostic: string): void {
    this.#client.end(noticeOfDisconnection({ code, diagnostic }));
  }

  #tell(reason: NoticeReason, detail: string): void {
    this.service.notices.tell(reason, this.origin.source, { application: this.origin.application.name, detail });
  }
}
