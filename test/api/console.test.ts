import { beforeAll, describe, expect, it } from 'vitest';
import { setRole } from '../../src/admin/roles.js';
import { setUser } from '../../src/admin/users.js';
import { HOUR } from '../../src/core/clock.js';
import { embedApi, ok, refusal } from '../support/api-site.js';
import { newSecret } from '../support/otp.js';
import { freePort } from '../support/process.js';
import { wrongCode } from '../support/radius-site.js';
import { otherThan, samples, smsAt, walk } from './samples.js';

const OWN = /^403 nobody can change their own account/;
const HIGHER = /^403 .*rights in the console that the caller lacks/;

let site;
let root;
const lastReason = async (user) => (await site.reasons(user)).at(-1);
const withRole = async (role, settings) => {
  const user = await site.newUser(settings);
  await setRole(site.admin, user.name, { role });
  return user;
};

beforeAll(async () => {
  site = await embedApi({
    console: {
      roles: [
        { group: 'owners', role: 'owner' },
        { group: 'desk', role: 'help-desk' },
      ],
    },
    delivery: smsAt(await freePort()),
  });
  root = await site.key(['admin']);
});

describe('the way in', () => {
  it('needs a second factor whatever else would excuse it', async () => {
    await ok(root('POST /emergencies', { until: '1h', reason: 'A drill' }));
    await ok(root('PUT /policies/global', { unenrolled: 'allow', rules: [{ action: 'allow' }] }));
    const bypassed = await withRole('owner', { status: 'bypass' });
    const wrong = await site.enter({ ...bypassed, next: wrongCode });
    expect([wrong.answer.status, wrong.cookie, await lastReason(bypassed)]).toEqual([401, undefined, 'wrong_code']);
    const unenrolled = await withRole('owner', { token: false });
    expect([(await site.enter(unenrolled)).answer.status, await lastReason(unenrolled)]).toEqual([401, 'unenrolled']);
    await Promise.all([ok(root('DELETE /emergencies')), ok(root('DELETE /policies/global'))]);
  });

  it('is not barred by a stored policy', async () => {
    await ok((await site.staff('administrator'))('PUT /policies/global', { rules: [{ action: 'deny' }] }));
    const owner = await site.staff('owner');
    await ok(root('DELETE /policies/global'));
    expect(owner.answer.json.status).toBe('accepted');
  });

  it('refuses someone with no role as it does a wrong password', async () => {
    const user = await site.newUser();
    const { answer, cookie } = await site.enter(user);
    expect([cookie, await lastReason(user)]).toEqual([undefined, 'no_role']);
    expect(answer.json).toEqual((await site.enter({ ...user, password: 'wrong' })).answer.json);
  });

  it("takes neither the portal's cookie nor its prompt, and opens nothing there", async () => {
    const owner = await site.staff('owner');
    const { user } = owner;
    expect(owner.answer.headers['set-cookie'][0]).toMatch(/Path=\/console\/api;.*HttpOnly; SameSite=Strict/);
    const [name, value] = (await site.portal(user)).cookie.split('=');
    for (const cookie of [`${name}=${value}`, `sallyport_console=${value}`])
      expect((await site.withCookie(cookie)('GET /caller')).status).toBe(401);
    const headers = { cookie: owner.cookie.replace('sallyport_console', name) };
    expect((await site.page('/portal/api/account', { headers })).status).toBe(401);
    const { state } = (await site.page('/portal/api/login', { body: { username: user.name, field: user.password } }))
      .json;
    await site.withCookie()('POST /login', { username: user.name, field: user.next(), state });
    expect(await lastReason(user)).toBe('challenge_invalid');
  });

  it("is closed to another site's page", async () => {
    const headers = { 'sec-fetch-site': 'cross-site' };
    for (const route of ['POST /login', 'POST /logout'])
      expect((await site.withCookie()(route, { username: 'a', field: 'b' }, { headers })).code).toBe('cross_site');
  });
});

it.each([
  ['a logout', (call) => ok(call('POST /logout'))],
  ['eight hours', () => site.advance(8 * HOUR)],
  ['the loss of the role', ({ user }) => ok(root(`DELETE /users/${user.name}/role`))],
  ['a lock', ({ user }) => setUser(site.admin, user.name, { status: 'locked' })],
  ['a reset', ({ user }) => ok(root(`POST /users/${user.name}/reset`))],
  ['the removal of the user', ({ user }) => ok(root(`DELETE /users/${user.name}`))],
])('a session ends with %s', async (_, end) => {
  const call = await site.staff('help-desk');
  await ok(call('GET /caller'));
  await end(call);
  expect(await refusal(call(`POST /users/${call.user.name}/unlock`))).toMatch(/^401 Your session has ended/);
});

it('a role ends a fallback, which the help desk may have pointed at its own phone', async () => {
  const user = await site.newUser();
  await ok((await site.key(['helpdesk']))(`PUT /users/${user.name}/fallback`, { to: '+15555550199' }));
  await ok(root(`PUT /users/${user.name}/role`, { role: 'owner' }));
  expect((await ok(root(`GET /users/${user.name}`))).fallback_to).toBeNull();
});

