import { beforeAll, describe, expect, it } from 'vitest';
import { ACCEPTED, embedPush, rejected } from '../support/push-site.js';

let site;

beforeAll(async () => {
  const applications = {};
  for (const value of ['off', 'prompt', 'typed', 'either']) {
    applications[value] = { policy: { number_matching: value } };
    applications[`${value}-append`] = { ...applications[value], mode: 'append' };
  }
  site = await embedPush({ applications });
});

describe('a typed number', () => {
  const typing = (user, application, number = 47) =>
    site.begin(user, { application, field: `${user.password},push:${number}` });

  it.each(['off', 'typed', 'either', 'typed-append'])('is asked for on the device under %s', async (application) => {
    const user = await site.pushUser();
    const login = await typing(user, application);
    const request = await user.device.next();
    expect(request.shown.needs_number).toBe(true);
    expect(Object.values({ ...request, ...request.shown }).map(String)).not.toContain('47');
    expect(await user.device.answer(request, 'approve')).toMatchObject({ status: 400, code: 'number_missing' });
    await user.device.answer(request, 'approve', 47);
    expect(await login.end()).toBe(ACCEPTED);
  });

  it('gets one try', async () => {
    const user = await site.pushUser();
    const login = await typing(user, 'typed');
    const request = await user.device.next();
    expect(await user.device.answer(request, 'approve', 48)).toMatchObject({ status: 403, code: 'wrong_number' });
    expect((await user.device.answer(request, 'approve', 47)).code).toBe('request_closed');
    expect(await login.end()).toBe(rejected('push_wrong_number'));
  });

  it('may be zero', async () => {
    const user = await site.pushUser();
    const login = await typing(user, 'typed', 0);
    expect((await user.device.tap('approve')).code).toBe('number_missing');
    await user.device.tap('approve', 0);
    expect(await login.end()).toBe(ACCEPTED);
  });

  it('is not needed to deny', async () => {
    const user = await site.pushUser();
    const login = await typing(user, 'typed');
    await user.device.tap('deny');
    expect(await login.end()).toBe(rejected('push_denied'));
  });

  it('that is longer than a device can send starts no push', async () => {
    const user = await site.pushUser();
    expect((await typing(user, 'typed-append', 1000)).result).toBe('denied');
    expect(await user.device.requests()).toEqual([]);
  });

  it('is asked for at a prompt under typed, if the password came alone', async () => {
    const user = await site.pushUser();
    const { state, message } = await (await site.begin(user, { application: 'typed' })).reply;
    expect(message).toContain('"push:" and a number');
    const login = await site.begin(user, { application: 'typed', state, field: 'push:5' });
    await user.device.tap('approve', 5);
    expect(await login.end()).toBe(ACCEPTED);
  });
});

describe('a number in a prompt', () => {
  it.each([
    ['prompt', '', 0, ACCEPTED],
    ['either', '', 0, ACCEPTED],
    ['prompt', ',push:7', 0, ACCEPTED],
    ['prompt', '', 1, rejected('push_wrong_number')],
  ])('under %s, after %j and off by %i, ends in %s', async (application, suffix, error, end) => {
    const user = await site.pushUser();
    const { state, message } = await (await site.begin(user, { application, field: user.password + suffix })).reply;
    await user.device.tap('approve', Number(/^Type (\d\d) /.exec(message)[1]) + error);
    expect(await site.attempt(user, { application, state, field: 'x' })).toBe(end);
  });

  it('stays the same for a retry', async () => {
    const user = await site.pushUser();
    const prompt = async () => (await (await site.begin(user, { application: 'prompt' })).reply).message;
    expect(await prompt()).toBe(await prompt());
  });
});

it.each([
  ['typed', 'push'],
  ['typed-append', 'push'],
  ['either-append', 'push'],
  ['prompt-append', 'push'],
  ['prompt-append', 'push:47'],
])('%s refuses %j for want of a number', async (application, keyword) => {
  const user = await site.pushUser();
  expect(await user.tries(keyword, { application })).toBe('number_required');
  expect(await user.device.requests()).toEqual([]);
});
