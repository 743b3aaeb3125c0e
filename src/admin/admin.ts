import { type DirectoryConfig, isLdap } from '../config/directory-schema.js';
import { DEFAULT_REALM } from '../config/fields.js';
import type { Config } from '../config/schema.js';
import type { Clock } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import type { Channel } from '../core/factor-names.js';
import { NO_LOG } from '../core/log.js';
import type { ChangeReason } from '../core/reasons.js';
import { Messenger } from '../delivery/messenger.js';
import type { Directories } from '../directory/directories.js';
import type { FactorContext } from '../factors/factor.js';
import type { Store } from '../store/store.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import type { Access } from './access.js';

/** Who is administering what. Every function in this folder takes one. */
export interface Admin {
  config: Config;
  store: Store;
  directories: Directories;
  clock: Clock;
  /** Named in the audit record of each change. */
  actor: string;
  realm?: string;
  /** Absent for the CLI and the daemon's own work, which may do everything. */
  access?: Access;
  /** Lets the daemon take up a stored application or policy before the change is answered. */
  onSettingsChanged?(): Promise<void>;
}

export function realmsOf({ config }: Admin): string[] {
  return [...new Set(config.directories.map(({ realm }) => realm))];
}

/** The directory that owns the names being administered. */
export function ownerOf(admin: Admin): DirectoryConfig {
  const realms = realmsOf(admin);
  const realm = admin.realm ?? (realms.length === 1 ? realms[0] : DEFAULT_REALM);
  const inRealm = admin.config.directories.filter((directory) => directory.realm === realm);
  const owner = inRealm.find(({ type }) => type !== 'radius') ?? inRealm[0];
  if (!owner) {
    const fault = admin.realm === undefined ? 'there are several' : `none is named "${admin.realm}"`;
    throw new Refusal('invalid', `realm: ${fault}; choose one of ${realms.join(', ')}`);
  }
  return owner;
}

/** Whether names are those of entries in a directory. Otherwise our own records are all there is. */
export function hasEntries(admin: Admin): boolean {
  return isLdap(ownerOf(admin));
}

const messengers = new WeakMap<Directories, Messenger>();

/** One for each configuration in use, so that its message files are read once. */
export function messengerOf({ config, store, directories, clock }: Admin): Messenger {
  const messenger = messengers.get(directories) ?? new Messenger(config, store, clock, NO_LOG);
  messengers.set(directories, messenger);
  return messenger;
}

/** The same, for a caller that is about to send by `channel`. */
export function messengerBy(admin: Admin, channel: Channel): Messenger {
  const messenger = messengerOf(admin);
  if (!messenger.offers(channel)) throw new Refusal('invalid', `delivery has no way to send by ${channel}`);
  return messenger;
}

export function factorContext({ store, clock }: Admin, tables: Tables): FactorContext {
  return { tables, vault: store.vault, now: clock() };
}

/** Goes in the same transaction as the change itself. */
export function recordChange(
  admin: Admin,
  tables: Tables,
  reason: ChangeReason,
  user?: User,
  hint?: string,
): Promise<void> {
  const about = { realm: user?.realm, userName: user?.name, userId: user?.id };
  return tables.audit.add({ time: admin.clock(), result: 'changed', reason, actor: admin.actor, hint, ...about });
}