describe('rights over others', () => {
  const changing = (user, serial, scopes) =>
    samples({ user, serial }).filter(
      ({ title, method, scope }) =>
        method !== 'GET' && /\{(user|serial)\}/.test(title) && scopes.includes(scope) && !/relink|\/assign/.test(title),
    );

  it('let nobody change their own account, even an owner, by name or alias', async () => {
    const owner = await site.staff('owner', undefined, { aliases: ['myself'] });
    for (const name of [owner.user.name.toUpperCase(), 'myself'])
      expect(
        otherThan(OWN, await walk(owner, changing(name, owner.user.serial, ['helpdesk', 'write', 'grant']))),
      ).toEqual([]);
    await ok(owner(`GET /users/${owner.user.name}`));
  });

  it.each([
    ['the help desk', () => site.staff('help-desk'), ['helpdesk'], () => withRole('administrator')],
    ['a key', () => site.key(['helpdesk', 'write']), ['helpdesk', 'write'], () => withRole('administrator')],
    [
      'an administrator',
      () => site.staff('administrator'),
      ['helpdesk', 'write'],
      () => site.newUser({ groups: ['Owners'] }),
    ],
    [
      'a limited help desk',
      () => site.staff('help-desk', ['sales']),
      ['helpdesk'],
      () => withRole('read-only', { groups: ['sales'] }),
    ],
  ])('keep %s from someone with more', async (_, make, scopes, makeTarget) => {
    const [call, { name, serial }] = [await make(), await makeTarget()];
    await setUser(site.admin, name, { aliases: [`also-${name}`] });
    for (const spelling of [name, `also-${name}`])
      expect(otherThan(HIGHER, await walk(call, changing(spelling, serial, scopes)))).toEqual([]);
  });

  it('let the help desk unlock a user or a peer, under its own name', async () => {
    const desk = await site.enter(await site.newUser({ groups: ['desk'] }));
    for (const user of [await site.newUser({ status: 'locked' }), await withRole('help-desk', { status: 'locked' })]) {
      expect((await ok(desk(`POST /users/${user.name}/unlock`))).status).toBe('active');
      expect((await site.records(user)).at(-1).actor).toBe(`console:${desk.user.name}`);
    }
  });

  it('give an administrator no way to an owner through groups, imports, tokens or mailings', async () => {
    const call = await site.staff('administrator');
    const [puppet, owner] = [
      await site.newUser(),
      await withRole('owner', { token: false, groups: ['board'], phone: '+15555550100' }),
    ];
    await ok(root('POST /token-imports', { text: `serial,secret\nS1,${newSecret()}\n` }));
    for (const [route, body] of [
      [`PATCH /users/${puppet.name}`, { groups: ['OWNERS'] }],
      ['POST /users', { username: 'puppet', groups: ['owners'] }],
      ['POST /user-imports', { text: 'username,groups\npuppet,owners\n' }],
      ['POST /token-imports', { text: `username,secret\n${owner.name},${newSecret()}\n` }],
      ['POST /token-imports', { text: `serial,secret\nS2,${newSecret()}\n`, user: owner.name }],
      [`POST /tokens/${puppet.serial}/share`, { username: owner.name }],
      ['POST /tokens/S1/assign', { username: owner.name }],
    ])
      expect(await refusal(call(route, body)), route).toMatch(/^40[03] .*rights in the console/);
    expect(await refusal(call('POST /tokens/S1/assign', { username: call.user.name }))).toMatch(OWN);
    expect(await refusal(call(`PATCH /users/${puppet.name}`, { aliases: [owner.name] }))).toMatch(
      /^409 .*already a name/,
    );
    const { items } = await ok(call('POST /group-enrollments', { group: 'board', channel: 'sms', dry_run: true }));
    expect(items).toMatchObject([
      { result: 'skipped', to: null, cause: expect.stringMatching(/rights in the console/) },
    ]);
  });

  it("guard a token that an owner shares with an ordinary account, and a limited caller's groups", async () => {
    const [user, owner] = [await site.newUser({ groups: ['sales'] }), await withRole('owner')];
    await ok(root(`POST /tokens/${user.serial}/share`, { username: owner.name }));
    expect(await refusal((await site.staff('help-desk'))(`DELETE /tokens/${user.serial}`))).toMatch(HIGHER);
    const limited = await site.staff('administrator', ['sales']);
    expect(await refusal(limited(`PATCH /users/${user.name}`, { groups: ['sales', 'lab'] }))).toMatch(
      /^403 .*cannot change a user's groups/,
    );
  });
});

it('verifies a locked user by push, and unlocks nobody', async () => {
  const [desk, colleague, user] = [await site.staff('help-desk'), await site.staff('help-desk'), await site.pushUser()];
  await user.tries(wrongCode(), { application: 'shop' });
  await setUser(site.admin, user.name, { status: 'locked' });
  const { id, number } = await ok(desk(`POST /users/${user.name}/verifications`));
  expect((await user.device.next()).shown).toMatchObject({ needs_number: true, source: `console:${desk.user.name}` });
  await user.device.tap('approve', number);
  expect(await ok(desk(`GET /verifications/${id}?wait=30`))).toMatchObject({
    status: 'accepted',
    reason: 'identity_verified',
  });
  expect((await colleague(`GET /verifications/${id}`)).status).toBe(404);
  expect(await ok(desk(`GET /users/${user.name}`))).toMatchObject({ status: 'locked', failures: 1 });
  const bypassed = await site.newUser({ status: 'bypass' });
  expect(await ok(desk(`POST /users/${bypassed.name}/verifications`))).toMatchObject({
    status: 'denied',
    reason: 'factor_not_allowed',
  });
});
