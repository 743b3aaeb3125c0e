import { join } from 'node:path';
import { expect, it } from 'vitest';
import { backUp, restore } from '../../src/admin/backup.js';
import { addGroup } from '../../src/admin/groups.js';
import { userNamed } from '../../src/admin/numbered.js';
import { addPhone, givePhone } from '../../src/admin/phones.js';
import { setNotes } from '../../src/admin/user-file.js';
import { addUser } from '../../src/admin/users.js';
import { configFrom, openAdmin } from '../support/admin.js';
import { dump, newPlace } from '../support/stores.js';

it('keeps notes, groups and phones through a backup', async () => {
  const [from, empty] = [await newPlace('SQLite'), await newPlace('SQLite')];
  const admin = await openAdmin(from);
  await addUser(admin, 'ann', {});
  await setNotes(admin, 'ann', { notes: 'On leave' });
  await addGroup(admin, 'staff', 'Everyone');
  await givePhone(admin, await addPhone(admin, { number: '+4930123456' }), await userNamed(admin, 'ann'));
  const [file, to] = [join(from.data_dir, 'backup'), { ...empty, key_file: from.key_file }];
  await backUp(admin, file);
  await restore(configFrom(to), 'test', file, false);
  expect(await dump(to, ['user_notes', 'local_groups', 'phones'])).toMatchObject({
    user_notes: [{ user_id: 1, notes: 'On leave' }],
    local_groups: [{ name: 'staff', description: 'Everyone' }],
    phones: [{ user_id: 1, number: '+4930123456' }],
  });
});
