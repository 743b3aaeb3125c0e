import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { createTokenSheet } from '../../src/admin/enrolment-sheet.js';
import { exportTokens } from '../../src/admin/export-tokens.js';
import { importTokens } from '../../src/admin/import-tokens.js';
import { resyncToken } from '../../src/admin/token-stock.js';
import { addToken, listTokens } from '../../src/admin/tokens.js';
import { tokenCredential } from '../../src/factors/tokens.js';
import { unsealSeed } from '../../src/store/tokens.js';
import { collect, openAdmin } from '../support/admin.js';
import { hotp } from '../support/otp.js';
import { embedRadius } from '../support/radius-site.js';
import { scratchFolder } from '../support/scratch.js';
import { describeWith } from '../support/tools.js';

const PASSED = 'second_factor_passed';
const rfcKey = (bytes) => Buffer.from('1234567890'.repeat(7).slice(0, bytes)).toString('hex');
const BASE32 = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ';
const AES = 'ecde18dbe76fbd0c33330f1c354871db';
let gate;
beforeAll(async () => {
  gate = await embedRadius();
});

async function credential(serial, now = gate.clock()) {
  const { read, vault } = gate.admin.store;
  return tokenCredential(await read.tokens.bySerial(serial), { tables: read, vault, now });
}

it("takes libyubikey's example once, and only with its private id", async () => {
  const code = 'dteffujehknhfjbrjnlnldnhcujvddbikngjrtgh';
  const user = await gate.newUser({ token: { type: 'yubico', secret: AES, privateId: '8792ebfe26cc' } });
  const other = await gate.newUser({ token: { type: 'yubico', secret: AES, privateId: '8792ebfe26cd' } });
  expect([await user.tries(code), await user.tries(code)]).toEqual([PASSED, 'code_replayed']);
  expect(await other.tries(code)).toBe('wrong_code');
});

it("takes Aegis's mOTP vector once, and leaves a password that ends in a word whole", async () => {
  const user = await gate.newUser({
    password: 'a,decade',
    token: { type: 'motp', secret: 'e3152afee62599c8', pin: '1234' },
  });
  gate.advance(165_892_298_000 - gate.clock());
  expect([await user.tries('e7d8b6'), await user.tries('e7d8b6')]).toEqual([PASSED, 'code_replayed']);
  expect(await user.tries()).toBe('code_requested');
});

const repeated = (digit) => String(digit).repeat(8);

// Every vector but those that hash a PIN, and those of mutual authentication.
it.each([
  ['SHA1-6:QN08', 20, repeated, '237653 243178 653583 740991 608993 388898 816933 224598 750600 294470'],
  [
    'SHA512-8:C-QN08',
    64,
    repeated,
    '07016083 63947962 70123924 25341727 33203315 34205738 44343969 51946085 20403879 31409299',
  ],
  ['SHA512-8:QN08-T1M', 64, repeated, '95209754 55907591 22048402 24218844 36209546'],
  ['SHA256-8:QA08', 32, (row) => `SIG1${row}000`, '53095496 04110475 31331128 76028668 46554205'],
  ['SHA512-8:QA10-T1M', 64, (row) => `SIG1${row}00000`, '77537423 31970405 10235557 95213541 65360607'],
])('answers as RFC 6287 appendix C for %s', async (suite, bytes, question, answers) => {
  const fields = { suite: `OCRA-1:HOTP-${suite}`, secret: rfcKey(bytes), seedEncoding: 'hex' };
  const ocra = await credential((await addToken(gate.admin, suite, fields)).serial, 0x132d0b6 * 60_000);
  for (const [row, answer] of answers.split(' ').entries()) {
    expect(ocra.check(answer, question(row))).toHaveProperty('spend');
    expect([ocra.check(answer), ocra.check(answer, question((row + 1) % 10))]).toEqual([undefined, undefined]);
  }
});

it.each([8, -8, 900])('resynchronises a clock %i steps adrift, and follows its correction', async (steps) => {
  const user = await gate.newUser({ token: { type: 'totp', secret: BASE32 } });
  const { isAdrift } = await credential(user.serial);
  expect([isAdrift(user.at(steps)), isAdrift(user.at(0))]).toEqual([true, false]);
  await expect(resyncToken(gate.admin, user.serial, user.at(steps - 2), user.at(steps))).rejects.toThrow('one after');
  await resyncToken(gate.admin, user.serial, user.at(steps - 1), user.at(steps));
  const reasons = [];
  for (const offset of [steps, steps, 0, steps]) {
    gate.advance(1000 * 30_000);
    reasons.push(await user.tries(user.at(offset)));
  }
  expect(reasons).toEqual([PASSED, PASSED, PASSED, 'next_code_requested']);
});

