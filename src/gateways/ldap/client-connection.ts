import type { Socket } from 'node:net';
import { type SecureContext, TLSSocket } from 'node:tls';
import { SECOND } from '../../core/clock.js';
import { Malformed } from '../../core/errors.js';
import { Framer } from '../../wire/ldap/framer.js';

/** A little is read ahead while a request is being handled, so that a hang-up is noticed. */
const READ_AHEAD_BYTES = 64 * 1024;
const LINGER = 2 * SECOND;
/** In milliseconds. OpenLDAP sends each entry in a packet of its own, and a write for each would slow a large search. */
const LONGEST_GATHERING = 1;

/** The client's side of a session: whole messages in and out, with back-pressure both ways. */
export class ClientConnection {
  #socket: Socket;
  readonly #framer = new Framer();
  readonly #idle: NodeJS.Timeout;
  readonly #ended = new AbortController();
  #wakeReader: (() => void) | undefined;
  #drainWaiters: (() => void)[] = [];

  constructor(socket: Socket, idleTime: number, onIdle: () => void) {
    this.#socket = socket;
    this.#idle = setTimeout(onIdle, idleTime);
    this.#watch(socket);
  }

  get isSecure(): boolean {
    return this.#socket instanceof TLSSocket;
  }

  /** Aborted once nothing more will be read or sent. */
  get signal(): AbortSignal {
    return this.#ended.signal;
  }

  /** The next message, or nothing once the connection has ended. */
  async next(maxBytes: number): Promise<Buffer | undefined> {
    while (!this.signal.aborted) {
      const frame = this.#framer.next(maxBytes);
      if (frame) {
        this.keepAlive();
        return frame;
      }
      this.#socket.resume();
      await new Promise<void>((resolve) => {
        this.#wakeReader = resolve;
      });
    }
    return undefined;
  }

  keepAlive(): void {
    if (!this.signal.aborted) this.#idle.refresh();
  }

  /**
   * False if the client has fallen behind; `drained` says when it has caught up. Frames that end no request wait a
   * moment, to leave with those that follow.
   */
  send(frames: Buffer[], endsRequest = true): boolean {
    if (this.signal.aborted || frames.length === 0) return true;
    this.keepAlive();
    const socket = this.#socket;
    if (!endsRequest && !socket.writableCorked) {
      socket.cork();
      setTimeout(() => socket.uncork(), LONGEST_GATHERING);
    }
    const hasRoom = socket.write(frames.length === 1 ? (frames[0] as Buffer) : Buffer.concat(frames));
    if (endsRequest || !hasRoom) socket.uncork();
    return hasRoom;
  }

  async drained(): Promise<void> {
    if (this.#socket.writableNeedDrain && !this.signal.aborted) {
      await new Promise<void>((resolve) => this.#drainWaiters.push(resolve));
    }
  }

  /** `lastClearText` is the answer to StartTLS. */
  startTls(secureContext: SecureContext, onFailure: (error: Error) => void, lastClearText?: Buffer): void {
    // Someone on the path could have added these bytes, and they would pass for protected ones.
    if (this.#framer.buffered > 0) throw new Malformed('bytes followed StartTLS before the handshake');
    const clear = this.#socket.removeAllListeners('data');
    if (lastClearText) clear.write(lastClearText);
    const secure = new TLSSocket(clear, { isServer: true, secureContext });
    secure.once('error', onFailure).once('secure', () => secure.off('error', onFailure));
    // Outside a tls.Server, Node reports a fault after the handshake only by this event, and leaves the socket open.
    secure.on('_tlsError', (error: Error) => {
      if (secure.destroyed) return;
      onFailure(error);
      secure.destroy();
    });
    this.#socket = secure;
    this.#watch(secure);
  }

  end(lastFrame?: Buffer): void {
    if (this.signal.aborted) return;
    const socket = this.#socket;
    if (lastFrame) socket.write(lastFrame);
    socket.destroySoon();
    setTimeout(() => socket.destroy(), LINGER).unref();
    this.#finish();
  }

  #watch(socket: Socket): void {
    socket.on('data', (chunk: Buffer) => {
      if (this.signal.aborted) return;
      this.#framer.push(chunk);
      if (this.#framer.buffered > READ_AHEAD_BYTES) socket.pause();
      this.#wakeReader?.();
    });
    socket.on('drain', () => this.#wakeWriters());
    socket.on('error', () => socket.destroy());
    socket.on('close', () => this.#finish());
  }

  #finish(): void {
    clearTimeout(this.#idle);
    this.#ended.abort();
    this.#wakeReader?.();
    this.#wakeWriters();
  }

  #wakeWriters(): void {
    for (const wake of this.#drainWaiters.splice(0)) wake();
  }
}
