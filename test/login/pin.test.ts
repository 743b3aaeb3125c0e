import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { createBypassCodes } from '../../src/admin/bypass-codes.js';
import { setPin } from '../../src/admin/pins.js';
import { addUser } from '../../src/admin/users.js';
import { DAY } from '../../src/core/clock.js';
import { hotp } from '../support/otp.js';
import { at, converse, PASSED, PROMPTED, reasonsOf } from '../support/policy.js';
import { ACCEPTED, embedPush, STATION } from '../support/push-site.js';
import { wrongCode } from '../support/radius-site.js';

const [PIN, NEW_PIN, WRONG_PIN] = ['7391846205', '5820471936', '7391846206'];
const ASKED = 'new_pin_requested';
const before = { check_password: false, pin: 'before' };

let gate;
beforeAll(async () => {
  gate = await embedPush({
    pins: { max_age: '90d' },
    log_level: 'debug',
    trace: { applications: ['vpn', 'after'] },
    applications: {
      vpn: { ...before, policy: { lockout: { failures: 3 } } },
      after: { ...before, pin: 'after', delimiter: 'X' },
      appended: { ...before, mode: 'append' },
      plain: {},
      lax: {
        ...before,
        exempt_users: ['kiosk'],
        policy: {
          ...{ unenrolled: 'allow', remember: '1h', enrollment_grace: '1d', lockout: { failures: 100 } },
          rules: [{ networks: ['10.0.0.0/8'], action: 'allow' }],
        },
      },
    },
  });
});

async function withPin(order = { pin: PIN }, make = gate.newUser) {
  const user = await make();
  await setPin(gate.admin, user.name, order);
  return {
    ...user,
    types: (field, options) => gate.reason(user.name, field, options),
    says: async (...fields) => reasonsOf(await converse(gate, user.name, fields)),
  };
}

const openVpn = (...parts) => `SCRV1:${parts.map(btoa).join(':')}`;

describe('a PIN', () => {
  it.each([
    ['vpn', (code) => PIN + code],
    ['vpn', (code) => `${PIN},${code}`],
    ['vpn', (code) => `${PIN} ${code}`],
    ['vpn', (code) => openVpn(PIN, code)],
    ['after', (code) => code + PIN],
    ['after', (code) => `${code}X${PIN}`],
    ['after', (code) => openVpn(PIN, code)],
  ])('passes at %s as %s', async (application, field) => {
    const user = await withPin();
    expect(await user.types(field(user.next()), { application })).toBe(PASSED);
  });

  it('alone leads to a prompt, or to a push', async () => {
    const user = await withPin();
    expect(await user.says(PIN, user.next())).toEqual([PROMPTED, PASSED]);
    expect(await user.types(PIN, at('appended'))).toBe('factor_required');
    const paired = await withPin(undefined, gate.pushUser);
    for (const field of [PIN, `${PIN},push`]) expect(await gate.answered(paired, 'approve', { field })).toBe(ACCEPTED);
  });

  it('if wrong, spends no code, sends no push, and counts towards the lockout', async () => {
    const user = await withPin(undefined, gate.pushUser);
    const code = user.next();
    expect(await user.types(WRONG_PIN + code)).toBe('wrong_pin');
    expect(await gate.failures(user.name)).toBe(1);
    expect(await user.types(PIN + code)).toBe(PASSED);
    for (const field of ['push', `${WRONG_PIN},push`, WRONG_PIN]) expect(await user.types(field)).toBe('wrong_pin');
    expect(await user.types(PIN + user.next())).toBe('locked_out');
    expect(await gate.reasons(user)).not.toContain('push_sent');
  });

  it('if right, clears no failures by itself', async () => {
    const user = await withPin();
    expect(await user.types(PIN + wrongCode())).toBe('wrong_code');
    expect(await user.types(PIN, at('lax', '10.0.0.1'))).toBe('policy_allowed');
    expect(await gate.failures(user.name)).toBe(1);
  });

  it('has no stand-in', async () => {
    const user = await withPin();
    expect(await user.types(PIN + user.next(), at('lax', STATION))).toBe(PASSED);
    const code = user.next();
    const { codes } = await createBypassCodes(gate.admin, user.name, { count: 1, uses: 1, valid: '1d' });
    const fields = ['', ',', code, `,${code}`, code + PIN, PIN.slice(0, -1), codes[0], `${user.password},${code}`];
    for (const field of [...fields, openVpn('', code), hotp(user.secret, 50)])
      for (const station of [STATION, '10.0.0.1'])
        expect(await user.types(field, at('lax', station))).toBe('wrong_pin');
    const { state } = await gate.login(user.name, user.password, at('plain'));
    expect(await user.types(code, at('lax', STATION, { state }))).toBe('challenge_invalid');
  });

  it.each([
    ['bypass_status', () => gate.newUser({ status: 'bypass' })],
    ['unenrolled_allowed', () => gate.newUser({ token: false })],
    ['exempt_user', () => addUser(gate.admin, 'kiosk', {}).then(() => ({ name: 'kiosk' }))],
  ])('is all that %s needs, and is needed', async (reason, make) => {
    const { name } = await make();
    expect(await gate.reason(name, PIN, at('lax'))).toBe('pin_missing');
    await setPin(gate.admin, name, 'ask');
    expect((await gate.login(name, wrongCode(), at('lax'))).code).toBe('Access-Reject');
    await setPin(gate.admin, name, { pin: PIN });
    expect(await gate.reason(name, WRONG_PIN, at('lax'))).toBe('wrong_pin');
    expect(await gate.reason(name, PIN, at('lax'))).toBe(reason);
  });

  it('once removed, leaves no way in, not even an open prompt', async () => {
    const user = await withPin();
    const { state } = await gate.login(user.name, PIN);
    await setPin(gate.admin, user.name, 'remove');
    expect(await user.types(user.next(), { state })).toBe('challenge_invalid');
    expect([await user.types(user.next()), await user.types(PIN + user.next())]).toEqual([
      'pin_missing',
      'pin_missing',
    ]);
  });

  it.each([
    ['73918', '6 to 12 digits'],
    ['7391846205173', '6 to 12 digits'],
    ['73918a', '6 to 12 digits'],
    ['121212', 'three different digits'],
    ['789012', 'a run of digits'],
    ['654321', 'a run of digits'],
  ])('cannot be %s', async (pin, message) => {
    await expect(withPin({ pin })).rejects.toThrow(message);
  });
});

