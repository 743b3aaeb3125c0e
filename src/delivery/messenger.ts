import { fill, type MessageName, type Messages, readMessages } from '../config/messages.js';
import type { Config } from '../config/schema.js';
import { type Addresses, kindOf, tidyAddress } from '../core/addresses.js';
import { type Clock, HOUR } from '../core/clock.js';
import { messageOf } from '../core/errors.js';
import type { Channel } from '../core/factor-names.js';
import type { Log } from '../core/log.js';
import { printable } from '../core/names.js';
import type { Denial } from '../core/reasons.js';
import type { Store } from '../store/store.js';
import { sendMail } from './mail.js';
import { sendToPhone } from './phone-gateway.js';

const MAX_VALUE_LENGTH = 400;
const NOTICES_TO_ONE_ADDRESS = 20;

export interface Message {
  name: MessageName;
  values: Record<string, string>;
  language?: string | null;
}

interface Translation {
  /** As `delivery.messages` names it. */
  language: string;
  messages: Messages;
}

/** Sends mail, text messages and calls from templates. */
export class Messenger {
  readonly #languages = new Map<string, Translation>();
  readonly #notices = new Set<Promise<void>>();
  #english: Messages | undefined;

  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    for (const [language, file] of Object.entries(config.delivery.messages))
      this.#languages.set(language.toLowerCase(), { language, messages: readMessages(file) });
  }

  offers(channel: Channel): boolean {
    return this.config.delivery[channel === 'email' ? 'mail' : channel] !== undefined;
  }

  /** The address in the form that is sent to, or nothing if it is not one that may be. */
  reachable(channel: Channel, written: string | null | undefined): string | undefined {
    const { country_code, phone_prefixes = ['+'] } = this.config.delivery;
    const address = this.offers(channel) ? tidyAddress(kindOf(channel), written, country_code) : undefined;
    return channel === 'email' || phone_prefixes.some((prefix) => address?.startsWith(prefix)) ? address : undefined;
  }

  /** Gives nothing once the message has been handed over. */
  async send(channel: Channel, to: string, { name, values, language: wanted }: Message): Promise<Denial | undefined> {
    const { delivery, issuer, outbound_proxy } = this.config;
    const { language, messages } = this.#messagesIn(wanted);
    const { code, link } = values;
    // Commas make a speech engine read the digits one by one.
    const spoken = code && [...code].join(', ');
    const all = { issuer, user: '', ...values, ...(channel === 'voice' && { code: spoken }) };
    const write = (template = ''): string => fill(template, all, asPlainLine);
    const secrets = [code, spoken, link?.split('#')[1]].filter((secret) => secret !== undefined);
    const template = messages[name];
    try {
      const gateway = channel === 'email' ? undefined : delivery[channel];
      if (channel === 'email' && delivery.mail)
        await sendMail(delivery.mail, { to, subject: write(template.subject), text: write(template.mail) });
      else if (channel !== 'email' && gateway)
        await sendToPhone(
          gateway,
          { channel, to, language, secrets, text: write(template[channel]).trim() },
          outbound_proxy,
        );
      else throw new Error('it is not set up in `delivery`');
      return undefined;
    } catch (error) {
      const cause = secrets.reduce((rest, secret) => rest.replaceAll(secret, '(masked)'), messageOf(error));
      return { denied: 'delivery_failed', hint: `Nothing was sent by ${channel}: ${printable(cause)}` };
    }
  }

  /** A message that a user can ask for, and so is counted. One that could not be handed over does not count. */
  async sendCode(userId: number, channel: Channel, to: string, message: Message): Promise<Denial | undefined> {
    const { codes_per_user, codes_per_site } = this.config.delivery;
    const [own, site] = [`codes ${userId}`, 'codes'];
    const now = this.clock();
    const reached = await this.store.write(async ({ counters }) => {
      if (!(await counters.take(own, codes_per_user, now, now + HOUR))) return 'codes_per_user';
      if (await counters.take(site, codes_per_site, now, now + HOUR)) return undefined;
      await counters.giveBack(own);
      return 'codes_per_site';
    });
    if (reached) return { denied: 'send_limit', hint: `The limit \`delivery.${reached}\` was reached.` };
    const failure = await this.send(channel, to, message);
    if (failure) await this.store.write(({ counters }) => counters.giveBack(own).then(() => counters.giveBack(site)));
    return failure;
  }

  /** Tells the administrators and, if there is one, the user. It holds nothing up, and a failure is only logged. */
  notify(message: Message, user: Addresses = {}, notify = this.config.delivery.notify): void {
    const { notify_users } = this.config.delivery;
    const own = notify_users ? (this.reachable('email', user.email) ?? this.reachable('sms', user.phone)) : undefined;
    for (const to of new Set([...(own ? [own] : []), ...notify])) {
      const sending: Promise<void> = this.#notifyOne(to, to === own ? message : { ...message, language: undefined })
        .catch((error) => this.log.warn({ notice: message.name, cause: messageOf(error) }, 'a notice was not sent'))
        .finally(() => this.#notices.delete(sending));
      this.#notices.add(sending);
    }
  }

  /** Resolves when the notices under way have been sent or have failed. */
  async settled(): Promise<void> {
    await Promise.all(this.#notices);
  }

  async #notifyOne(to: string, message: Message): Promise<void> {
    const now = this.clock();
    const counter = `notices ${message.name} ${this.store.vault.fingerprint('address', to).toString('hex')}`;
    if (!(await this.store.write(({ counters }) => counters.take(counter, NOTICES_TO_ONE_ADDRESS, now, now + HOUR))))
      throw new Error(`one address gets at most ${NOTICES_TO_ONE_ADDRESS} of a kind in an hour`);
    const failure = await this.send(to.includes('@') ? 'email' : 'sms', to, message);
    if (failure) throw new Error(failure.hint);
  }

  /** A directory's preferredLanguage may be a list such as "da, en-gb;q=0.8" (RFC 2798 section 2.7). */
  #messagesIn(wanted: string | null | undefined): Translation {
    const tags = [
      ...(wanted ?? '').split(',').map((tag) => /[a-z]{2,3}(-[a-z0-9]{2,8})*/i.exec(tag.replace('_', '-'))?.[0] ?? ''),
      this.config.delivery.language,
    ];
    for (const tag of tags.map((one) => one.toLowerCase())) {
      const [primary = ''] = tag.split('-');
      const ofAnotherRegion = [...this.#languages.keys()].find((known) => known.startsWith(`${primary}-`)) ?? '';
      const found = this.#languages.get(tag) ?? this.#languages.get(primary) ?? this.#languages.get(ofAnotherRegion);
      if (found) return found;
      if (primary === 'en') break;
    }
    this.#english ??= readMessages();
    return { language: 'en', messages: this.#english };
  }
}

/** No line break, and nothing that XML or a URL cannot hold, such as the half of a surrogate pair that a cut leaves. */
function asPlainLine(value: string): string {
  return printable(value.slice(0, MAX_VALUE_LENGTH)).replace(/[\p{Cs}\uFFFE\uFFFF]/gu, '\uFFFD');
}
