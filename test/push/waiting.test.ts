import { beforeAll, describe, expect, it } from 'vitest';
import { removeToken } from '../../src/admin/tokens.js';
import { resetUser, setUser } from '../../src/admin/users.js';
import { ACCEPTED, embedPush, rejected, STATION } from '../support/push-site.js';

let site;

beforeAll(async () => {
  site = await embedPush({
    applications: {
      vpn: {},
      append: { mode: 'append', push_wait: 'challenge' },
      ask: { mode: 'challenge' },
      prompt: { push_wait: 'challenge' },
      brief: { timeout: '1s' },
      factor: { check_password: false },
    },
  });
});

describe('a push that blocks', () => {
  it('shows the login on the device, and accepts on approval', async () => {
    const user = await site.pushUser();
    const login = await site.begin(user);
    const request = await user.device.next();
    expect(request.shown).toEqual({
      application: 'vpn',
      user: user.name,
      source: STATION,
      time: new Date(site.clock()).toISOString(),
      expires: expect.toSatisfy((time) => Date.parse(time) > site.clock() && Date.parse(time) < site.clock() + 60_000),
      needs_number: false,
    });
    expect((await user.device.answer(request, 'approve')).json).toEqual({ status: 'approved' });
    expect(await login.end()).toBe(ACCEPTED);
    expect((await site.records(user)).slice(-2)).toMatchObject([
      { reason: 'push_sent', factor: 'push' },
      { result: 'accepted', factor: 'push', station: STATION },
    ]);
    expect(await user.device.requests()).toEqual([]);
  });

  it('rejects on Deny, without counting a wrong code', async () => {
    const user = await site.pushUser();
    expect(await site.answered(user, 'deny')).toBe(rejected('push_denied'));
    expect(await site.failures(user.name)).toBe(0);
  });

  it('rejects when nobody answers, and a late approval grants nothing', async () => {
    const user = await site.pushUser();
    const login = await site.begin(user, { application: 'brief' });
    const request = await user.device.next();
    expect(await login.end()).toBe(rejected('push_timeout'));
    expect(await user.device.answer(request, 'approve')).toMatchObject({ status: 410, code: 'request_closed' });
    expect(await site.attempt(user, { application: 'brief' })).toBe(rejected('push_timeout'));
  });

  it('shows the address of a client that names no station', async () => {
    const user = await site.pushUser();
    await site.begin(user, { station: null });
    expect((await user.device.next()).shown.source).toBe('127.0.0.1');
  });

  it('shows a station as one short line', async () => {
    const user = await site.pushUser();
    await site.begin(user, { station: `a\n\u001b[2J${'b'.repeat(200)}` });
    expect((await user.device.next()).shown.source).toMatch(/^a\P{Cc}{99}$/u);
  });

  it.each(['wrong', 'wrong,push', ',push'])('is not sent, or counted, for the password field %j', async (field) => {
    const user = await site.pushUser();
    for (let count = 0; count < 4; count++) {
      expect(await site.attempt(user, { field })).toMatch(/^Access-Reject (wrong|empty)_password$/);
    }
    expect(await user.device.requests()).toEqual([]);
    expect(await site.answered(user, 'approve')).toBe(ACCEPTED);
  });

  it('is refused to a user with no device', async () => {
    const user = await site.newUser();
    expect(await user.tries('push')).toBe('factor_unavailable');
  });
});

describe('the modes', () => {
  it.each([
    ['auto', undefined, 'right-password,PUSH'],
    ['append', 'append', 'right-password,push'],
    ['check_password: false', 'factor', 'push'],
    ["OpenVPN's static challenge", undefined, `SCRV1:${btoa('right-password')}:${btoa('push')}`],
  ])('take the keyword: %s', async (_, application, field) => {
    expect(await site.answered(await site.pushUser(), 'approve', { application, field })).toBe(ACCEPTED);
  });

  it('append sends nothing for the password alone', async () => {
    const user = await site.pushUser();
    expect(await site.attempt(user, { application: 'append' })).toBe(rejected('factor_required'));
    expect(await user.device.requests()).toEqual([]);
  });

  it.each(['push', ''])('challenge asks first, and sends a push for the answer %j', async (field) => {
    const user = await site.pushUser();
    const { state, message } = await (await site.begin(user, { application: 'ask' })).reply;
    expect(message).toContain('"push"');
    expect(await user.device.requests()).toEqual([]);
    expect(await site.answered(user, 'approve', { application: 'ask', state, field })).toBe(ACCEPTED);
  });

  it("take the device's offline code, once", async () => {
    const user = await site.pushUser({ token: false });
    expect(await user.tries(user.device.code())).toBe('second_factor_passed');
    expect(await user.tries(user.device.code())).toBe('code_replayed');
  });
});

