import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { exportTokens } from '../../src/admin/export-tokens.js';
import { importTokens } from '../../src/admin/import-tokens.js';
import * as stock from '../../src/admin/token-stock.js';
import { addToken } from '../../src/admin/tokens.js';
import { addUser } from '../../src/admin/users.js';
import { openAdmin } from '../support/admin.js';
import { newSecret } from '../support/otp.js';
import { createSite } from '../support/sallyport.js';
import { aToken, writing } from '../support/stores.js';

const secret = newSecret();
let site;
let admin;
beforeAll(async () => {
  site = createSite({ public_url: 'https://mfa.example.org', listen: ['http://127.0.0.1:8080'] });
  admin = await openAdmin({ data_dir: site.dataDir });
  const rows = ['A', 'free', 'held', 'shared', 'suspended', 'expired'].map(
    (serial) => `${serial},${serial === 'A' ? secret : newSecret()},hotp`,
  );
  await importTokens(admin, ['serial,seed,type', ...rows].join('\n'), {});
  const ann = await addUser(admin, 'ann', {}).then(() => admin.store.read.users.byName('default', 'ann'));
  for (const serial of ['held', 'shared']) await stock.assignToken(admin, serial, 'ann');
  await stock.shareToken(admin, 'shared', 'root');
  await stock.suspendToken(admin, 'suspended');
  await stock.setTokenExpiry(admin, 'expired', '2020-01-01');
  await addToken(admin, 'ann', { serial: 'app' });
  await addToken(admin, 'ann', { serial: 'motp', type: 'motp', pin: '1234' });
  await writing(admin.store).tokens.add(aToken({ serial: 'phone' }), ann.id);
  await writing(admin.store).devices.add('phone', Buffer.alloc(65));
});

it('hands a token out and takes it back on the command line', async () => {
  const token = (...words) => site.must('token', ...words);
  expect(await token('assign', '--next', 'ann')).toBe('The token A is assigned to ann.\n');
  expect(await token('unassign', 'A')).toBe('The token A is in the stock.\n');
  await expect(token('assign', 'A')).rejects.toThrow('give a serial and a user');
});

it('writes a private sheet with a link, and never over a file', async () => {
  const file = join(site.folder, 'sheet.html');
  expect(await site.json('token', 'sheet', 'ann', '--link', '--out', file)).toMatchObject({
    serial: null,
    user: 'ann',
  });
  expect(readFileSync(file, 'utf8')).toMatch(/<svg.*<code>https:\/\/mfa\.example\.org\/\S+#\S+<\/code>/s);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect((await site.cli('token', 'sheet', 'ann', '--out', file)).stderr).toContain('it exists');
});

it.each([
  ['no token has the serial', stock.assignToken, 'none', 'bob'],
  ['is suspended', stock.assignToken, 'suspended', 'bob'],
  ['expired at 2020', stock.assignToken, 'expired', 'bob'],
  ['no free yubico token', stock.assignNextToken, 'bob', 'yubico'],
  ['the type must be one of', stock.assignNextToken, 'bob', 'card'],
  ['assign it first', stock.shareToken, 'free', 'bob'],
  ['ann has held already', stock.shareToken, 'held', 'ann'],
  ['at most two accounts', stock.shareToken, 'shared', 'bob'],
  ['is a paired device', stock.shareToken, 'phone', 'bob'],
  ['is a paired device', stock.suspendToken, 'phone'],
  ['is not assigned', stock.unassignToken, 'free'],
  ['root does not have held', stock.unassignToken, 'held', 'root'],
  ['is not a hardware token', stock.unassignToken, 'app'],
  ['is not a duration', stock.setTokenExpiry, 'free', 'soon'],
  ['only totp and hotp', stock.resyncToken, 'motp', '123456', '123456'],
])('refuses with "%s" and adds no user', async (message, action, ...words) => {
  await expect(action(admin, ...words)).rejects.toThrow(message);
  expect(await admin.store.read.users.byName('default', 'bob')).toBeUndefined();
});

it.each([
  ['--user is for a file with one token', `serial,seed\n1,${secret}\n2,${secret}`, { user: 'ann' }],
  ['holds no token', '# empty', { format: 'otpauth' }],
  ['the format must be one of', '', { format: 'xls' }],
  ['the seed encoding must be one of', '', { seedEncoding: 'base64' }],
  ['a yubico token needs its AES key'],
])('refuses a token with "%s"', (message, text, options) =>
  expect(options ? importTokens(admin, text, options) : addToken(admin, 'ann', { type: 'yubico' })).rejects.toThrow(
    message,
  ),
);

it('refuses an export with no lock, or of nothing that PSKC can hold', async () => {
  const key = 'ab'.repeat(16);
  await expect(exportTokens(admin, {})).rejects.toThrow('give either --key or --passphrase');
  await expect(exportTokens(admin, { key, serials: ['motp'] })).rejects.toThrow('"motp" is no token of this realm');
  await expect(exportTokens(await openAdmin(), { key })).rejects.toThrow('there is no token to export');
});
