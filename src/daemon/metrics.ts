import { X509Certificate } from 'node:crypto';
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import { SECOND } from '../core/clock.js';
import { OUTAGE_REASONS } from '../core/reasons.js';
import type { NoticeReason } from '../gateways/notices.js';
import type { Certificate, Health } from '../gateways/service.js';
import type { Outcome } from '../login/types.js';

/** What is read off the daemon at each scrape. */
export interface Readings {
  loginsInFlight: number;
  pushesWaiting: number;
  certificate: Certificate | undefined;
  health: Health;
}

/** No label holds a user or an address, so the number of series is bounded by the configuration. */
export class Metrics {
  readonly #registry = new Registry();
  readonly #registers = [this.#registry];
  #hasProcessMetrics = false;

  readonly #logins = new Counter({
    name: 'sallyport_logins_total',
    help: 'Requests that reached the login, by how they ended.',
    labelNames: ['application', 'result', 'reason'],
    registers: this.#registers,
  });
  readonly #duration = new Histogram({
    name: 'sallyport_login_duration_seconds',
    help: 'Time to decide a login, or to send its push.',
    buckets: [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10],
    registers: this.#registers,
  });
  readonly #notices = new Counter({
    name: 'sallyport_warnings_total',
    help: 'Requests dropped or refused outside a login, including those that the log leaves out.',
    labelNames: ['reason'],
    registers: this.#registers,
  });
  readonly #inFlight = this.#gauge('logins_in_flight', 'Logins being checked.');
  readonly #waiting = this.#gauge('pushes_waiting', 'Logins that wait for a push to be answered.');
  readonly #up = this.#gauge('up', 'Whether the store, and each directory, answers.', 'part');
  readonly #expiry = this.#gauge(
    'certificate_expiry_timestamp_seconds',
    "When the listeners' certificate expires.",
    'file',
  );

  countLogin(application: string, { result, reason }: Outcome): void {
    this.#logins.inc({ application, result, reason });
  }

  /** An alert on the increase of a series misses the event that creates it. */
  expectOutages(application: string): void {
    for (const reason of Object.keys(OUTAGE_REASONS))
      this.#logins.inc({ application, result: 'unavailable', reason }, 0);
  }

  timeLogin(milliseconds: number): void {
    this.#duration.observe(milliseconds / SECOND);
  }

  countNotice(reason: NoticeReason): void {
    this.#notices.inc({ reason });
  }

  render({ loginsInFlight, pushesWaiting, certificate, health }: Readings): Promise<string> {
    // These sample the event loop a hundred times a second, so they start only once somebody is looking.
    if (!this.#hasProcessMetrics) collectDefaultMetrics({ register: this.#registry });
    this.#hasProcessMetrics = true;
    this.#inFlight.set(loginsInFlight);
    this.#waiting.set(pushesWaiting);
    this.#up.reset();
    for (const [part, state] of Object.entries(health.parts)) this.#up.set({ part }, state === 'ok' ? 1 : 0);
    this.#expiry.reset();
    if (certificate)
      this.#expiry.set(
        { file: 'cert_file' },
        Date.parse(new X509Certificate(certificate.credentials.cert).validTo) / SECOND,
      );
    return this.#registry.metrics();
  }

  #gauge(name: string, help: string, ...labelNames: string[]): Gauge {
    return new Gauge({ name: `sallyport_${name}`, help, labelNames, registers: this.#registers });
  }
}
