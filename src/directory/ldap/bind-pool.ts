import type { Link } from './link.js';
import type { Servers } from './servers.js';

/** Links for checking passwords. A bind changes who a link is, so each serves one check at a time and no search. */
export class BindPool {
  readonly #idle: Link[] = [];
  readonly #waiting = new Set<() => void>();
  #inUse = 0;
  #closed = false;

  constructor(private readonly servers: Servers) {}

  async use<Result>(check: (link: Link) => Promise<Result>): Promise<Result> {
    await this.#takeSlot();
    try {
      const link = await this.#liveLink();
      try {
        return await check(link);
      } finally {
        if (this.#closed) link.close();
        else this.#idle.push(link);
      }
    } finally {
      this.#releaseSlot();
    }
  }

  close(): void {
    this.#closed = true;
    this.#closeIdle();
  }

  async #liveLink(): Promise<Link> {
    for (let link = this.#idle.pop(); link; link = this.#idle.pop()) {
      if (!link.isOpen || this.servers.isAvoided(link.url)) link.close();
      else if (await link.isAlive()) return link;
      // Whatever dropped this link has dropped those that were idle for longer.
      else this.#closeIdle();
    }
    return this.servers.open();
  }

  #closeIdle(): void {
    for (const link of this.#idle.splice(0)) link.close();
  }

  #takeSlot(): Promise<void> | undefined {
    const { pool_size, timeout } = this.servers.config;
    if (this.#inUse < pool_size) {
      this.#inUse++;
      return undefined;
    }
    return new Promise((resolve, reject) => {
      const admit = (): void => {
        clearTimeout(timer);
        resolve();
      };
      const timer = setTimeout(() => {
        this.#waiting.delete(admit);
        reject(this.servers.outage(`all ${pool_size} connections stayed busy for ${timeout} ms; see pool_size`));
      }, timeout);
      this.#waiting.add(admit);
    });
  }

  #releaseSlot(): void {
    const [next] = this.#waiting;
    if (!next) {
      this.#inUse--;
      return;
    }
    this.#waiting.delete(next);
    next();
  }
}
