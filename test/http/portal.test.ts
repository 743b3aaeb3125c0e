import { beforeAll, describe, expect, it } from 'vitest';
import { openSession, SelfService } from '../../src/admin/self-service.js';
import { addToken } from '../../src/admin/tokens.js';
import { setUser } from '../../src/admin/users.js';
import { openAdmin } from '../support/admin.js';
import { pairDevice } from '../support/device.js';
import { hotp } from '../support/otp.js';
import { waitFor } from '../support/process.js';
import { embedPush, STATION } from '../support/push-site.js';
import { wrongCode } from '../support/radius-site.js';

const FAILED = { status: 401, code: 'login_failed' };
const NO_SESSION = { status: 401, code: 'unauthenticated' };
let site;
let lax;

beforeAll(async () => {
  site = await embedPush({ policy: { remember: '1h' }, applications: { vpn: {}, ask: { mode: 'challenge' } } });
  lax = await embedPush({ policy: { unenrolled: 'allow' } });
});

const step = ({ name }, field, state, at = site) =>
  at.page('/portal/api/login', { body: { username: name, field, state } });

describe('logging in to the portal', () => {
  it('sets a strict cookie after both factors, and none before', async () => {
    const user = await site.newUser();
    const first = await step(user, user.password);
    expect(first.json).toMatchObject({ status: 'challenge', offers_push: false });
    expect(first.headers['set-cookie']).toBeUndefined();
    expect((await step(user, user.next(), first.json.state)).headers['set-cookie']).toEqual([
      expect.stringMatching(/^sallyport_portal=\w{64}; Path=\/portal\/api; Max-Age=900; HttpOnly; SameSite=Strict$/),
    ]);
  });

  it('works by push, with a number', async () => {
    const user = await site.pushUser();
    const { state, number } = (await step(user, 'push', (await step(user, user.password)).json.state)).json;
    const waiting = step(user, '', state);
    await user.device.tap('approve', number);
    expect((await waiting).json).toEqual({ status: 'accepted' });
    expect(await step(user, '', state)).toMatchObject(FAILED);
  });

  it('lets no second login from the same address take over a push', async () => {
    const user = await site.pushUser();
    const push = async () => step(user, 'push', (await step(user, user.password)).json.state);
    const { state, number } = (await push()).json;
    expect(await push()).toMatchObject(FAILED);
    expect((await site.lastRecord()).reason).toBe('push_in_progress');
    await user.device.tap('approve', number);
    expect((await step(user, '', state)).json).toEqual({ status: 'accepted' });
  });

  it('keeps a push for a browser that lost its connection', async () => {
    const user = await site.pushUser();
    const { state, number } = (await step(user, 'push', (await step(user, user.password)).json.state)).json;
    const reached = (reason) => waitFor(async () => (await site.reasons(user)).includes(reason));
    const lost = new AbortController();
    const body = { username: user.name, field: '', state };
    site.page('/portal/api/login', { body, signal: lost.signal }).catch(() => {});
    await reached('push_joined');
    lost.abort();
    await reached('push_abandoned');
    await user.device.tap('approve', number);
    expect((await step(user, '', state)).json).toEqual({ status: 'accepted' });
  });

  it('keeps to portal.allow_groups', async () => {
    const at = await embedPush({ portal: { allow_groups: ['staff'] } });
    const [member, outsider] = [await at.newUser({ groups: ['staff'] }), await at.newUser()];
    expect((await at.portal(member)).status).toBe(200);
    expect(await step(outsider, outsider.password, undefined, at)).toMatchObject(FAILED);
  });

  it('tells a stranger nothing about who exists', async () => {
    const wrong = await step(await site.newUser(), 'wrong');
    expect(wrong).toMatchObject(FAILED);
    expect((await step({ name: 'nobody' }, 'wrong')).text).toBe(wrong.text);
  });

  it('counts a wrong code', async () => {
    const user = await site.newUser();
    expect(await site.portal(user, wrongCode())).toMatchObject({ ...FAILED, cookie: '' });
    expect(await site.failures(user.name)).toBe(1);
  });

  it('takes neither bypass status nor a remembered login for a factor', async () => {
    const user = await site.newUser({ status: 'bypass' });
    expect((await site.portal(user)).status).toBe(200);
    expect((await step(user, user.password)).json.status).toBe('challenge');
    expect(await site.portal(user, wrongCode())).toMatchObject(FAILED);
    const bare = await site.newUser({ status: 'bypass', token: false });
    expect(await step(bare, bare.password)).toMatchObject(FAILED);
  });

  it('is not opened by unenrolled: allow', async () => {
    const user = await lax.newUser({ token: false });
    expect(await step(user, user.password, undefined, lax)).toMatchObject(FAILED);
  });

  it("does not take another application's State", async () => {
    const user = await site.newUser();
    const { state } = await site.login(user.name, user.password, { application: 'ask' });
    expect(await step(user, user.next(), String(state))).toMatchObject(FAILED);
  });
});

