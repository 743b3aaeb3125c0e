import { Refusal } from '../core/errors.js';
import { isDenial } from '../core/reasons.js';
import type { Tables } from '../store/tables.js';
import type { User } from '../store/users.js';
import { type Admin, ownerOf } from './admin.js';
import { loginNameFault } from './lookup.js';

const MAX_ALIASES = 16;

/** A login asks the directory first, so a name that it knows would never reach the alias. */
export async function checkAliases(admin: Admin, aliases: string[] = []): Promise<void> {
  if (aliases.length > MAX_ALIASES) throw new Refusal('invalid', `a user can have ${MAX_ALIASES} aliases`);
  for (const alias of aliases) {
    const fault = loginNameFault(alias);
    if (fault) throw new Refusal('invalid', `an alias ${fault}`);
    const found = await admin.directories.get(ownerOf(admin)).resolve(alias);
    if (!isDenial(found)) throw new Refusal('conflict', `"${alias}" is already a name of ${found.name}`);
    if (found.denied === 'ambiguous_user')
      throw new Refusal('conflict', `"${alias}" is already a name of several entries`);
  }
}

export async function replaceAliases(tables: Tables, user: User, aliases: string[] | undefined): Promise<void> {
  if (!aliases) return;
  await tables.aliases.removeAll(user);
  await addAliases(tables, user, aliases);
}

export async function addAliases(
  tables: Tables,
  user: Pick<User, 'id' | 'realm'>,
  aliases: string[] = [],
): Promise<void> {
  for (const alias of aliases) {
    if (await tables.users.idOf(user.realm, alias)) throw new Refusal('conflict', `"${alias}" is the name of a user`);
    if (!(await tables.aliases.add(user, alias)) && (await tables.aliases.userIdOf(user.realm, alias)) !== user.id)
      throw new Refusal('conflict', `"${alias}" is already an alias of another user`);
  }
}
