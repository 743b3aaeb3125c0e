import { beforeAll, describe, expect, it } from 'vitest';
import { createBypassCodes, removeBypassCodes } from '../../src/admin/bypass-codes.js';
import { removeToken } from '../../src/admin/tokens.js';
import { resetUser, setUser } from '../../src/admin/users.js';
import { ACCEPTED, embedPush, rejected } from '../support/push-site.js';

const HOUR = 3_600_000;
const REMEMBERED = 'Access-Accept remembered';
let site;

beforeAll(async () => {
  site = await embedPush({
    policy: { remember: '12h' },
    applications: { vpn: {}, other: {}, factor: { check_password: false } },
  });
});

async function rememberedUser(options) {
  const user = await site.pushUser();
  expect(await site.answered(user, 'approve', options)).toBe(ACCEPTED);
  return user;
}

describe('remember', () => {
  it('lets hourly renegotiations through on the password, and is not extended by them', async () => {
    const user = await rememberedUser();
    for (let hour = 1; hour < 12; hour++) {
      site.advance(HOUR);
      expect(await site.attempt(user)).toBe(REMEMBERED);
    }
    expect(await site.attempt(user, { field: 'wrong' })).toBe(rejected('wrong_password'));
    expect(await user.device.requests()).toEqual([]);
    site.advance(HOUR);
    expect((await site.begin(user)).reason).toBe('push_sent');
  });

  it('lets through a client that resends its spent code', async () => {
    const user = await site.newUser();
    const field = `${user.password},${user.next()}`;
    expect([await site.attempt(user, { field }), await site.attempt(user, { field })]).toEqual([ACCEPTED, REMEMBERED]);
  });

  it.each([
    ['another station', {}, { station: '198.51.100.8' }],
    ['another application', {}, { application: 'other' }],
    ['a client with no station', { station: null }, { station: null }],
    ['a client that sends 0.0.0.0 for everyone', ...Array(2).fill({ station: '0.0.0.0' })],
    ['a client that sends a word for everyone', ...Array(2).fill({ station: 'unknown' })],
    ['an application that checks no password', ...Array(2).fill({ application: 'factor', field: 'push' })],
  ])('does not cover %s', async (_, first, second) => {
    expect((await site.begin(await rememberedUser(first), second)).reason).toBe('push_sent');
  });

  it('knows a station by its MAC address', async () => {
    const station = '02-00-5E-10-00-01';
    expect(await site.attempt(await rememberedUser({ station }), { station })).toBe(REMEMBERED);
  });

  it('does not cover another user at the station, or follow a denial', async () => {
    await rememberedUser();
    const user = await site.pushUser();
    await site.answered(user, 'deny');
    expect((await site.begin(user)).reason).toBe('push_sent');
  });

  it('is ended by removing the bypass codes that began it', async () => {
    const user = await site.pushUser();
    const { codes } = await createBypassCodes(site.admin, user.name, { count: 2, uses: 1, valid: '1h' });
    await site.attempt(user, { field: `${user.password},${codes[0]}` });
    await removeBypassCodes(site.admin, user.name);
    expect((await site.begin(user)).reason).toBe('push_sent');
  });

  it.each([
    ['removing a token', 'push_sent', (user) => removeToken(site.admin, user.serial)],
    ['unpairing', 'code_requested', (user) => user.device.unpair()],
    ['a report', 'code_requested', (user) => site.answered(user, 'fraud', { application: 'other' })],
    ['a lock', 'locked_out', (user) => setUser(site.admin, user.name, { status: 'locked' })],
    ['a reset', 'push_sent', (user) => resetUser(site.admin, user.name).then(() => site.pair(user))],
    [
      'disabling for a moment',
      'push_sent',
      async ({ name }) => {
        for (const status of ['disabled', 'active']) await setUser(site.admin, name, { status });
      },
    ],
  ])('is ended by %s', async (_, reason, change) => {
    const user = await rememberedUser();
    await change(user);
    expect((await site.begin(user)).reason).toBe(reason);
  });
});