describe('a session', () => {
  it("resynchronises its user's token, and nobody else's", async () => {
    const [user, other] = [await site.newUser(), await site.newUser()];
    const { id } = await site.admin.store.read.users.byName('default', user.name);
    const headers = { cookie: `sallyport_portal=${await openSession(site.admin, id)}` };
    const resync = ({ serial, secret }, next) =>
      site.page(`/portal/api/authenticators/${serial}/resync`, {
        headers,
        body: { first: hotp(secret, 50), second: hotp(secret, next) },
      });
    expect(await resync(other, 51)).toMatchObject({ code: 'not_found' });
    expect(await resync(user, 52)).toMatchObject({ code: 'invalid' });
    expect(await resync(user, 51)).toMatchObject({ status: 200 });
    expect(await user.tries(hotp(user.secret, 52))).toBe('second_factor_passed');
  });

  it.each([
    ['GET', '/account'],
    ['POST', '/invitations'],
    ['POST', '/recovery-codes'],
    ['PUT', '/authenticators/a', { label: 'a' }],
    ['DELETE', '/authenticators/a'],
    ['POST', '/authenticators/a/resync', { first: '1', second: '2' }],
  ])('is needed for %s %s', async (method, route, body) => {
    for (const headers of [{}, { cookie: `sallyport_portal=${'0'.repeat(64)}` }]) {
      expect(await site.page(`/portal/api${route}`, { method, body, headers })).toMatchObject(NO_SESSION);
    }
  });

  it.each([
    ['after 15 minutes, however busy', () => site.advance(1)],
    ['on logging out', (_, session) => session.call('POST', '/logout')],
    ['when the user is locked', ({ name }) => setUser(site.admin, name, { status: 'locked' })],
    ['when a device is removed elsewhere', ({ device }) => device.unpair()],
  ])('ends %s', async (_, end) => {
    const user = await site.pushUser();
    const session = await site.portal(user);
    site.advance(15 * 60_000 - 1);
    expect((await session.account()).user).toBe(user.name);
    await end(user, session);
    expect(await session.call('POST', '/recovery-codes')).toMatchObject(NO_SESSION);
  });
});

