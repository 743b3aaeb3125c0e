import { describe, expect, it } from 'vitest';
import { importUsers } from '../../../src/admin/import-users.js';
import { addUser, listUsers } from '../../../src/admin/users.js';
import { decodeText } from '../../../src/wire/files/text.js';
import { collect, openAdmin } from '../../support/admin.js';
import { TABLE_FORMS } from '../../support/saved-forms.js';

const ROWS = [
  ['username', 'name', 'groups', 'email', 'status', 'expires'],
  ['alice', 'Alice "Al" Archer', '', 'alice@example.org', '', '2131-03-04'],
  ['jürgen', 'Müller, Jürgen', 'vpn; staff', '', 'Disabled', ''],
];

async function imported(text) {
  const admin = await openAdmin();
  await importUsers(admin, text, {});
  return collect(listUsers(admin));
}

describe('a user file', () => {
  it.each(TABLE_FORMS)('reads the same with %s', async (_, save) => {
    expect(await imported(decodeText(save(ROWS)))).toMatchObject([
      { display_name: 'Alice "Al" Archer', email: 'alice@example.org', expires: '2131-03-04T00:00:00.000Z' },
      { username: 'jürgen', display_name: 'Müller, Jürgen', groups: ['vpn', 'staff'], status: 'disabled' },
    ]);
  });

  it.each(['username\nuser\nlogin\n', 'username,status\nuser,\nlogin,active\n'])(
    'keeps users whose names could be headings: %j',
    async (text) => {
      expect(await imported(text)).toMatchObject([{ username: 'login' }, { username: 'user' }]);
    },
  );

  it.each([
    ['03/04/2131', '"03/04/2131" is not a duration such as 8h, or a time such as 2030-01-31'],
    ['47911', '"47911" is not a duration'],
    ['2131-02-30', '"2131-02-30" is not a duration'],
  ])('does not guess at the date %s', async (date, message) => {
    await expect(imported(`username,expires\nalice,${date}\n`)).rejects.toThrow(`line 2: ${message}`);
  });

  it.each(['```', '(1 row)', 'bob;password'])('does not make a user of the stray line %s', async (line) => {
    await expect(imported(`username,password\nalice,a\n${line}\n`)).rejects.toThrow(
      'line 3: the row has only one cell',
    );
  });

  it('names every bad row', async () => {
    await expect(imported('username,status,email\na,locked\nb,asleep\nc,,nowhere\n')).rejects.toMatchObject({
      faults: [
        { line: 2, message: 'the status must be active, bypass or disabled' },
        { line: 3, message: 'the status must be active, bypass or disabled' },
        { line: 4, message: expect.stringContaining('the email must be an address') },
      ],
    });
  });

  it('imports nobody if one user exists or comes twice', async () => {
    const admin = await openAdmin();
    await addUser(admin, 'alice', { status: 'disabled' });
    await expect(importUsers(admin, 'username\nbob\nALICE\nBob\n', {})).rejects.toThrow(
      'line 3: the user "ALICE" already exists\nline 4: line 2 has the same user',
    );
    expect(await collect(listUsers(admin))).toMatchObject([{ username: 'alice', status: 'disabled' }]);
  });

  it('changes nothing in a dry run', async () => {
    const admin = await openAdmin();
    expect(await importUsers(admin, 'username\nbob\n', { dryRun: true })).toMatchObject({ imported: 1, dry_run: true });
    expect(await collect(listUsers(admin))).toEqual([]);
  });
});