describe('a new PIN', () => {
  it('is asked for after the second factor, once the old one has expired', async () => {
    const user = await withPin();
    gate.advance(90 * DAY - 1);
    expect(await user.types(PIN + user.next())).toBe(PASSED);
    gate.advance(1);
    const code = user.next();
    expect(await user.types(code)).toBe('wrong_pin');
    expect(await user.types(PIN + code, at('appended'))).toBe('pin_expired');
    expect(await user.types(PIN, at('lax', '10.0.0.1'))).toBe(PROMPTED);
    expect(await user.says(PIN + code, NEW_PIN, NEW_PIN)).toEqual([ASKED, ASKED, 'pin_changed']);
    expect([await user.types(PIN + user.next()), await user.types(NEW_PIN + user.next())]).toEqual([
      'wrong_pin',
      PASSED,
    ]);
  });

  it('replaces a temporary one after a push', async () => {
    const user = await withPin({ pin: PIN, temporary: true }, gate.pushUser);
    const login = await gate.begin(user, { field: PIN });
    await user.device.tap();
    const { state } = await gate.login(user.name, NEW_PIN, { state: (await login.reply).state });
    expect(await user.types(NEW_PIN, { state })).toBe('pin_changed');
  });

  it('gets three tries, each with its cause, and then nothing has changed', async () => {
    const user = await withPin({ pin: PIN, temporary: true });
    const replies = await converse(gate, user.name, [PIN + user.next(), PIN, NEW_PIN, WRONG_PIN, '']);
    expect(replies.map(({ message, hint }) => message || hint)).toEqual([
      'You need a new PIN. Enter a new PIN: ',
      'The new PIN must differ from the old one. Enter a new PIN: ',
      'Enter the new PIN again: ',
      'The two PINs differ. Enter a new PIN: ',
      'A PIN has 6 to 12 digits.',
    ]);
    expect(replies.at(-1).reason).toBe('pin_change_failed');
    expect(await user.types(PIN + user.next())).toBe(ASKED);
  });

  it('is chosen after a code alone, if the administrator asks for that', async () => {
    const user = await withPin('ask', gate.pushUser);
    for (const field of ['', 'push', ',push', ',']) expect(await user.types(field)).toBe('pin_missing');
    expect(await user.types(wrongCode())).toBe('wrong_code');
    const { codes } = await createBypassCodes(gate.admin, user.name, { count: 1, uses: 1, valid: '1d' });
    expect(await user.types(codes[0])).toBe(ASKED);
    expect(await user.says(user.next(), PIN, PIN)).toEqual([ASKED, ASKED, 'pin_changed']);
    expect([await user.types(user.next()), await user.types(PIN + user.next())]).toEqual(['wrong_pin', PASSED]);
  });

  it('is not replaced from a prompt that was left open', async () => {
    const user = await withPin('ask');
    const [, { state }] = await converse(gate, user.name, [user.next(), WRONG_PIN]);
    await user.says(user.next(), PIN, PIN);
    expect(await user.types(WRONG_PIN, { state })).toBe('challenge_invalid');
  });

  it('from the administrator ends a login that began without one', async () => {
    const user = await withPin('ask');
    const { state } = await gate.login(user.name, hotp(user.secret, 50));
    await setPin(gate.admin, user.name, { pin: PIN });
    expect(await user.types(hotp(user.secret, 51), { state })).toBe('challenge_invalid');
  });
});

it('no PIN reaches the log, the trace or a file of the store', async () => {
  const user = await withPin({ pin: PIN, temporary: true });
  await user.types(WRONG_PIN + user.next());
  expect(await user.says(PIN + user.next(), NEW_PIN)).toEqual([ASKED, ASKED]);
  const folder = gate.admin.config.data_dir;
  const files = readdirSync(folder, { withFileTypes: true }).filter((entry) => entry.isFile());
  const stored = files.map(({ name }) => readFileSync(join(folder, name), 'latin1')).join();
  for (const text of [JSON.stringify(gate.logs()), stored]) {
    expect(text.includes(user.name)).toBe(true);
    const forms = [PIN, NEW_PIN, WRONG_PIN].flatMap((pin) => [pin, Buffer.from(pin).toString('hex')]);
    expect(forms.filter((form) => text.includes(form))).toEqual([]);
  }
});
