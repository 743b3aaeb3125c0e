import type { DirectoryConfig } from '../config/directory-schema.js';
import type { Log } from '../core/log.js';
import type { Store } from '../store/store.js';
import type { Directory } from './directory.js';
import { LdapDirectory } from './ldap/ldap-directory.js';
import { LocalDirectory } from './local.js';

/** The directories of one configuration. None is contacted, and no secret read, until it is used. */
export class Directories {
  readonly #opened = new Map<string, Directory>();

  constructor(
    private readonly store: Store,
    private readonly log: Log,
  ) {}

  get(config: DirectoryConfig): Directory {
    let directory = this.#opened.get(config.name);
    if (!directory) {
      directory =
        config.type === 'local' ? new LocalDirectory(config, this.store) : new LdapDirectory(config, this.log);
      this.#opened.set(config.name, directory);
    }
    return directory;
  }

  close(): void {
    for (const directory of this.#opened.values()) directory.close();
  }
}
