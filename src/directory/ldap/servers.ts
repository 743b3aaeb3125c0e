import type { SecureContext } from 'node:tls';
import { clientContext } from '../../config/certificates.js';
import type { LdapDirectoryConfig } from '../../config/directory-schema.js';
import { SECOND } from '../../core/clock.js';
import { messageOf, Outage } from '../../core/errors.js';
import type { Log } from '../../core/log.js';
import { connect } from './connect.js';
import type { Link } from './link.js';

const AVOID_FOR = 30 * SECOND;

/** A directory's servers, in order of preference. One that has failed goes to the back for a while. */
export class Servers {
  readonly #failedAt = new Map<string, number>();
  readonly #secureContext: SecureContext;

  constructor(
    readonly config: LdapDirectoryConfig,
    private readonly log: Log,
  ) {
    this.#secureContext = clientContext(config.ca_file);
  }

  /** A frozen server still accepts connections, so a link counts only once `greet` has had an answer on it. */
  async open(greet = (link: Link): Promise<void> => link.probe(this.config.connect_timeout)): Promise<Link> {
    const faults: string[] = [];
    const inOrder = this.config.urls.toSorted((a, b) => Number(this.isAvoided(a.url)) - Number(this.isAvoided(b.url)));
    for (const server of inOrder) {
      let link: Link | undefined;
      try {
        link = await connect(server, this.config, this.#secureContext);
        await greet(link);
        if (this.#failedAt.delete(server.url)) this.log.info(this.#about(server.url), 'directory server is back');
        return link;
      } catch (error) {
        link?.close();
        faults.push(this.noteFailure(server.url, error));
      }
    }
    throw this.outage(faults.join('; '));
  }

  isAvoided(url: string): boolean {
    const failedAt = this.#failedAt.get(url);
    return failedAt !== undefined && performance.now() - failedAt < AVOID_FOR;
  }

  /** Gives the failure as text. */
  noteFailure(url: string, error: unknown): string {
    if (!this.isAvoided(url))
      this.log.warn({ ...this.#about(url), cause: messageOf(error) }, 'directory server failed');
    this.#failedAt.set(url, performance.now());
    return `${url}: ${messageOf(error)}`;
  }

  outage(message: string): Outage {
    return new Outage('directory_unavailable', `directory "${this.config.name}": ${message}`);
  }

  #about(url: string): object {
    return { directory: this.config.name, url };
  }
}
