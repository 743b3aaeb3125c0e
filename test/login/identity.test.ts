import { beforeAll, expect, it } from 'vitest';
import { relinkUser, removeUser, setUser, showUser, unlockUser } from '../../src/admin/users.js';
import { embedRadius, wrongCode } from '../support/radius-site.js';
import { startSlapd } from '../support/slapd.js';
import { entry } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const PASSED = 'second_factor_passed';
const PASSWORD = 'right-password';

describeWith(['slapd'], 'one person, one record', () => {
  let slapd;
  let gate;
  beforeAll(async () => {
    slapd = await startSlapd();
    gate = await embedRadius({
      // So that a spelling which missed the record would show as an accept.
      policy: { unenrolled: 'allow' },
      directories: { main: slapd.directory({ base_dn: `ou=people,${slapd.baseDn}`, domains: ['EXAMPLE'] }) },
    });
  });

  const dnOf = (cn) => `cn=${cn},ou=people,${slapd.baseDn}`;
  const hire = (cn, more) =>
    slapd.modify(
      entry(dnOf(cn), { objectClass: 'inetOrgPerson', cn, sn: cn, uid: cn, userPassword: PASSWORD, ...more }),
    );
  const fire = (cn) => slapd.modify(`dn: ${dnOf(cn)}\nchangetype: delete\n`);
  const setUid = (cn, uid) => slapd.modify(`dn: ${dnOf(cn)}\nchangetype: modify\nreplace: uid\nuid: ${uid}\n`);
  const tries = (name, code) => gate.reason(name, code ? `${PASSWORD},${code}` : PASSWORD);

  /** Someone whose record a first login has pinned. */
  async function veteran(name, more) {
    await hire(name, more);
    const token = await gate.enrol(name);
    expect(await tries(name, token.next())).toBe(PASSED);
    return token;
  }

  it('every spelling reaches the same token and the same count of failures', async () => {
    const { password, dn } = slapd.users.alice;
    const token = await gate.enrol('alice');
    const spellings = [
      ...['alice', 'ALICE', ' alice ', 'ａｌｉｃｅ', 'example\\Alice', 'alice@EXAMPLE', 'Alice@Example.org'],
      ...[dn, 'CN=alice  archer, OU=People, DC=Example, DC=org'],
    ];
    for (const name of spellings) {
      const { record } = await gate.login(name, `${password},${token.next()}`);
      expect(record, name).toMatchObject({ reason: PASSED, userName: 'alice' });
    }
    for (const name of spellings) await gate.login(name, `${password},${wrongCode()}`);
    expect(await gate.failures('alice')).toBe(spellings.length);
  });

  it('every spelling feeds the same password throttle', async () => {
    const { name, dn, password } = slapd.users.carol;
    for (const spelling of [name, 'CAROL', dn, 'carol@example.org', 'EXAMPLE\\carol']) {
      for (const guess of ['one', 'two']) expect(await gate.reason(spelling, guess)).toBe('wrong_password');
    }
    expect(await gate.reason(name, password)).toBe('password_throttled');
  });

  it('a prompt is answered under the spelling that opened it', async () => {
    const token = await veteran('prompted');
    const { state } = await gate.login('EXAMPLE\\prompted', PASSWORD);
    expect(await gate.reason('EXAMPLE\\prompted', token.next(), { state })).toBe(PASSED);
  });

  it('two login names in one entry share a record', async () => {
    const token = await veteran('william', { uid: ['william', 'bill'] });
    expect(await tries('bill')).toBe('code_requested');
    expect(await tries('bill', token.next())).toBe(PASSED);
  });

  it('unlocking under the name of the record lifts the password throttle of an entry with two names', async () => {
    const token = await veteran('richard', { uid: ['richard', 'dick'] });
    for (let guess = 0; guess < 10; guess++) await gate.login('richard', 'wrong');
    await unlockUser(gate.admin, 'richard');
    expect(await tries('richard', token.next())).toBe(PASSED);
  });

  it('a record made before its entry links at the first login', async () => {
    const token = await gate.enrol('Early');
    expect(await tries('early')).toBe('unknown_user');
    await hire('early');
    expect(await tries('early', token.next())).toBe(PASSED);
    expect((await showUser(gate.admin, 'early')).directory_id).toMatch(/^[0-9a-f-]{36}$/);
  });

  it('a rename keeps the token and the count of failures', async () => {
    const token = await veteran('maiden');
    await tries('maiden', wrongCode());
    await setUid('maiden', 'married');
    expect(await tries('maiden')).toBe('unknown_user');
    expect(await tries('married')).toBe('code_requested');
    expect(await gate.failures('married')).toBe(1);
    expect(await tries('married', token.next())).toBe(PASSED);
  });

  it('a rename does not shake off the status disabled, even with a record waiting under the new name', async () => {
    await veteran('banned');
    await setUser(gate.admin, 'banned', { status: 'disabled' });
    const token = await gate.enrol('reborn');
    await setUid('banned', 'reborn');
    expect(await tries('reborn', token.next())).toBe('user_disabled');
  });

  it('two people who swap names each keep their own token', async () => {
    const [castor, pollux] = [await veteran('castor'), await veteran('pollux')];
    await setUid('castor', 'pollux');
    await setUid('pollux', 'castor');
    const code = pollux.next();
    expect(await tries('pollux', code)).toBe('wrong_code');
    expect(await tries('pollux', castor.next())).toBe(PASSED);
    expect(await tries('castor', code)).toBe(PASSED);
  });

  it('a newcomer under the old name of someone renamed starts afresh', async () => {
    const token = await veteran('smith');
    await setUid('smith', 'jones');
    await hire('second smith', { uid: 'smith' });
    expect(await tries('smith')).toBe('unenrolled_allowed');
    expect(await tries('jones', token.next())).toBe(PASSED);
  });

  it('a new account under the name of one deleted is refused until the record is removed', async () => {
    const token = await veteran('leaver');
    await fire('leaver');
    await hire('leaver');
    expect(await tries('leaver', token.next())).toBe('identity_changed');
    expect(await tries('leaver')).toBe('identity_changed');
    await removeUser(gate.admin, 'leaver');
    expect(await tries('leaver')).toBe('unenrolled_allowed');
  });

  it('relink gives the tokens to an entry that was made again', async () => {
    const token = await veteran('restored');
    await fire('restored');
    await hire('restored');
    const code = token.next();
    expect(await tries('restored', code)).toBe('identity_changed');
    await relinkUser(gate.admin, 'restored');
    expect(await tries('restored', code)).toBe(PASSED);
  });

  it('racing first logins make one record', async () => {
    await hire('racer');
    expect((await gate.race('racer', Array(8).fill(PASSWORD))).reasons).toEqual({ unenrolled_allowed: 8 });
    const records = await gate.admin.store.read.audit.latest({ userName: 'racer' }, 8);
    expect(new Set(records.map(({ userId }) => userId)).size).toBe(1);
  });

  it('a name or address that two or more entries share is refused', async () => {
    await hire('twin one', { uid: 'twin', mail: 'desk@example.org' });
    await hire('twin two', { uid: 'twin', mail: 'desk@example.org' });
    await hire('third', { mail: 'desk@example.org' });
    expect(await tries('twin')).toBe('ambiguous_user');
    expect(await tries('desk@example.org')).toBe('ambiguous_user');
    expect(await tries('third')).toBe('unenrolled_allowed');
  });

  it.each([
    ['OTHER\\bob', 'foreign_domain'],
    ['bob@other.example', 'foreign_domain'],
    ['cn=Bob Baker,ou=people,dc=other,dc=example', 'foreign_domain'],
    ...['bo*', '*', 'bob)(uid=*', 'EXAMPLE\\', '@example', 'nobody@example.org'].map((name) => [name, 'unknown_user']),
    ['nonsense=bob,ou=people,dc=example,dc=org', 'unknown_user'],
    ['cn=,ou=people,dc=example,dc=org', 'unknown_user'],
  ])('%s is refused as %s', async (name, reason) => {
    expect(await gate.reason(name, slapd.users.bob.password)).toBe(reason);
  });

  it('a DN outside base_dn is nobody', async () => {
    expect(await gate.reason(slapd.reader.dn, slapd.reader.password)).toBe('unknown_user');
  });
});
