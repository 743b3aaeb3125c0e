import type { Config } from '../config/schema.js';
import { CHANNELS } from '../core/factor-names.js';
import { Messenger } from '../delivery/messenger.js';
import { WebPush } from '../delivery/web-push.js';
import { Directories } from '../directory/directories.js';
import type { Certificate } from '../gateways/service.js';
import { placesOf } from '../login/places.js';
import type { LoginContext, Outcome } from '../login/types.js';
import { loadCertificate } from './certificate.js';

/** What outlasts a reload. */
export type Lasting = Pick<LoginContext, 'store' | 'log' | 'clock' | 'throttle' | 'stopping'>;

/** What is made from one configuration file, and the logins that began under it. */
export class Generation {
  context: LoginContext;
  certificate: Certificate | undefined;
  readonly logins = new Set<Promise<Outcome>>();

  constructor(config: Config, { store, log, clock, throttle, stopping }: Lasting) {
    const messenger = new Messenger(config, store, clock, log);
    const sendsMessages = CHANNELS.some((channel) => messenger.offers(channel));
    const directories = new Directories(store, log, sendsMessages);
    const webPush = new WebPush(config, store, clock, log);
    const places = placesOf(config);
    this.context = { config, store, log, clock, throttle, stopping, directories, messenger, webPush, places };
    // Read now, so that a file that changes later does so only at the next reload.
    const opened = config.directories.map((directory) => directories.get(directory));
    this.certificate = config.tls && loadCertificate(config.tls);
    for (const directory of opened) directory.watch?.();
  }

  /** Closes the connections, once the logins have ended and the messages have left. */
  async retire(): Promise<void> {
    const { messenger, directories, webPush } = this.context;
    await Promise.allSettled(this.logins);
    await messenger.settled();
    directories.close();
    webPush.close();
  }
}
