import { beforeAll, describe, expect, it } from 'vitest';
import { unlockUser } from '../../src/admin/users.js';
import { keyOf, newDevice } from '../support/device.js';
import { ACCEPTED, embedPush, rejected, STATION } from '../support/push-site.js';

let site;

beforeAll(async () => {
  site = await embedPush({ applications: { vpn: {}, other: {}, prompt: { push_wait: 'challenge' } } });
});

describe('the back-off', () => {
  async function pausedUser() {
    const user = await site.pushUser();
    for (let count = 0; count < 3; count++) await site.answered(user, 'deny');
    return user;
  }

  it('starts at 30 s after three denials, and doubles up to 15 minutes', async () => {
    const user = await pausedUser();
    for (const seconds of [30, 60, 120, 240, 480, 900, 900]) {
      site.advance(seconds * 1000 - 1);
      expect(await user.tries('push')).toBe('push_backoff');
      site.advance(1);
      expect(await site.answered(user, 'deny')).toBe(rejected('push_denied'));
    }
  });

  it('counts pushes that were ignored', async () => {
    const user = await site.pushUser();
    for (let count = 0; count < 3; count++) {
      expect((await site.begin(user, { application: 'prompt' })).reason).toBe('push_sent');
      site.advance(60_000);
    }
    expect(await user.tries('push')).toBe('push_backoff');
    expect(await user.device.requests()).toEqual([]);
  });

  it('holds at every application, and turns the password alone into a prompt for a code', async () => {
    const user = await pausedUser();
    expect(await user.tries('push', { application: 'other' })).toBe('push_backoff');
    expect(await site.login(user.name, user.password)).toMatchObject({ message: 'Enter your code: ' });
  });

  it.each([
    ['a code', (user) => user.tries(user.next())],
    ['user unlock', (user) => unlockUser(site.admin, user.name)],
  ])('is ended by %s', async (_, end) => {
    const user = await pausedUser();
    await end(user);
    await site.answered(user, 'deny');
    expect(await site.answered(user, 'approve')).toBe(ACCEPTED);
  });

  it('is not reached by approved pushes', async () => {
    const user = await site.pushUser();
    for (let count = 0; count < 5; count++) expect(await site.answered(user, 'approve')).toBe(ACCEPTED);
  });
});

describe('"This wasn\'t me"', () => {
  it('refuses every open push, and raises one alert', async () => {
    const user = await site.pushUser();
    const logins = [await site.begin(user), await site.begin(user, { application: 'other' })];
    await user.device.tap('fraud');
    for (const login of logins) expect(await login.end()).toBe(rejected('push_fraud'));
    expect((await site.records(user)).filter(({ result }) => result === 'alert')).toMatchObject([
      { reason: 'fraud_reported', source: STATION, actor: `device:${user.device.id}` },
    ]);
    expect(site.logs()).toContainEqual(expect.objectContaining({ level: 'warn', user: user.name, result: 'alert' }));
  });

  it('suspends push, through time and logins by code, until user unlock', async () => {
    const user = await site.pushUser();
    await site.answered(user, 'fraud');
    site.advance(400 * 86_400_000);
    expect(await user.tries(user.next())).toBe('second_factor_passed');
    expect(await user.tries('push')).toBe('push_suspended');
    expect(await user.tries()).toBe('code_requested');
    expect(await user.device.inbox()).toMatchObject({ push_suspended: true, requests: [] });
    await unlockUser(site.admin, user.name);
    expect(await site.answered(user, 'approve')).toBe(ACCEPTED);
  });

  it('ends portal sessions and enrolment links', async () => {
    const user = await site.pushUser();
    const session = await site.portal(user);
    const { url } = (await session.call('POST', '/invitations')).json;
    await site.answered(user, 'fraud');
    expect((await session.call('GET', '/account')).status).toBe(401);
    expect((await newDevice(site.url, { clock: site.clock }).pair(keyOf(url))).code).toBe('not_found');
  });
});
