import { beforeAll, describe, expect, it } from 'vitest';
import { createBypassCodes } from '../../src/admin/bypass-codes.js';
import { removeToken } from '../../src/admin/tokens.js';
import { setUser } from '../../src/admin/users.js';
import { keyOf, newDevice } from '../support/device.js';
import { http } from '../support/http-client.js';
import { hotp } from '../support/otp.js';
import { embedPush } from '../support/push-site.js';

const MINUTE = 60_000;
const GONE = { status: 404, code: 'not_found' };
let site;

beforeAll(async () => {
  const policy = { unenrolled: 'enroll' };
  site = await embedPush({ applications: { vpn: {}, open: { policy }, factor: { policy, check_password: false } } });
});

const api = (route, body) => site.page(`/enroll/api/${route}`, { body });
const pair = (key) => newDevice(site.url, { clock: site.clock }).pair(key);

/** What the page holds once it has been opened: its offer, the secret, and that secret's code. */
async function opened(key) {
  const { offer, totp_secret: secret } = (await api('invitation', { key })).json;
  return { offer, secret, code: hotp(secret, Math.floor(site.clock() / 30_000)) };
}

async function invited() {
  const user = await site.newUser({ token: false });
  const link = await site.link(user);
  return { user, link, key: keyOf(link) };
}

describe('an enrolment link', () => {
  it('is not used up by opening it', async () => {
    const { user, link, key } = await invited();
    expect(await http(link)).toMatchObject({ status: 200, headers: { 'content-type': 'text/html; charset=utf-8' } });
    const { json } = await api('invitation', { key });
    expect(json).toMatchObject({ user: user.name, pair_url: `${site.url}/app/#${key}` });
    expect(json.totp_uri).toContain(`secret=${json.totp_secret}`);
    expect((await api('invitation', { key, offer: json.offer })).json.totp_secret).toBe(json.totp_secret);
    expect((await pair(key)).status).toBe(200);
  });

  it('gives someone who only read it no copy of the token that its user goes on to set up', async () => {
    const { user, key } = await invited();
    const glimpse = await opened(key);
    const { offer, code } = await opened(key);
    expect((await api('token', { key, offer, code })).status).toBe(200);
    expect(await user.tries(hotp(glimpse.secret, Math.floor(site.clock() / 30_000) + 1))).toBe('wrong_code');
  });

  it('works once, however many race for it in whatever way', async () => {
    const { key } = await invited();
    const { offer, code } = await opened(key);
    const short = (await api('pairing-code', { key })).json.code;
    const rivals = [1, 2, 3].flatMap(() => [pair(key), pair(short), api('token', { key, offer, code })]);
    expect((await Promise.all(rivals)).map(({ status }) => status).sort()).toEqual([200, ...Array(8).fill(404)]);
  });

  it('expires', async () => {
    const { key } = await invited();
    site.advance(3 * 24 * 60 * MINUTE - 1);
    expect((await api('invitation', { key })).status).toBe(200);
    site.advance(1);
    expect(await pair(key)).toMatchObject(GONE);
  });

  it('is ended by a newer one', async () => {
    const { user, key } = await invited();
    await site.link(user);
    expect(await pair(key)).toMatchObject(GONE);
  });

  it.each([
    ['locked', { status: 409, code: 'conflict' }],
    ['disabled', GONE],
  ])('does not work, and is not made, for a user who is %s', async (status, problem) => {
    const { user, key } = await invited();
    await setUser(site.admin, user.name, { status });
    expect(await pair(key)).toMatchObject(problem);
    await expect(site.link(user)).rejects.toThrow('a link would not work');
  });

  it('activates a token only by a right code, which is then spent', async () => {
    const { user, key } = await invited();
    const { offer, secret, code } = await opened(key);
    const foreign = await opened((await invited()).key);
    expect((await api('token', { key, ...foreign })).json.detail).toContain('out of date');
    for (const wrong of ['', 'abcdef', '1234567', foreign.code]) {
      expect(await api('token', { key, offer, code: wrong })).toMatchObject({ status: 400, code: 'invalid' });
    }
    expect(await user.tries(code)).toBe('unenrolled');
    expect((await api('token', { key, offer, code: `${code.slice(0, 3)} ${code.slice(3)}` })).status).toBe(200);
    expect(await user.tries(code)).toBe('code_replayed');
    site.advance(30_000);
    expect(await user.tries(hotp(secret, Math.floor(site.clock() / 30_000)))).toBe('second_factor_passed');
    expect(await api('invitation', { key })).toMatchObject(GONE);
  });
});

describe('a pairing code', () => {
  it('is read as people type it, and uses up its link', async () => {
    const { key } = await invited();
    const { code } = (await api('pairing-code', { key })).json;
    expect(code).toMatch(/^\w{5}-\w{5}$/);
    expect((await pair(code.toLowerCase().replace('-', ' ').replaceAll('0', 'o').replaceAll('1', 'l'))).status).toBe(
      200,
    );
    expect(await pair(key)).toMatchObject(GONE);
  });

  it('lasts 15 minutes, and cannot renew itself', async () => {
    const { key } = await invited();
    const { code } = (await api('pairing-code', { key })).json;
    site.advance(14 * MINUTE);
    const renewed = (await api('pairing-code', { key: code })).json.code;
    site.advance(MINUTE);
    expect([await pair(code), await pair(renewed), await pair(key)]).toMatchObject([GONE, GONE, { status: 200 }]);
  });
});

describe('unenrolled: enroll', () => {
  async function refused() {
    const user = await site.newUser({ token: false });
    const reply = await site.login(user.name, user.password, { application: 'open' });
    expect(reply).toMatchObject({ code: 'Access-Reject', reason: 'enroll_link_given' });
    return { user, key: keyOf(/http\S+/.exec(reply.message)[0]) };
  }

  it('refuses the right password with a link that pairs a device', async () => {
    const { user, key } = await refused();
    expect((await pair(key)).json.user).toBe(user.name);
    expect((await site.begin(user, { application: 'open' })).reason).toBe('push_sent');
  });

  it.each([
    ['for a wrong password', 'open', 'wrong_password'],
    ['where no password is checked', 'factor', 'unenrolled'],
  ])('gives no link %s', async (_, application, reason) => {
    const { name } = await site.newUser({ token: false });
    expect(await site.login(name, 'push', { application })).toMatchObject({ reason, message: '' });
  });

  it('gives no link to someone whose only device was removed', async () => {
    const user = await site.pushUser({ token: false });
    await removeToken(site.admin, user.device.id);
    expect(await user.tries('', { application: 'open' })).toBe('no_usable_factor');
  });

  it.each([
    ['after 15 minutes', () => site.advance(15 * MINUTE)],
    ['once the user has a token', ({ name }) => site.enrol(name)],
    [
      'once the user has a bypass code',
      ({ name }) => createBypassCodes(site.admin, name, { count: 1, uses: 1, valid: '1h' }),
    ],
  ])('ends its link, and a code made from it, %s', async (_, change) => {
    const { user, key } = await refused();
    const { code } = (await api('pairing-code', { key })).json;
    await change(user);
    expect([await pair(key), await pair(code)]).toMatchObject([GONE, GONE]);
  });
});
