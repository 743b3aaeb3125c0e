import type { DirectoryConfig, UpstreamConfig } from '../config/directory-schema.js';
import type { Log } from '../core/log.js';
import type { Store } from '../store/store.js';
import type { Directory } from './directory.js';
import { LdapDirectory } from './ldap/ldap-directory.js';
import { LocalDirectory } from './local.js';
import { RadiusDirectory } from './radius/radius-directory.js';

/** The directories of one configuration. None is contacted, and no secret read, until it is used. */
export class Directories {
  readonly #opened = new Map<string, Directory>();

  constructor(
    private readonly store: Store,
    private readonly log: Log,
    /** Whether look-ups also fetch addresses. A site that sends nothing is spared the work. */
    private readonly readsContact = true,
  ) {}

  get(config: DirectoryConfig): Directory {
    let directory = this.#opened.get(config.name);
    if (!directory) {
      directory = this.#open(config);
      this.#opened.set(config.name, directory);
    }
    return directory;
  }

  upstream(config: UpstreamConfig): RadiusDirectory {
    return this.get(config) as RadiusDirectory;
  }

  #open(config: DirectoryConfig): Directory {
    if (config.type === 'local') return new LocalDirectory(config, this.store);
    if (config.type !== 'radius') return new LdapDirectory(config, this.log, this.readsContact);
    return new RadiusDirectory(config, config.lookup && this.get(config.lookup), this.store, this.log);
  }

  close(): void {
    for (const directory of this.#opened.values()) directory.close();
  }
}
