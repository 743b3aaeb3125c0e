import { isHttp, isUdp } from '../config/listener-schema.js';
import type { Config, Listener } from '../config/schema.js';
import { type Clock, SECOND, systemClock } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import type { Log } from '../core/log.js';
import { FairShare } from '../gateways/fair-share.js';
import { LdapGateway } from '../gateways/ldap/gateway.js';
import { RadiusGateway } from '../gateways/radius/gateway.js';
import { RadsecListener } from '../gateways/radius/radsec-listener.js';
import { UdpListener } from '../gateways/radius/udp-listener.js';
import type { OpenListener } from '../gateways/service.js';
import { refuseIfUsersLeftBehind } from '../store/left-behind.js';
import { recordRunning } from '../store/run-file.js';
import { Store } from '../store/store.js';
import { startHousekeeping } from './housekeeping.js';
import { Listeners } from './listeners.js';
import { Runtime } from './runtime.js';

/** How long a stopping daemon waits for open pushes and EAP conversations. It takes no new login meanwhile. */
const GRACE = 10 * SECOND;
const FIXED_KEYS: Record<string, (config: Config) => string | undefined> = {
  data_dir: ({ data_dir }) => data_dir,
  key_file: ({ key_file }) => key_file,
  database: ({ database }) => database?.reveal(),
};

/** Wires the store, the gateways and the listeners together. */
export class Daemon {
  readonly #radius: RadiusGateway;
  readonly #ldap: LdapGateway;
  readonly #radsecConnections = new FairShare();
  readonly #listeners = new Listeners((listener) => this.#listen(listener));
  readonly #stopHousekeeping: () => Promise<void>;

  private constructor(readonly runtime: Runtime) {
    this.#radius = new RadiusGateway(runtime);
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
    if (runtime.isDraining) throw new Refusal('conflict', 'the daemon is stopping');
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
    const { runtime } = this;
    runtime.isDraining = true;
    const patience = setTimeout(() => runtime.stopWaiting(), GRACE);
    await Promise.all([this.#drainListeners(), this.#ldap.drain(), this.#stopHousekeeping()]);
    clearTimeout(patience);
    runtime.stopWaiting();
    await this.#listeners.moveTo([]);
    recordRunning(runtime.config.data_dir, []);
    await runtime.close();
    await runtime.store.close();
  }

  /** An EAP conversation needs its listener to the end. HTTP stays, since that is where approvals come in. */
  async #drainListeners(): Promise<void> {
    await Promise.all([this.#listeners.closeWhere(isLdap), this.#radius.drain(this.runtime.stopping)]);
    await this.#listeners.closeWhere((listener) => !isHttp(listener));
  }

  async #listenAs({ listen, data_dir }: Config): Promise<void> {
    await this.#listeners.moveTo(listen);
    recordRunning(data_dir, this.#listeners.urls);
  }

  async #listen(listener: Listener): Promise<OpenListener> {
    if (isHttp(listener)) return (await import('../gateways/http/listener.js')).listenHttp(listener, this.runtime);
    if (isLdap(listener)) return this.#ldap.listen(listener);
    if (isUdp(listener)) return UdpListener.open(listener, this.#radius, this.runtime);
    return RadsecListener.open(listener, this.#radius, this.runtime, this.#radsecConnections);
  }
}

function isLdap({ scheme }: Listener): boolean {
  return scheme === 'ldap' || scheme === 'ldaps';
}
