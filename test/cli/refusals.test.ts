import { beforeAll, describe, expect, it } from 'vitest';
import { readAudit } from '../../src/admin/audit.js';
import { createBypassCodes } from '../../src/admin/bypass-codes.js';
import { parseTime } from '../../src/admin/parse-time.js';
import { addToken, removeToken } from '../../src/admin/tokens.js';
import { addUser, listUsers, relinkUser, setUser, unlockUser } from '../../src/admin/users.js';
import { collect, openAdmin } from '../support/admin.js';
import { freePort } from '../support/ports.js';

describe('a change that cannot be made', () => {
  let admin;
  const set = (settings) => () => setUser(admin, 'alice', settings);
  const codes = (order) => () => createBypassCodes(admin, 'alice', { count: 1, uses: 1, valid: '1d', ...order });

  beforeAll(async () => {
    admin = await openAdmin();
    await addToken(admin, 'alice', { serial: 'taken' });
    await codes({})();
  });

  it.each([
    ['conflict', 'the user "alice" already exists', () => addUser(admin, 'ALICE', {})],
    ['invalid', 'the user name contains a control character', () => addUser(admin, 'a\nb', {})],
    ['invalid', 'begins or ends with a space', () => addUser(admin, 'bob ', {})],
    ['not_found', 'there is no user "bob"', () => unlockUser(admin, 'bob')],
    ['invalid', 'a local user has no directory entry', () => relinkUser(admin, 'alice')],
    ['invalid', 'nothing to change', set({})],
    ['invalid', 'the password is empty', set({ password: '' })],
    ['invalid', 'goes with the status bypass or locked', set({ until: '1h' })],
    ['invalid', '2001-01-01 is in the past', set({ status: 'bypass', until: '2001-01-01' })],
    ['invalid', '"tomorrow" is not a duration', set({ expires: 'tomorrow' })],
    ['conflict', 'the serial taken is already in the store', () => addToken(admin, 'bob', { serial: 'taken' })],
    ['not_found', 'no token has the serial "other"', () => removeToken(admin, 'other')],
    ['invalid', 'expired already', codes({ valid: '0s' })],
    ['invalid', 'the count must be from 1 to 100', codes({ count: 101 })],
    ['conflict', 'a user can hold 100 codes', codes({ count: 100 })],
    [
      'invalid',
      'realm: none is named "other"; choose one of default',
      () => addUser({ ...admin, realm: 'other' }, 'bob', {}),
    ],
  ])('is %s, says "%s" and leaves no trace', async (code, message, change) => {
    const state = async () => [await collect(listUsers(admin)), await collect(readAudit(admin, {}))];
    const before = await state();
    await expect(change()).rejects.toMatchObject({ code, message: expect.stringContaining(message) });
    expect(await state()).toEqual(before);
  });

  it("points to the directory for a directory user's password", async () => {
    const corp = { type: 'ldap', urls: [`ldap://127.0.0.1:${await freePort()}`], base_dn: 'dc=example' };
    await expect(addUser(await openAdmin({ directories: { corp } }), 'bob', { password: 'a' })).rejects.toThrow(
      'kept in the directory "corp"',
    );
  });
});

describe('a time on the command line', () => {
  it.each([
    ['8h', '1970-01-01T08:00:00.000Z'],
    ['2030-01-31', '2030-01-31T00:00:00.000Z'],
    ['2030-01-31 17:00', '2030-01-31T17:00:00.000Z'],
    ['2030-01-31T17:00:30+02:00', '2030-01-31T15:00:30.000Z'],
  ])('%s is %s', (text, expected) => {
    expect(new Date(parseTime(text, 0)).toISOString()).toBe(expected);
  });
});
