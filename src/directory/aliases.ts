import type { WrittenDn } from '../config/fields.js';
import { type Denial, isDenial } from '../core/reasons.js';
import type { Store } from '../store/store.js';
import type { Directory, Identity } from './directory.js';

/** The directory is asked first, so an alias never hides someone's own name. */
export async function resolveWithAliases(
  directory: Directory,
  { read }: Store,
  realm: string,
  name: string,
  serviceAccounts?: WrittenDn[],
): Promise<Identity | Denial> {
  const found = await directory.resolve(name, serviceAccounts);
  if (!isDenial(found) || found.denied === 'ambiguous_user') return found;
  const id = await read.aliases.userIdOf(realm, name);
  const user = id === undefined ? undefined : await read.users.byId(id);
  if (!user) return found;
  const byId = user.directoryId === null ? undefined : await directory.findById(user.directoryId);
  const identity = byId ?? (await directory.resolve(user.name));
  // The alias belongs to the entry that the record is pinned to, not to whoever has its name now.
  return isDenial(identity) ||
    (user.directoryId !== null && identity.id !== undefined && identity.id !== user.directoryId)
    ? found
    : identity;
}