/** A push that is out, and the way to answer its prompt. */
async function prompted(user) {
  const { code, state } = await (await site.begin(user, { application: 'prompt' })).reply;
  expect(code).toBe('Access-Challenge');
  return (field = 'ok', as = user) => site.begin(as, { application: 'prompt', state, field });
}

describe('push_wait: challenge', () => {
  it.each(['', 'ok', '000000', 'push'])('is finished by the text %j, once', async (text) => {
    const user = await site.pushUser();
    const finish = await prompted(user);
    await user.device.tap();
    expect(await (await finish(text)).end()).toBe(ACCEPTED);
    expect(await (await finish(text)).end()).toBe(rejected('challenge_invalid'));
  });

  it.each([
    ['approve', ACCEPTED],
    ['deny', rejected('push_denied')],
  ])('holds an early answer until the user taps %s', async (decision, end) => {
    const user = await site.pushUser();
    const login = await (await prompted(user))();
    expect(login.reason).toBe('push_joined');
    await user.device.tap(decision);
    expect(await login.end()).toBe(end);
  });

  it('gives one accept for one approval, though a retry has a prompt too', async () => {
    const user = await site.pushUser();
    const [first, second] = [await prompted(user), await prompted(user)];
    await user.device.tap();
    expect(await (await second()).end()).toBe(ACCEPTED);
    expect(await (await first()).end()).toBe(rejected('challenge_invalid'));
  });

  it("does not give an approval to another user's name", async () => {
    const [user, other] = [await site.pushUser(), await site.pushUser()];
    const finish = await prompted(user);
    await user.device.tap();
    expect(await (await finish('ok', other)).end()).toBe(rejected('challenge_invalid'));
  });

  it("does not let a retry's prompt keep an approval past the push's end", async () => {
    const user = await site.pushUser();
    await prompted(user);
    await user.device.tap();
    site.advance(59_000);
    const finish = await prompted(user);
    site.advance(1_000);
    expect(await (await finish()).end()).toBe(rejected('challenge_invalid'));
  });

  it('lets an approval lapse with the timeout', async () => {
    const user = await site.pushUser();
    const finish = await prompted(user);
    await user.device.tap();
    site.advance(60_000);
    expect(await (await finish()).end()).toBe(rejected('challenge_invalid'));
  });
});

describe('between approval and accept', () => {
  it.each([
    ['user_disabled', ({ name }) => setUser(site.admin, name, { status: 'disabled' })],
    ['locked_out', ({ name }) => setUser(site.admin, name, { status: 'locked' })],
    ['user_expired', ({ name }) => setUser(site.admin, name, { expires: '0s' })],
    ['factor_unavailable', ({ device }) => removeToken(site.admin, device.id)],
    ['factor_unavailable', ({ name }) => resetUser(site.admin, name)],
    ['push_fraud', (user) => site.answered(user, 'fraud')],
  ])('a change ends in %s (%#)', async (reason, change) => {
    const user = await site.pushUser();
    const finish = await prompted(user);
    expect((await user.device.tap()).status).toBe(200);
    await change(user);
    expect(await (await finish()).end()).toBe(rejected(reason));
  });

  it('a user who was disabled during a blocking wait is refused', async () => {
    const user = await site.pushUser();
    const login = await site.begin(user);
    await setUser(site.admin, user.name, { status: 'disabled' });
    await user.device.tap();
    expect(await login.end()).toBe(rejected('user_disabled'));
  });
});

describe('several devices', () => {
  it('are all asked, and the first answer wins', async () => {
    const user = await site.pushUser();
    const tablet = await site.pair(user);
    const login = await site.begin(user);
    const request = await user.device.next();
    expect(await tablet.next()).toEqual(request);
    await tablet.answer(request, 'deny');
    expect((await user.device.answer(request, 'approve')).code).toBe('request_closed');
    expect(await login.end()).toBe(rejected('push_denied'));
  });

  it('that answer at once are told which of them decided', async () => {
    const user = await site.pushUser();
    const tablet = await site.pair(user);
    const login = await site.begin(user);
    const request = await tablet.next();
    const [yes, no] = await Promise.all([user.device.answer(request, 'approve'), tablet.answer(request, 'deny')]);
    expect([yes.status, no.status].sort()).toEqual([200, 410]);
    expect(await login.end()).toBe(yes.status === 200 ? ACCEPTED : rejected('push_denied'));
  });
});
