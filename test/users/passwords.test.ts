import { beforeAll, describe, expect, it } from 'vitest';
import { importUsers } from '../../src/admin/import-users.js';
import { addUser, setUser } from '../../src/admin/users.js';
import { sealLegacyHash, verifyLegacyHash } from '../../src/directory/legacy-hash.js';
import { openAdmin } from '../support/admin.js';
import { mustRun } from '../support/process.js';
import { embedRadius } from '../support/radius-site.js';
import { describeWith } from '../support/tools.js';

const OPENWALL = '$2a$05$CCCCCCCCCCCCCCCCCCCCC.E5YPO9kmyuRGyh0XouQYb4YMJKvyOeW';
const base64 = (hex) => Buffer.from(hex, 'hex').toString('base64');
const ldapBase64 = (hex) => base64(hex).replaceAll('+', '.').replaceAll('=', '');
const RFC_6070 = '4b007901b765489abead49d926f721d065a429c1';
const RFC_7914 = '55ac046e56e3089fec1691c22544b605f94185216dde0465e68b9d57c20dacbc';

let gate;
beforeAll(async () => {
  gate = await embedRadius();
});

async function expectOnly(password, hash) {
  const { vault } = gate.admin.store;
  const verify = (typed) => verifyLegacyHash(typed, sealLegacyHash(hash, vault), vault);
  expect([await verify(password), await verify(`${password}x`)]).toEqual([true, false]);
}

describeWith(['slapd', 'openssl'], 'a hash', () => {
  it.each(['SSHA', 'SMD5', 'SSHA256', 'SSHA384', 'SSHA512'])('from slappasswd as {%s} is read', async (scheme) => {
    const made = await mustRun('slappasswd', ['-o', 'module-load=pw-sha2', '-h', `{${scheme}}`, '-s', 'pässword']);
    await expectOnly('pässword', made.trim());
  });

  // The algorithm takes the password in blocks of the digest's size.
  it.each(['-5', '-6'])('from openssl passwd %s is read', async (kind) => {
    const passwords = ['pässword', 'a'.repeat(32), 'b'.repeat(64), 'c'.repeat(65), 'ü'.repeat(64)];
    const made = await mustRun('openssl', ['passwd', kind, '-salt', 'rounds=1000$0123456789abc-_.', ...passwords]);
    for (const [index, password] of passwords.entries()) await expectOnly(password, made.split('\n')[index]);
    await expectOnly('pw', `{CRYPT}${(await mustRun('openssl', ['passwd', kind, 'pw'])).trim()}`);
  });
});

describe('an imported hash', () => {
  it.each([
    ['U*U', OPENWALL],
    ['pässword', '$2y$04$CCCCCCCCCCCCCCCCCCCCC.7afOoDMb1rBIdYm8eRK4yLCNIv1pGIe'],
    ['password', `pbkdf2_sha1$4096$salt$${base64(RFC_6070)}`],
    ['password', `{PBKDF2}4096$c2FsdA$${ldapBase64(RFC_6070)}`],
    ['passwd', `pbkdf2_sha256$1$salt$${base64(RFC_7914)}`],
    ['passwd', `{PBKDF2-SHA256}1$c2FsdA$${ldapBase64(RFC_7914)}`],
  ])('of %s is read from %s', expectOnly);

  it('is sealed, and replaced at the first right password only', async () => {
    await importUsers(gate.admin, `username,password_hash\nann,${OPENWALL}\n`, {});
    const token = await gate.enrol('ann');
    const stored = async () => (await gate.admin.store.read.users.byName('default', 'ann')).passwordHash;
    const sealed = await stored();
    expect(sealed + Buffer.from(sealed.split('$').at(-1), 'base64url')).not.toContain(OPENWALL.slice(-20));
    expect(await gate.reason('ann', OPENWALL)).toBe('wrong_password');
    expect(await stored()).toBe(sealed);

    const prompt = await gate.login('ann', 'U*U');
    expect(await stored()).toMatch(/^\$scrypt\$/);
    expect(await gate.reason('ann', token.next(), { state: prompt.state })).toBe('second_factor_passed');
    expect(await gate.reason('ann', `U*U,${token.next()}`)).toBe('second_factor_passed');
  });

  it.each([
    [`,{SHA}${base64(RFC_6070)}`, 'damaged, or not'],
    [`,{SSHA}${base64(RFC_6070)}`, 'damaged, or not'],
    [',$1$salt$qJH7.N4xYta3aEG/dfqo/0', 'damaged, or not'],
    [`,${OPENWALL.slice(0, -1)}`, 'damaged, or not'],
    [`,$5$rounds=10$salt$${'a'.repeat(43)}`, 'damaged, or not'],
    [`,${OPENWALL.replace('05', '15')}`, 'cost 15, and the limit for its kind is 14'],
    [`,$6$rounds=50001$salt$${'a'.repeat(86)}`, 'limit for its kind is 50000'],
    [`,pbkdf2_sha1$2000001$salt$${base64(RFC_6070)}`, 'limit for its kind is 2000000'],
    [`pw,${OPENWALL}`, 'not both'],
    [`${OPENWALL},`, 'looks like a hash'],
  ])('is refused as %s', (cells, message) =>
    expect(importUsers(gate.admin, `username,password,password_hash\nbob,${cells}`, {})).rejects.toThrow(message),
  );

  it('is refused where the directory keeps the passwords', async () => {
    const admin = await openAdmin({
      directories: { corp: { type: 'ldap', urls: ['ldap://127.0.0.1:1'], base_dn: 'dc=a' } },
    });
    await expect(importUsers(admin, `username,hash\nbob,${OPENWALL}`, {})).rejects.toThrow('kept in the directory');
  });
});

describe('password rules', () => {
  const withRules = (password_rules) => openAdmin({ directories: { staff: { type: 'local', password_rules } } });

  it('hold for a new user, a change and an import', async () => {
    const admin = await withRules({ min_length: 8, kinds: 3, forbid_name: true });
    await addUser(admin, 'ann', { password: 'Ärger-ab', aliases: ['nan'] });
    for (const [password, message] of [
      ['A\u0308rger-a', 'at least 8 characters'],
      ['lowerUPPER', 'must mix 3'],
      ['my-ANNa-123', "must not hold the user's name"],
    ]) {
      await expect(setUser(admin, 'nan', { password })).rejects.toThrow(message);
      await expect(addUser(admin, 'anna', { password })).rejects.toThrow(message);
      await expect(importUsers(admin, `username,password\nanna,${password}`, { dryRun: true })).rejects.toThrow(
        message,
      );
    }
  });

  it('remember the latest passwords, an imported one too', async () => {
    const admin = await withRules({ history: 2 });
    await importUsers(admin, `username,password_hash\nann,${OPENWALL}\n`, {});
    const set = (password) => setUser(admin, 'ann', { password });
    await set('second');
    for (const used of ['U*U', 'second']) await expect(set(used)).rejects.toThrow('must differ from the last 2');
    await set('third');
    await expect(set('U*U')).resolves.toMatchObject({ has_password: true });
  });
});