describe('in the portal a user', () => {
  it('ends what a lost sheet of recovery codes opened by making new ones', async () => {
    const user = await site.newUser();
    const own = await site.portal(user);
    const { codes } = (await own.call('POST', '/recovery-codes')).json;
    const thief = await site.portal(user, codes[0]);
    expect((await thief.account()).user).toBe(user.name);
    await own.call('POST', '/recovery-codes');
    expect(await thief.call('POST', '/invitations')).toMatchObject(NO_SESSION);
    expect((await own.account()).recovery_codes).toBe(10);
  });

  it('cannot answer a prompt that their old password opened', async () => {
    const user = await site.newUser();
    const { state } = (await step(user, user.password)).json;
    await setUser(site.admin, user.name, { password: 'a new password' });
    expect(await step(user, user.next(), state)).toMatchObject(FAILED);
    expect((await site.lastRecord()).reason).toBe('challenge_invalid');
  });

  it('adds, names and removes an authenticator', async () => {
    const user = await site.newUser();
    const [session, other] = [await site.portal(user), await site.portal(user)];
    const device = await pairDevice((await session.call('POST', '/invitations')).json.url, { clock: site.clock });
    const route = `/authenticators/${device.id}`;
    expect((await session.call('PUT', route, { label: 'a\nb' })).code).toBe('invalid');
    await session.call('PUT', route, { label: ' <b>Mine</b> ' });
    expect((await site.records(user)).at(-1)).toMatchObject({ reason: 'token_renamed', actor: `portal:${user.name}` });
    expect((await session.account()).authenticators).toContainEqual(
      expect.objectContaining({ serial: device.id, kind: 'push', label: '<b>Mine</b>', last_used: null }),
    );
    await session.call('DELETE', route);
    expect((await session.account()).authenticators).toMatchObject([{ serial: user.serial, kind: 'hotp' }]);
    expect((await device.call('GET', '/requests')).code).toBe('unknown_device');
    expect(await other.call('GET', '/account')).toMatchObject(NO_SESSION);
  });

  it.each(['PUT', 'DELETE'])("cannot %s another user's authenticator", async (method) => {
    const [user, other] = [await site.pushUser(), await site.pushUser()];
    const body = method === 'PUT' ? { label: 'Taken' } : undefined;
    const answer = await (await site.portal(user)).call(method, `/authenticators/${other.device.id}`, body);
    expect(answer).toMatchObject({ status: 404, code: 'not_found' });
    expect((await (await site.portal(other)).account()).authenticators.map(({ label }) => label)).toContain(
      'Test phone',
    );
  });

  it('cannot remove the last authenticator, even by removing two at once', async () => {
    const user = await site.pushUser();
    const session = await site.portal(user);
    const removals = [user.serial, user.device.id].map((serial) => session.call('DELETE', `/authenticators/${serial}`));
    expect((await Promise.all(removals)).map(({ status }) => status).sort()).toEqual([200, 409]);
    expect(await session.account()).toMatchObject({ may_remove_last: false, authenticators: [{}] });
  });

  it('can remove the last where no application demands one, and is then unenrolled', async () => {
    const user = await lax.newUser();
    const session = await lax.portal(user);
    await session.call('POST', '/recovery-codes');
    expect((await session.call('DELETE', `/authenticators/${user.serial}`)).status).toBe(200);
    expect(await user.tries()).toBe('unenrolled_allowed');
  });

  it("cannot remove the last where another realm's application demands one of them", async () => {
    const admin = await openAdmin({
      directories: { own: { type: 'local' }, other: { type: 'local', realm: 'other' } },
      applications: {
        wiki: { directory: 'own', api: {}, policy: { unenrolled: 'allow' } },
        shop: { directory: 'other', api: {}, realms: { own: 'own' } },
      },
    });
    const { serial } = await addToken(admin, 'guest', {});
    const { id } = await admin.store.read.users.byName('default', 'guest');
    await expect(new SelfService(admin, await openSession(admin, id)).remove(serial)).rejects.toThrow('your only');
  });

  it('makes ten recovery codes, which work once and replace the earlier ten', async () => {
    const user = await site.newUser();
    const session = await site.portal(user);
    const make = async () => (await session.call('POST', '/recovery-codes')).json.codes;
    const [old, codes] = [await make(), await make()];
    expect(new Set(codes).size).toBe(10);
    expect(await user.tries(old[0])).toBe('wrong_code');
    expect([await user.tries(codes[0]), await user.tries(codes[0])]).toEqual(['second_factor_passed', 'code_replayed']);
    expect((await session.account()).recovery_codes).toBe(9);
  });

  it('sees their own recent logins, newest first and without reasons', async () => {
    const [user, other] = [await site.pushUser(), await site.newUser()];
    await site.answered(user, 'deny');
    await site.answered(user, 'fraud');
    await other.tries(other.next());
    const { logins, push_suspended } = await (await site.portal(user)).account();
    const at = { id: expect.any(Number), time: new Date(site.clock()).toISOString() };
    expect(push_suspended).toBe(true);
    expect(logins).toEqual([
      { ...at, application: 'Sallyport (portal)', source: '127.0.0.1', outcome: 'accepted' },
      { ...at, application: 'vpn', source: STATION, outcome: 'reported' },
      { ...at, application: 'vpn', source: STATION, outcome: 'denied' },
    ]);
  });
});
