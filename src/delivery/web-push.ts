import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { generateRequestDetails, generateVAPIDKeys, type VapidKeys } from 'web-push';
import { readCertificates } from '../config/certificates.js';
import { parseProxyUrl } from '../config/http-schema.js';
import type { Config } from '../config/schema.js';
import { type Clock, HOUR, SECOND } from '../core/clock.js';
import type { Subscription } from '../core/device-protocol.js';
import { messageOf } from '../core/errors.js';
import type { Log } from '../core/log.js';
import type { Device } from '../store/devices.js';
import type { Push } from '../store/pushes.js';
import type { Store } from '../store/store.js';
import { callHttp, type HttpAnswer } from './http.js';

const MAX_DELIVERIES_AT_ONCE = 1000;
const MAX_TRIES = 3;
const RETRY_AFTER_FAILURE = 2 * SECOND;
const PAUSE_WITHOUT_ADVICE = 10 * SECOND;

/** Wakes closed authenticators (RFC 8030, 8291, 8292). The message is enough for a notification, not for an answer. */
export class WebPush {
  readonly #ca: string[] | undefined;
  readonly #proxy: URL | undefined;
  /** When each endpoint that answered 429 may be called again. */
  readonly #pausedUntil = new Map<string, number>();
  readonly #closed = new AbortController();
  #keys: VapidKeys | undefined;
  #underWay = 0;

  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    const { web_push, outbound_proxy } = config;
    this.#ca = web_push.ca_file ? readCertificates(web_push.ca_file).map(String) : undefined;
    this.#proxy = outbound_proxy && parseProxyUrl(outbound_proxy.reveal());
    setMaxListeners(0, this.#closed.signal);
  }

  /** The key that a browser binds its subscription to. */
  async publicKey(): Promise<string> {
    return (await this.#vapidKeys()).publicKey;
  }

  allows(endpoint: string): boolean {
    const url = URL.canParse(endpoint) ? new URL(endpoint) : undefined;
    // This refuses credentials, and a blob: URL, which has the origin of the URL inside it.
    if (!url?.href.startsWith(`${url.origin}/`)) return false;
    return this.config.web_push.services.some((service) => {
      const [scheme = '', domain] = service.split('*');
      return domain ? url.origin.startsWith(scheme) && url.origin.endsWith(domain) : url.origin === service;
    });
  }

  async subscribe(device: Device, subscription: Subscription): Promise<void> {
    const sealed = this.store.vault.seal(Buffer.from(JSON.stringify(subscription)), placeOf(device));
    await this.store.write((tables) => tables.devices.subscribe(device, sealed));
  }

  /** Never fails: a push that could not be delivered is still there when the user opens the app. */
  async announce(push: Push): Promise<void> {
    const warn = (error: unknown, device?: Device): void => {
      if (!this.#closed.signal.aborted)
        this.log.warn({ device: device?.serial, cause: messageOf(error) }, 'a Web Push was not delivered');
    };
    if (this.#underWay >= MAX_DELIVERIES_AT_ONCE) return warn('too many deliveries are under way');
    this.#underWay++;
    try {
      const devices = await this.store.read.devices.of(push.userId);
      await Promise.all(devices.map((device) => this.#deliver(device, push).catch((error) => warn(error, device))));
    } catch (error) {
      warn(error);
    } finally {
      this.#underWay--;
    }
  }

  close(): void {
    this.#closed.abort();
  }

  async #deliver(device: Device, push: Push): Promise<void> {
    const { sealedSubscription } = device;
    if (!sealedSubscription) return;
    const unseal = (): Buffer | undefined => this.store.vault.unseal(sealedSubscription, placeOf(device));
    // Another node may have sealed it since a rotation that this one has not seen.
    const stored = unseal() ?? (await this.store.refreshKeys().then(unseal));
    if (!stored) throw new Error('the stored subscription is damaged; opening the app renews it');
    const subscription: Subscription = JSON.parse(stored.toString());
    const { endpoint } = subscription;
    const { host } = new URL(endpoint);
    if (!this.allows(endpoint)) throw new Error(`${host} is no longer in web_push.services`);

    let fault = `${host} asked for a pause (429)`;
    for (let tries = 0, notBefore = 0; tries < MAX_TRIES; tries++) {
      const delay = Math.max(notBefore, this.#pausedUntil.get(endpoint) ?? 0) - this.clock();
      if (this.clock() + delay >= push.expiresAt) break;
      if (delay > 0) {
        await sleep(delay, undefined, { signal: this.#closed.signal });
        if ((await this.store.read.pushes.byId(push.id))?.status !== 'pending') return;
      }
      const answer = await this.#post(subscription, push).catch(messageOf);
      fault = typeof answer === 'string' ? `${host}: ${answer}` : `${host} answered ${answer.status}`;
      if (typeof answer === 'string' || answer.status >= 500) notBefore = this.clock() + RETRY_AFTER_FAILURE;
      else if (answer.status === 429) this.#pause(endpoint, answer.headers['retry-after']);
      else if (answer.status === 404 || answer.status === 410) return this.#forget(device);
      else if (answer.status < 300) return;
      else break;
    }
    throw new Error(fault);
  }

  async #post(subscription: Subscription, { id, display, expiresAt }: Push): Promise<HttpAnswer> {
    const { web_push, public_url = '' } = this.config;
    const subject = web_push.contact ?? public_url.replace(/^http:/, 'https:');
    const { method, headers, body } = generateRequestDetails(
      subscription,
      JSON.stringify({ id, ...JSON.parse(display) }),
      {
        vapidDetails: { subject, ...(await this.#vapidKeys()) },
        TTL: Math.max(1, Math.ceil((expiresAt - this.clock()) / SECOND)),
        urgency: 'high',
      },
    );
    const agent = this.#proxy && new HttpsProxyAgent(this.#proxy, { signal: AbortSignal.timeout(15 * SECOND) });
    return callHttp(new URL(subscription.endpoint), {
      method,
      headers,
      body,
      agent,
      ca: this.#ca,
      signal: this.#closed.signal,
    });
  }

  /** Retry-After is a number of seconds or a date (RFC 9110 section 10.2.3). */
  #pause(endpoint: string, retryAfter = ''): void {
    const now = this.clock();
    for (const [other, until] of this.#pausedUntil) if (until <= now) this.#pausedUntil.delete(other);
    const advised = /^\d+$/.test(retryAfter) ? now + Number(retryAfter) * SECOND : Date.parse(retryAfter);
    this.#pausedUntil.set(endpoint, Math.min(advised || now + PAUSE_WITHOUT_ADVICE, now + HOUR));
  }

  async #forget(device: Device): Promise<void> {
    await this.store.write((tables) => tables.devices.unsubscribe(device));
    this.log.info({ device: device.serial }, 'a Web Push subscription has ended; opening the app renews it');
  }

  async #vapidKeys(): Promise<VapidKeys> {
    const make = (): Buffer => Buffer.from(JSON.stringify(generateVAPIDKeys()));
    this.#keys ??= JSON.parse(
      String(await this.store.write((tables) => tables.siteKeys.ensure(this.store.vault, 'vapid', make))),
    );
    return this.#keys as VapidKeys;
  }
}

function placeOf({ serial }: Device): string {
  return `subscription ${serial}`;
}
