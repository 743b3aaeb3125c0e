import { beforeAll, describe, expect, it } from 'vitest';
import { removeToken } from '../../src/admin/tokens.js';
import { addUser, removeUser, resetUser, setUser } from '../../src/admin/users.js';
import { HOUR } from '../../src/core/clock.js';
import { embedRadius, wrongCode } from '../support/radius-site.js';

const PASSED = 'second_factor_passed';
const LENIENT = { application: 'lenient' };

let gate;
beforeAll(async () => {
  gate = await embedRadius({
    applications: { vpn: {}, lenient: { policy: { unenrolled: 'allow' } }, staff: { allow_groups: ['Staff'] } },
  });
});

describe('the order of a login', () => {
  it('spends and counts nothing before the password has passed', async () => {
    const user = await gate.newUser();
    const code = user.next();
    expect(await gate.reason(user.name, `wrong,${code}`)).toBe('wrong_password');
    expect(await gate.reason(user.name, `wrong,${wrongCode()}`)).toBe('wrong_password');
    expect(await gate.reason(user.name, 'wrong')).toBe('wrong_password');
    expect(await gate.failures(user.name)).toBe(0);
    expect(await user.tries(code)).toBe(PASSED);
  });

  it('spends nothing where policy refuses', async () => {
    const user = await gate.newUser({ groups: ['guests'] });
    const code = user.next();
    expect(await user.tries(code, { application: 'staff' })).toBe('group_not_allowed');
    await setUser(gate.admin, user.name, { groups: ['staff'] });
    expect(await user.tries(code, { application: 'staff' })).toBe(PASSED);
  });

  it.each([
    ['user_disabled', (name) => setUser(gate.admin, name, { status: 'disabled' })],
    ['locked_out', (name) => setUser(gate.admin, name, { status: 'locked' })],
    ['unknown_user', (name) => removeUser(gate.admin, name)],
  ])('finds %s at the moment of accepting', async (reason, change) => {
    const user = await gate.newUser();
    const { state } = await gate.login(user.name, user.password);
    await change(user.name);
    expect(await gate.reason(user.name, user.next(), { state })).toBe(reason);
  });

  it("does not let a removed user's prompt stand for the password of a new user with that name", async () => {
    const user = await gate.newUser();
    const { state } = await gate.login(user.name, user.password);
    await removeUser(gate.admin, user.name);
    await addUser(gate.admin, user.name, { status: 'bypass' });
    expect((await gate.login(user.name, wrongCode(), { state })).code).toBe('Access-Reject');
  });

  it('records who, where, by what and when', async () => {
    const user = await gate.newUser();
    const options = { attributes: [['Calling-Station-Id', '198.51.100.7']] };
    const { record } = await gate.login(user.name.toUpperCase(), `${user.password},${user.next()}`, options);
    expect(record).toMatchObject({
      time: gate.clock(),
      userName: user.name,
      application: 'vpn',
      result: 'accepted',
      factor: 'hotp',
      source: '127.0.0.1',
      station: '198.51.100.7',
    });
  });
});

describe('statuses', () => {
  it('bypass needs the password and the group, and no code, until its time is up', async () => {
    const user = await gate.newUser({ status: 'bypass', until: '1h' });
    gate.advance(HOUR - 1);
    expect(await user.tries()).toBe('bypass_status');
    expect(await gate.reason(user.name, 'wrong')).toBe('wrong_password');
    expect(await user.tries(undefined, { application: 'staff' })).toBe('group_not_allowed');
    gate.advance(1);
    expect(await user.tries()).toBe('code_requested');
  });

  it('an expired user is refused, even with the status bypass', async () => {
    const user = await gate.newUser({ status: 'bypass', expires: '1h' });
    gate.advance(HOUR - 1);
    expect(await user.tries()).toBe('bypass_status');
    gate.advance(1);
    expect(await user.tries(user.next())).toBe('user_expired');
  });

  it('a disabled user is refused, even where no factor is needed, until made active', async () => {
    const user = await gate.newUser({ status: 'disabled', token: false });
    expect(await user.tries(undefined, LENIENT)).toBe('user_disabled');
    await setUser(gate.admin, user.name, { status: 'active' });
    expect(await user.tries(undefined, LENIENT)).toBe('unenrolled_allowed');
  });

  it("an administrator's lock ends at its time", async () => {
    const user = await gate.newUser({ status: 'locked', until: '1h' });
    const code = user.next();
    expect(await user.tries(code)).toBe('locked_out');
    gate.advance(HOUR);
    expect(await user.tries(code)).toBe(PASSED);
  });
});

describe('unenrolled', () => {
  it('is refused by default, and let in with the password where policy allows', async () => {
    const user = await gate.newUser({ token: false });
    expect(await user.tries()).toBe('unenrolled');
    expect(await user.tries(wrongCode())).toBe('unenrolled');
    expect(await user.tries(undefined, LENIENT)).toBe('unenrolled_allowed');
    expect(await gate.reason(user.name, 'wrong', LENIENT)).toBe('wrong_password');
  });

  it('does not cover someone with a token', async () => {
    const user = await gate.newUser();
    expect(await user.tries(undefined, LENIENT)).toBe('code_requested');
    expect(await user.tries(wrongCode(), LENIENT)).toBe('wrong_code');
  });

  it('does not cover someone who has lost their last token, until an administrator resets them', async () => {
    const user = await gate.newUser();
    await removeToken(gate.admin, user.serial);
    expect(await user.tries(undefined, LENIENT)).toBe('no_usable_factor');
    expect(await user.tries(user.next(), LENIENT)).toBe('no_usable_factor');
    await resetUser(gate.admin, user.name);
    expect(await user.tries(undefined, LENIENT)).toBe('unenrolled_allowed');
  });
});

describe('a reject', () => {
  it('looks the same whatever its reason', async () => {
    const [user, disabled] = [await gate.newUser(), await gate.newUser({ status: 'disabled' })];
    const unenrolled = await gate.newUser({ token: false });
    for (const [reason, name, field] of [
      ['unknown_user', 'nobody', 'password'],
      ['wrong_password', user.name, 'wrong'],
      ['wrong_code', user.name, `${user.password},${wrongCode()}`],
      ['user_disabled', disabled.name, disabled.password],
      ['unenrolled', unenrolled.name, unenrolled.password],
    ]) {
      expect(await gate.login(name, field)).toMatchObject({
        reason,
        code: 'Access-Reject',
        attributes: [{ type: 80 }],
      });
    }
  });
});

describe('the local directory', () => {
  it('checks a password that an administrator set, however its accents are composed', async () => {
    await addUser(gate.admin, 'Zoë', { password: 'pässword'.normalize('NFC'), status: 'bypass' });
    expect(await gate.reason('ZOË'.normalize('NFD'), 'pässword'.normalize('NFD'))).toBe('bypass_status');
    expect(await gate.reason('Zoë', 'password')).toBe('wrong_password');
  });

  it('refuses every password for a user who has none', async () => {
    await addUser(gate.admin, 'passwordless', { status: 'bypass' });
    expect(await gate.login('passwordless', 'anything')).toMatchObject({
      reason: 'wrong_password',
      hint: expect.stringContaining('no password'),
    });
  });
});
