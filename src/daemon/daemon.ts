import { isHttp, isUdp } from '../config/listener-schema.js';
import type { Config, Listener } from '../config/schema.js';
import { type Clock, SECOND, systemClock } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import type { Log } from '../core/log.js';
import { LdapGateway } from '../gateways/ldap/listener.js';
import { RadiusGateway } from '../gateways/radius/gateway.js';
import { RadiusListener } from '../gateways/radius/listener.js';
import { RadsecListener } from '../gateways/radius/radsec-listener.js';
import type { OpenListener } from '../gateways/service.js';
import { refuseIfUsersLeftBehind } from '../store/left-behind.js';
import { recordRunning } from '../store/run-file.js';
import { Store } from '../store/store.js';
import { startHousekeeping } from './housekeeping.js';
import { Listeners } from './listeners.js';
import { Runtime } from './runtime.js';

/** How long a stopping daemon waits for open pushes. It takes no new login meanwhile, so this is short. */
const PUSH_GRACE = 10 * SECOND;
const FIXED_KEYS: Record<string, (config: Config) => string | undefined> = {
  data_dir: ({ data_dir }) => data_dir,
  key_file: ({ key_file }) => key_file,
  database: ({ database }) => database?.reveal(),
};

/** Wires the store, the gateways and the listeners together. */
export class Daemon {
  readonly #radius: RadiusGateway;
  readonly #ldap: LdapGateway;
  readonly #listeners = new Listeners((listener) => this.#listen(listener));
  readonly #stopHousekeeping: () => Promise<void>;

  private constructor(readonly runtime: Runtime) {
    this.#radius = new RadiusGateway(runtime, runtime.clock);
    this.#ldap = new LdapGateway(runtime);
    this.#stopHousekeeping = startHousekeeping(runtime);
  }

  static async start(config: Config, log: Log, clock: Clock = systemClock): Promise<Daemon> {
    const daemon = new Daemon(new Runtime(config, await Store.open(config), log, clock));
    try {
      await refuseIfUsersLeftBehind(daemon.runtime.store, config);
      await daemon.runtime.store.hearOtherNodes(log);
      await daemon.runtime.refreshSettings();
      await daemon.#listenAs(config);
    } catch (error) {
      await daemon.stop();
      throw error;
    }
    return daemon;
  }

  /** Throws, and goes on as before, if `config` cannot be taken up whole. */
  async reload(config: Config): Promise<void> {
    const { runtime } = this;
    const before = runtime.config;
    const fixed = Object.entries(FIXED_KEYS).find(([, read]) => read(config) !== read(before))?.[0];
    if (fixed) throw new Refusal('conflict', `a change of ${fixed} needs a restart`);
    await this.#listenAs(config);
    try {
      runtime.use(config);
    } catch (error) {
      await this.#listenAs(before);
      throw error;
    }
  }

  /** Takes no new work, and resolves when what was begun has been answered. */
  async stop(): Promise<void> {
    this.runtime.isDraining = true;
    const patience = setTimeout(() => this.runtime.stopWaiting(), PUSH_GRACE);
    // HTTP closes last, since that is where the approvals of waiting logins come in.
    const http = this.runtime.config.listen.filter(
      (listener) => isHttp(listener) && this.#listeners.urls.includes(listener.url),
    );
    await Promise.all([
      this.#listeners.moveTo(http),
      this.#ldap.drain(),
      this.#radius.drain(),
      this.#stopHousekeeping(),
    ]);
    clearTimeout(patience);
    this.runtime.stopWaiting();
    await this.#listeners.moveTo([]);
    recordRunning(this.runtime.config.data_dir, []);
    await this.runtime.close();
    await this.runtime.store.close();
  }

  async #listenAs({ listen, data_dir }: Config): Promise<void> {
    await this.#listeners.moveTo(listen);
    recordRunning(data_dir, this.#listeners.urls);
  }

  async #listen(listener: Listener): Promise<OpenListener> {
    if (isHttp(listener)) return (await import('../gateways/http/listener.js')).listenHttp(listener, this.runtime);
    if (listener.scheme === 'radsec') return RadsecListener.open(listener, this.#radius, this.runtime);
    if (!isUdp(listener)) return this.#ldap.listen(listener);
    const { log, notices } = this.runtime;
    return RadiusListener.open(
      listener,
      (datagram, { address, port }) => this.#radius.handle(datagram, { address, port, listener }),
      log,
      (source) => notices.tell('overloaded', source),
    );
  }
}
