import { Refusal } from '../core/errors.js';
import { revokeTrust } from '../login/revoke.js';
import type { Notes } from '../store/catalogue.js';
import { type Admin, ownerOf, recordChange } from './admin.js';
import { loginNameFault } from './lookup.js';
import { changeRecord } from './users.js';

export function setNotes(admin: Admin, name: string, changes: Partial<Notes>): Promise<void> {
  return changeRecord(admin, name, async (tables, user) => {
    const earlier = await tables.catalogue.notesOn(user.id);
    const { notes = earlier.notes, aliasSlots = earlier.aliasSlots } = changes;
    await tables.catalogue.putNotes(user.id, { notes, aliasSlots });
    if (notes !== earlier.notes) await recordChange(admin, tables, 'user_changed', user, 'notes');
  });
}

export async function renameUser(admin: Admin, name: string, to: string): Promise<void> {
  const owner = ownerOf(admin);
  if (owner.type !== 'local')
    throw new Refusal('invalid', `names are kept in the directory "${owner.name}"; change them there`);
  const fault = loginNameFault(to);
  if (fault) throw new Refusal('invalid', `the user name ${fault}`);
  await changeRecord(admin, name, async (tables, user) => {
    const isTaken =
      ((await tables.users.idOf(user.realm, to)) ?? user.id) !== user.id ||
      (await tables.aliases.userIdOf(user.realm, to)) !== undefined;
    if (isTaken) throw new Refusal('conflict', `the name "${to}" is taken`);
    const renamed = await tables.users.change(user, { name: to });
    await revokeTrust(tables, renamed, admin.clock());
    await recordChange(admin, tables, 'user_renamed', renamed, `Was "${user.name}".`);
  });
}
