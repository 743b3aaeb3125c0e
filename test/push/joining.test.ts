import { beforeAll, describe, expect, it } from 'vitest';
import { setUser } from '../../src/admin/users.js';
import { freePort, waitFor } from '../support/process.js';
import { ACCEPTED, embedPush, rejected } from '../support/push-site.js';

let site;
let secondPort;

beforeAll(async () => {
  secondPort = await freePort();
  site = await embedPush({
    listen: [`radius://127.0.0.1:${secondPort}`],
    applications: { vpn: {}, loose: { join_without_station: true }, ask: { mode: 'challenge' } },
  });
});

const superseded = (user) => waitFor(async () => (await site.reasons(user)).includes('push_superseded'));

describe('a retry', () => {
  it.each([
    ['with a new packet id', () => site.port],
    ['at a second listener', () => secondPort],
  ])('%s joins the push, and alone is answered', async (_, port) => {
    const user = await site.pushUser();
    const first = await site.newClient();
    await site.begin(user, { via: first });
    const request = await user.device.next();
    const retry = await site.begin(user, { via: await site.newClient({ port: port() }) });
    await superseded(user);
    expect(await user.device.requests()).toMatchObject([{ id: request.id }]);
    await user.device.answer(request, 'approve');
    expect(await retry.end()).toBe(ACCEPTED);
    expect(await site.reasons(user)).toEqual(['push_sent', 'push_joined', 'push_superseded', 'second_factor_passed']);
    expect(first.received).toEqual([]);
  });

  it.each([
    ['a wrong password', {}, { field: 'wrong' }, 'wrong_password'],
    ['another password field', {}, { field: 'right-password,push' }, 'push_in_progress'],
    ['another station', {}, { station: '198.51.100.8' }, 'push_in_progress'],
    ['no station', {}, { station: null }, 'push_in_progress'],
    ['no station either time', { station: null }, { station: null }, 'push_in_progress'],
  ])('with %s does not join', async (_, first, second, reason) => {
    const user = await site.pushUser();
    const login = await site.begin(user, first);
    expect(await site.attempt(user, second)).toBe(rejected(reason));
    await user.device.tap();
    expect(await login.end()).toBe(ACCEPTED);
  });

  it('with the old password does not join once that has changed', async () => {
    const user = await site.pushUser();
    await site.begin(user);
    await setUser(site.admin, user.name, { password: 'another-password' });
    expect(await site.attempt(user)).toBe(rejected('wrong_password'));
  });

  it('with no station is pointed to join_without_station', async () => {
    const user = await site.pushUser();
    await site.begin(user, { station: null });
    expect((await site.begin(user, { station: null })).hint).toContain('join_without_station');
  });

  it('joins under join_without_station, from the same address only', async () => {
    const user = await site.pushUser();
    const options = { application: 'loose', station: null };
    await site.begin(user, options);
    expect(await site.attempt(user, { ...options, via: await site.newClient() })).toBe(rejected('push_in_progress'));
    const retry = await site.begin(user, options);
    await user.device.tap();
    expect([retry.reason, await retry.end()]).toEqual(['push_joined', ACCEPTED]);
  });

  it('does not count towards the back-off', async () => {
    const user = await site.pushUser();
    for (let count = 0; count < 5; count++) await site.begin(user);
    await user.device.tap('deny');
    await waitFor(async () => (await site.reasons(user)).includes('push_denied'));
    expect((await site.begin(user)).reason).toBe('push_sent');
  });

  it('after the accept needs an approval of its own', async () => {
    const user = await site.pushUser();
    expect(await site.answered(user, 'approve')).toBe(ACCEPTED);
    expect(await site.answered(user, 'deny')).toBe(rejected('push_denied'));
  });
});

describe('a retry of the answer "push" to a prompt', () => {
  async function answered(first) {
    const user = await site.pushUser();
    const { state } = await (await site.begin(user, { application: 'ask' })).reply;
    const options = { application: 'ask', state, field: 'push', ...first };
    return { user, options, login: await site.begin(user, options) };
  }

  it('joins, and its State ends with the push', async () => {
    const { user, options } = await answered();
    const retry = await site.begin(user, options);
    expect(retry.reason).toBe('push_joined');
    await user.device.tap();
    expect(await retry.end()).toBe(ACCEPTED);
    expect(await site.attempt(user, options)).toBe(rejected('challenge_invalid'));
  });

  it.each([
    ['another station', {}, { station: '198.51.100.8' }],
    ['no station', { station: null }, {}],
    ['another answer', {}, { field: '123456' }],
  ])('with %s finds the State used', async (_, first, second) => {
    const { user, options, login } = await answered(first);
    expect(await site.attempt(user, { ...options, ...second })).toBe(rejected('challenge_invalid'));
    await user.device.tap();
    expect(await login.end()).toBe(ACCEPTED);
  });
});

describe('a copy of a datagram', () => {
  it('starts nothing while it waits, or after it was superseded', async () => {
    const user = await site.pushUser();
    const via = await site.newClient();
    // The listener reads in order, so this answer shows that it has seen the copy.
    async function sendCopy(datagram) {
      await via.send(datagram, { timeout: 0 });
      await via.send(via.build({ code: 'Status-Server', id: (datagram[1] + 1) % 256 }));
    }
    const { datagram } = await site.begin(user, { via });
    await sendCopy(datagram);
    const retry = await site.begin(user);
    await superseded(user);
    await sendCopy(datagram);
    await user.device.tap();
    expect(await retry.end()).toBe(ACCEPTED);
    await sendCopy(datagram);
    expect(await user.device.requests()).toEqual([]);
    expect(await site.reasons(user)).toEqual(['push_sent', 'push_joined', 'push_superseded', 'second_factor_passed']);
    expect(via.received.filter((reply) => reply[1] === datagram[1])).toEqual([]);
  });
});

describe('while a push is open', () => {
  it('a code works, and another application has a push of its own', async () => {
    const user = await site.pushUser();
    await site.begin(user);
    expect(await user.tries(user.next())).toBe('second_factor_passed');
    await site.begin(user, { application: 'loose' });
    expect(await user.device.requests()).toHaveLength(2);
  });

  it('of ten logins at once, one sent it', async () => {
    const user = await site.pushUser();
    for (let count = 0; count < 10; count++) void site.client.send(site.request(user.name, user.password));
    await waitFor(async () => (await site.reasons(user)).length === 10);
    expect((await site.reasons(user)).sort()).toEqual([...Array(9).fill('push_in_progress'), 'push_sent']);
  });
});
