import { setMaxListeners } from 'node:events';
import { hostname } from 'node:os';
import type { Admin } from '../admin/admin.js';
import { keyText } from '../config/faults.js';
import type { Config } from '../config/schema.js';
import { type Stored, withStored } from '../config/stored.js';
import type { NodeReport } from '../core/admin-api.js';
import type { Clock } from '../core/clock.js';
import { messageOf } from '../core/errors.js';
import type { Log } from '../core/log.js';
import { packageVersion } from '../core/package.js';
import { Trace } from '../core/trace.js';
import type { Messenger } from '../delivery/messenger.js';
import type { WebPush } from '../delivery/web-push.js';
import type { Directories } from '../directory/directories.js';
import { FairShare } from '../gateways/fair-share.js';
import { Notices } from '../gateways/notices.js';
import type { Certificate, Health, Service } from '../gateways/service.js';
import { login } from '../login/login.js';
import { PasswordThrottle } from '../login/password-throttle.js';
import type { LoginRequest, Outcome } from '../login/types.js';
import type { Store } from '../store/store.js';
import { loadCertificate } from './certificate.js';
import { Generation, type Lasting } from './generation.js';
import { checkHealth } from './health.js';
import { Metrics } from './metrics.js';

const NOTHING_STORED: Stored = { applications: {}, policies: {} };

/** Serves the gateways from the current configuration. A login ends under the one that it began with. */
export class Runtime implements Service {
  readonly notices: Notices;
  readonly #lasting: Lasting;
  readonly #inFlight = new FairShare();
  readonly #retiring = new Set<Promise<void>>();
  readonly #stopping = new AbortController();
  readonly #metrics = new Metrics();
  #checking: Promise<Health> | undefined;
  #stored = NOTHING_STORED;
  #refreshing = Promise.resolve();
  #isClosed = false;
  #loginCount = 0;
  #current: Generation;
  isDraining = false;

  constructor(
    config: Config,
    readonly store: Store,
    readonly log: Log,
    readonly clock: Clock,
  ) {
    setMaxListeners(0, this.stopping);
    this.notices = new Notices(log, clock, (reason) => this.#metrics.countNotice(reason));
    this.#lasting = { store, log, clock, throttle: new PasswordThrottle(store, clock), stopping: this.stopping };
    this.#current = new Generation(config, this.#lasting);
    this.#expectOutages();
  }

  get config(): Config {
    return this.#current.context.config;
  }

  get directories(): Directories {
    return this.#current.context.directories;
  }

  get certificate(): Certificate | undefined {
    return this.#current.certificate;
  }

  get webPush(): WebPush {
    return this.#current.context.webPush;
  }

  get messenger(): Messenger {
    return this.#current.context.messenger;
  }

  /** Aborted by `stopWaiting`. */
  get stopping(): AbortSignal {
    return this.#stopping.signal;
  }

  admin(actor: string): Admin {
    const { config, store, directories, clock } = this;
    return { config, store, directories, clock, actor, onSettingsChanged: () => this.refreshSettings() };
  }

  async nodeReport(): Promise<NodeReport> {
    return {
      name: hostname(),
      version: packageVersion(),
      seen: new Date(this.clock()).toISOString(),
      ...(await this.health()),
    };
  }

  /** Takes up the stored applications and policies, if they have changed. One reading runs at a time. */
  refreshSettings(): Promise<void> {
    const refresh = async (): Promise<void> => {
      const stored = await this.store.read.settings.all(this.store.vault);
      if (this.#isClosed || JSON.stringify(stored) === JSON.stringify(this.#stored)) return;
      this.#stored = stored;
      // Only what a login is decided by has changed, so the directories' connections stay.
      this.#current.context = { ...this.#current.context, config: this.#withStored(this.config) };
      this.#expectOutages();
    };
    this.#refreshing = this.#refreshing.then(refresh, refresh);
    return this.#refreshing;
  }

  /** Callers share the check that is under way, so that probes cannot pile up on a store that is stuck. */
  async health(): Promise<Health> {
    if (this.isDraining) return { ready: false, parts: { daemon: 'it is stopping' } };
    this.#checking ??= checkHealth(this.config, this.store, this.directories, this.clock).finally(() => {
      this.#checking = undefined;
    });
    return this.#checking;
  }

  async metrics(): Promise<string> {
    const health = await this.health();
    const loginsInFlight = this.#inFlight.total;
    return this.#metrics.render({
      health,
      loginsInFlight,
      pushesWaiting: this.#loginCount - loginsInFlight,
      certificate: this.certificate,
    });
  }

  /** Takes up a renewed certificate without a reload. Files caught half-written are tried again next time. */
  refreshCertificate(): void {
    const { config, certificate } = this;
    try {
      this.#current.certificate = config.tls && loadCertificate(config.tls, certificate);
      if (this.#current.certificate !== certificate) this.log.info({}, 'took up a new certificate');
    } catch (error) {
      this.log.warn({ cause: messageOf(error) }, 'the certificate files cannot be used; the old certificate stays');
    }
  }

  /** Ends the logins that wait for a push or an EAP client. The pushes stay open, for a retry to join. */
  stopWaiting(): void {
    this.#stopping.abort();
  }

  login(request: LoginRequest): Promise<Outcome> | undefined {
    const { context, logins } = this.#current;
    const { config } = context;
    const release = this.#inFlight.take(request.source, config.limits.logins_in_flight);
    if (!release) {
      this.notices.tell('overloaded', request.source, { application: request.application.name });
      return undefined;
    }
    const startedAt = performance.now();
    const leaveFlight = (): void => {
      if (release()) this.#metrics.timeLogin(performance.now() - startedAt);
    };
    this.#loginCount++;
    if (config.trace) request.trace ??= Trace.of(config.trace, request.application.name, this.log);
    const outcome: Promise<Outcome> = login(request, context, leaveFlight).then((ended) => {
      leaveFlight();
      this.#loginCount--;
      logins.delete(outcome);
      this.#metrics.countLogin(request.application.name, ended);
      return ended;
    });
    logins.add(outcome);
    return outcome;
  }

  use(config: Config): void {
    const previous = this.#current;
    this.#current = new Generation(this.#stored === NOTHING_STORED ? config : this.#withStored(config), this.#lasting);
    this.#expectOutages();
    this.#retire(previous);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#retire(this.#current);
    await Promise.all(this.#retiring);
  }

  #withStored(file: Config): Config {
    const { config, findings } = withStored(file, this.#stored);
    for (const { path, message } of findings.filter(({ warning }) => !warning))
      this.log.error({ key: keyText(path), cause: message }, 'a stored setting is at fault');
    return config;
  }

  #expectOutages(): void {
    for (const { name } of this.config.applications) this.#metrics.expectOutages(name);
  }

  #retire(generation: Generation): void {
    const retired: Promise<void> = generation.retire().then(() => void this.#retiring.delete(retired));
    this.#retiring.add(retired);
  }
}
