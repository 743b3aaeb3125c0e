import { beforeAll, expect, it } from 'vitest';
import { importTokens } from '../../src/admin/import-tokens.js';
import { assignToken } from '../../src/admin/token-stock.js';
import { showToken } from '../../src/admin/tokens.js';
import { embedRadius } from '../support/radius-site.js';

let site;
beforeAll(async () => {
  site = await embedRadius();
});

const seed = (number) => `a${number}`.padEnd(40, 'f');
const load = (lines, options) => importTokens(site.admin, lines.join('\n'), { seedEncoding: 'hex', ...options });

it('refuses a secret that the store or the file has under another serial', async () => {
  await load(['serial,seed', `00123,${seed(1)}`]);
  await expect(load(['serial,seed', `123,${seed(1)}`])).rejects.toThrow('line 2: 00123 has the same secret');
  await expect(load(['serial,seed', `a,${seed(2)}`, `b,${seed(2)}`])).rejects.toThrow('line 3: a has the same secret');
});

it("carries over a vendor's step, length, status and expiry", async () => {
  const header = 'SN,Seed (hex),Time step (s),Length,Status,Expires';
  await load([header, `v1,${seed(3)},60,8,Revoked,2099-01-31`]);
  expect(await site.admin.store.read.tokens.bySerial('v1')).toMatchObject({
    period: 60,
    digits: 8,
    isSuspended: 1,
    expiresAt: Date.UTC(2099, 1, 1),
  });
  await expect(load([header, `v2,${seed(4)},60,8,odd,`, `v3,${seed(5)},60,8,new,01/02/2099`])).rejects.toThrow(
    /line 2: the status must be one of.*\nline 3: the expiry must be a date/,
  );
});

it('does not guess the type of a token that has a counter', async () => {
  await expect(load(['Serial,Seed,Counter', `c1,${seed(6)},0`])).rejects.toThrow('has a counter and no type');
});

it('names unreadable, repeated and stored lines in one run', async () => {
  await load(['serial,seed', `old,${seed(7)}`]);
  const rows = [`x,${seed(8)},5`, `y,${seed(9)},6`, `y,${seed(10)},6`, `old,${seed(11)},6`];
  await expect(load(['serial,seed,digits', ...rows])).rejects.toThrow(
    /^line 2: the digits.*\nline 4: line 3 has the same token\nline 5: the serial old is already/,
  );
});

it("reads a serial through a spreadsheet's guards for text, and refuses one in groups of digits", async () => {
  await load(['serial,seed', `"=""0012""",${seed(12)}`, `'0013,${seed(13)}`]);
  for (const serial of ['0012', '0013']) expect((await showToken(site.admin, serial)).state).toBe('unassigned');
  await expect(load(['serial,seed', `1 234 567,${seed(14)}`])).rejects.toThrow('written the serial as the number');
});

it('says which column a header lacks', async () => {
  await expect(load(['Serial,Material', `m,${seed(15)}`])).rejects.toThrow('has "serial", but no column "secret"');
});

it('warns when a token goes to another user than the file names, or to a disabled one', async () => {
  const user = await site.newUser({ token: false, status: 'disabled' });
  const { warnings } = await load(['username,seed', `carol,${seed(16)}`], { user: user.name, dryRun: true });
  expect(warnings.join()).toContain('The file names carol');
  await load(['serial,seed', `w1,${seed(17)}`]);
  expect((await assignToken(site.admin, 'w1', user.name)).warning).toContain('is disabled');
});