it.each([
  [`serial,seed\n1,${rfcKey(20)}`, { state: 'unassigned', hardware: true }],
  [`otpauth://totp/Co:ann?secret=${BASE32}&period=60`, { user: 'ann', period: 60 }],
  [`HOTP/E/8 ann - ${rfcKey(20)} 4 12345678`, { user: 'ann', digits: 8, counter: 5 }],
  [`${BASE32}\n" HOTP_COUNTER 7\n12345678`, { user: 'ann', counter: 7 }, { user: 'ann' }],
  [`77,dteffuje,8792ebfe26cc,${AES},,2020-01-01T00:00:00,`, { serial: '77', public_id: 'dteffuje' }],
])('recognises %j', async (text, view, options = {}) => {
  const admin = await openAdmin();
  await importTokens(admin, text, options);
  expect(await collect(listTokens(admin))).toMatchObject([view]);
});

it.each([
  [`serial,seed\n1,${'ab23'.repeat(8)}`, 'give --seed-encoding'],
  [`serial,seed,suite\n1,${BASE32},OCRA-1:HOTP-SHA1-6:QN08-PSHA1`, 'needs a hash'],
  ['<!DOCTYPE a [<!ENTITY b "c">]><KeyContainer/>', 'has a DTD'],
  [BASE32, 'give --user'],
  [`#N/A,cc,8792ebfe26cc,${AES}\n2,cb,8792ebfe26cc,${AES}`, 'line 1: the serial is the spreadsheet error'],
  [`1,c;c,8792ebfe26cc,${AES}\n2,cb,8792ebfe26cc,${AES}`, 'line 1: the row needs a serial'],
  [`serial,seed\n1.23457E+12,${BASE32}`, 'a spreadsheet has rounded the serial'],
  [`serial,seed,suite\n1,${BASE32},OCRA-1:HOTP-SHA1-6:QN08-S064`, 'needs session data'],
])('refuses %j', (text, message) => expect(importTokens(gate.admin, text, {})).rejects.toThrow(message));

it("honours a PSKC file's hash, step, drift and counter at a login", async () => {
  const user = await gate.newUser({ token: false });
  const value = (name, text) => `<${name}><PlainValue>${text}</PlainValue></${name}>`;
  const load = (type, parameters, data) => {
    const secret = value('Secret', Buffer.from(rfcKey(20), 'hex').toString('base64'));
    const key = `<Key Id="${type}" Algorithm="x:${type}"><AlgorithmParameters>${parameters}</AlgorithmParameters><Data>${secret}${data}</Data></Key>`;
    return importTokens(gate.admin, `<KeyContainer><KeyPackage>${key}</KeyPackage></KeyContainer>`, {
      user: user.name,
    });
  };
  await load('totp', '<Suite>HMAC-SHA256</Suite>', value('TimeInterval', 60) + value('TimeDrift', -8));
  await load('hotp', '', value('Counter', 5000));
  expect(await user.tries(hotp(BASE32, Math.floor(gate.clock() / 60_000) - 8, { algorithm: 'sha256' }))).toBe(PASSED);
  expect([await user.tries(hotp(BASE32, 4999)), await user.tries(hotp(BASE32, 5000))]).toEqual([
    'code_replayed',
    PASSED,
  ]);
});

it('keeps a name as text on a sheet', async () => {
  expect((await createTokenSheet(gate.admin, '<b>')).html).toContain('<bdi>&#60;b&#62;</bdi>');
});

describeWith(['pskctool'], 'an export', () => {
  it.each([{ key: AES }, { passphrase: 'a long passphrase' }])('with %j is read back', async (lock) => {
    const [from, to] = [await openAdmin(), await openAdmin()];
    await addToken(from, 'a&b', { serial: 'T1', secret: BASE32, algorithm: 'sha256', period: '60' });
    await addToken(from, 'ann', { type: 'hotp', counter: '5' });
    await addToken(from, 'ann', { secret: AES, privateId: '8792ebfe26cc', publicId: 'dteffuje' });
    await addToken(from, 'ann', { suite: 'OCRA-1:HOTP-SHA1-6:QN08' });
    const { pskc } = await exportTokens(from, lock);
    const file = join(scratchFolder('pskc'), 'tokens.xml');
    writeFileSync(file, pskc);
    const pskctool = (flag) => String(execFileSync('pskctool', [flag, file], { stdio: 'pipe' }));
    expect(pskctool('--validate')).toBe('OK\n');
    expect(pskctool('--info')).toContain('SerialNo: T1');

    await expect(importTokens(to, pskc, { key: rfcKey(16) })).rejects.toThrow('key is wrong');
    await expect(importTokens(to, pskc.replace('<ValueMAC>', '$&AAAA'), lock)).rejects.toThrow('MAC does not match');
    await importTokens(to, pskc, lock);
    const rows = async ({ store }) =>
      (await store.read.tokens.page(0, 9)).map((token) => ({
        ...token,
        createdAt: 0,
        userId: 0,
        sealedSeed: unsealSeed(store.vault, token),
      }));
    expect(await rows(to)).toEqual(await rows(from));
  });
});
