import { listenersCollide } from '../config/listener-schema.js';
import { whyCannotListen } from '../config/network.js';
import type { Listener } from '../config/schema.js';
import { Refusal } from '../core/errors.js';
import type { OpenListener } from '../gateways/service.js';

/** The sockets that are open, moved from one `listen` list to the next without touching those in both. */
export class Listeners {
  readonly #open = new Map<string, { listener: Listener; socket: OpenListener }>();

  constructor(private readonly listen: (listener: Listener) => Promise<OpenListener>) {}

  get urls(): string[] {
    return [...this.#open.keys()];
  }

  /** If one of `wanted` cannot be opened, things are put back as they were. */
  async moveTo(wanted: Listener[]): Promise<void> {
    const before = this.#listeners();
    try {
      await this.#apply(wanted);
    } catch (error) {
      await this.#apply(before);
      throw error;
    }
  }

  async closeWhere(isUnwanted: (listener: Listener) => boolean): Promise<void> {
    const closing = [...this.#open.values()].filter(({ listener }) => isUnwanted(listener));
    await Promise.all(closing.map(({ socket }) => socket.close()));
    for (const { listener } of closing) this.#open.delete(listener.url);
  }

  async #apply(wanted: Listener[]): Promise<void> {
    const isSame = (a: Listener, b: Listener): boolean =>
      a.url === b.url && !a.asksForCertificate === !b.asksForCertificate;
    const isUnwanted = (open: Listener): boolean => !wanted.some((listener) => isSame(listener, open));
    for (const listener of wanted.filter((one) => !this.#listeners().some((open) => isSame(one, open)))) {
      await this.closeWhere((other) => isUnwanted(other) && listenersCollide(listener, other));
      const socket = await this.listen(listener).catch((error) => {
        throw new Refusal('conflict', `cannot listen on ${listener.url}: ${whyCannotListen(error)}`);
      });
      this.#open.set(listener.url, { listener, socket });
    }
    await this.closeWhere(isUnwanted);
  }

  #listeners(): Listener[] {
    return [...this.#open.values()].map(({ listener }) => listener);
  }
}
