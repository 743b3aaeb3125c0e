import { describe, expect, it } from 'vitest';
import { importTokens } from '../../../src/admin/import-tokens.js';
import { listTokens } from '../../../src/admin/tokens.js';
import { listUsers } from '../../../src/admin/users.js';
import { unsealSeed } from '../../../src/store/tokens.js';
import { decodeText } from '../../../src/wire/files/text.js';
import { collect, openAdmin } from '../../support/admin.js';
import { csv, TABLE_FORMS } from '../../support/saved-forms.js';

const SECRET = 'GEZDGNBVGY3TQOJQ';
const OTHER_SECRET = 'MFRGGZDFMZTWQ2LK';
const ROWS = [
  ['username', 'secret', 'serial', 'type', 'counter', 'digits'],
  ['alice', SECRET, '00123', 'totp', '', '8'],
  ['Müller, Jürgen', 'mfrg gzdf mztw q2lk', 'HW-2', 'hotp', '1500', ''],
];

const seedOf = async ({ store }, serial) => String(unsealSeed(store.vault, await store.read.tokens.bySerial(serial)));

async function faultsOf(text, admin?) {
  const error = await importTokens(admin ?? (await openAdmin()), text, {}).catch((thrown) => thrown);
  return error.message?.split('\n');
}

describe('a token file', () => {
  it.each(TABLE_FORMS)('reads the same with %s', async (_, save) => {
    const admin = await openAdmin();
    await importTokens(admin, decodeText(save(ROWS)), {});
    expect(await collect(listTokens(admin))).toMatchObject([
      { user: 'alice', serial: '00123', type: 'totp', digits: 8 },
      { user: 'Müller, Jürgen', serial: 'HW-2', type: 'hotp', counter: 1500, digits: 6 },
    ]);
    expect([await seedOf(admin, '00123'), await seedOf(admin, 'HW-2')]).toEqual(['1234567890', 'abcdefghij']);
  });

  it("takes a vendor's headings, and reports those it did not use", async () => {
    const admin = await openAdmin();
    const text = `upn,serial number,secret key,time interval,model\nalice,77,${SECRET},60,C200\n`;
    expect(await importTokens(admin, text, {})).toEqual({
      imported: 1,
      dry_run: false,
      ignored_columns: ['model'],
      warnings: [],
    });
    expect(await collect(listTokens(admin))).toMatchObject([{ serial: '77', period: 60 }]);
  });

  it('names the line of every bad row, as an editor counts lines, and imports nothing', async () => {
    const admin = await openAdmin();
    const lines = ['Title', 'username,secret,digits,remarks', `alice,${SECRET},6,"two`, 'lines"', '', 'bob,SHORT'];
    lines.push(`,${SECRET}`, `carol,${SECRET},5`, `dave,${SECRET},6,,extra`, `erin,"${SECRET}`);
    expect(await faultsOf(lines.join('\n'), admin)).toEqual([
      expect.stringMatching(/^line 6: the secret has 24 bits/),
      'line 7: the username is missing',
      'line 8: the digits must be a whole number from 6 to 8',
      'line 9: the row has more cells than the header',
      'line 10: a quote is out of place or never closed',
    ]);
    expect(await collect(listUsers(admin))).toEqual([]);
  });

  it.each([
    ['is empty', '', 'line 1: the file is empty'],
    ['has no header', `alice,${SECRET}\n`, 'line 1: no header row names the columns "username" and "secret"'],
    ['has no rows', 'username,secret\n', 'line 1: there is a header, but no rows'],
    ['has a column twice', 'username,secret,seed\n', 'line 1: two columns both give the secret'],
    ['has a misspelt column', '\nusername,secret,digts\n', 'line 2: the column "digts" is unknown; rename it "digits"'],
    ['repeats a token', `username,secret\na,${SECRET}\nA,${SECRET}\n`, 'line 3: line 2 has the same token'],
    ['has a control character', `username,secret\na\u001bb,${SECRET}\n`, 'line 2: the user name contains a control'],
    ['has an endless cell', `username,secret\n${'a'.repeat(1e6)}\n`, 'line 2: the row is over 65536 bytes'],
    ['has endless empty cells', `username,secret\n${','.repeat(1e6)}\n`, 'line 2: the row is over 65536 bytes'],
  ])('is refused if it %s', async (_, text, message) => {
    expect(await faultsOf(text)).toEqual([expect.stringContaining(message)]);
  });

  it('stops after a hundred faults', async () => {
    const faults = await faultsOf(`username,secret\n${'alice,!\n'.repeat(5000)}`);
    expect(faults).toHaveLength(101);
    expect(faults.at(-1)).toBe('line 101: stopped reading here');
  });

  it('never overwrites a stored serial', async () => {
    const admin = await openAdmin();
    await importTokens(admin, csv(ROWS), {});
    const text = `username,secret,serial\nbob,MZXW6YTBOJUXG2LUMZXW6YTBOJUXG2LU,new\ncarol,${OTHER_SECRET},00123\n`;
    expect(await faultsOf(text, admin)).toEqual(['line 3: the serial 00123 is already in the store']);
    expect(await seedOf(admin, '00123')).toBe('1234567890');
    expect(await collect(listTokens(admin))).toMatchObject([{ user: 'alice' }, { serial: 'HW-2' }]);
  });

  it('notices a second import of tokens that have no serials', async () => {
    const admin = await openAdmin();
    const text = `username,secret\nalice,${SECRET}\n`;
    await importTokens(admin, text, {});
    expect(await faultsOf(text, admin)).toEqual([expect.stringContaining('line 2: the user already has this token')]);
  });

  it('lets one of two racing imports have a serial, and nothing of the other', async () => {
    const admin = await openAdmin();
    const file = (user) => `username,secret,serial\n${user},${SECRET},${user}\n${user},${OTHER_SECRET},both\n`;
    const results = await Promise.allSettled(['alice', 'bob'].map((user) => importTokens(admin, file(user), {})));
    expect(results.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
    expect(await collect(listUsers(admin))).toHaveLength(1);
    expect(await collect(listTokens(admin))).toHaveLength(2);
  });
});
