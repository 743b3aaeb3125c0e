import { beforeAll, describe, expect, it } from 'vitest';
import { setRole } from '../../src/admin/roles.js';
import { setUser } from '../../src/admin/users.js';
import { MINUTE } from '../../src/core/clock.js';
import { begin, embedApi, ok, poll, refusal } from '../support/api-site.js';
import { pairDevice } from '../support/device.js';
import { freePort, waitFor } from '../support/process.js';
import { wrongCode } from '../support/radius-site.js';
import { smsAt } from './samples.js';

describe('logins', () => {
  let site;
  let call;
  const lastReason = async (user) => (await site.reasons(user)).at(-1);
  beforeAll(async () => {
    const down = { type: 'ldap', urls: [`ldap://127.0.0.1:${await freePort()}`], realm: 'down', base_dn: 'dc=example' };
    const at = (settings) => ({ directory: 'own', api: {}, ...settings });
    site = await embedApi({
      directories: {
        own: { type: 'local' },
        down: { ...down, bind_dn: 'cn=reader,dc=example', bind_password: 'reader' },
      },
      applications: {
        shop: at(),
        numbers: at({ policy: { number_matching: 'prompt' } }),
        second: at({ check_password: false, policy: { unenrolled: 'enroll' } }),
        open: at({ policy: { unenrolled: 'enroll' } }),
        sales: at({ allow_groups: ['sales'] }),
        broken: at({ directory: 'down' }),
        vpn: { directory: 'own' },
      },
      delivery: smsAt(await freePort()),
    });
    call = await site.key(['auth']);
  });

  it('accept a code once, and can be read for five minutes', async () => {
    const user = await site.newUser();
    const code = user.next();
    const login = await begin(call, user, { username: user.name.toUpperCase(), code });
    expect(login).toMatchObject({ status: 'accepted', user: user.name });
    expect((await poll(call, login)).status).toBe('accepted');
    expect([(await begin(call, user, { code })).status, await lastReason(user)]).toEqual(['denied', 'code_replayed']);
    site.advance(5 * MINUTE);
    expect(await refusal(call(`GET /logins/${login.id}`))).toMatch(/^404 there is no such login/);
  });

  it('never split a password', async () => {
    const user = await site.newUser({ password: 'one,two,123456' });
    expect((await begin(call, user, { code: user.next() })).status).toBe('accepted');
    const plain = await site.newUser();
    expect((await begin(call, plain, { password: `${plain.password},${plain.next()}` })).status).toBe('denied');
    expect(await lastReason(plain)).toBe('wrong_password');
  });

  it('say nothing of why they were denied', async () => {
    const [user, locked, unenrolled] = [
      await site.newUser(),
      await site.newUser({ status: 'locked' }),
      await site.newUser({ token: false }),
    ];
    const denials = [
      await begin(call, { name: 'nobody', password: 'any' }, { code: wrongCode() }),
      await begin(call, user, { password: 'wrong', code: user.next() }),
      await begin(call, user, { password: '', code: user.next() }),
      await begin(call, user, { code: wrongCode() }),
      await begin(call, user, { application: 'sales', code: user.next() }),
      await begin(call, locked, { code: locked.next() }),
      await begin(call, unenrolled),
    ];
    for (const denial of [...denials, await poll(call, denials[3])])
      expect(denial).toEqual({ id: expect.any(String), status: 'denied' });
  });

  it('answer 503 in an outage, and serve only applications with an api section', async () => {
    const body = { username: 'alice', application: 'broken' };
    expect(await call('POST /logins', { ...body, password: 'any' })).toMatchObject({
      status: 503,
      code: 'unavailable',
    });
    expect((await call('POST /logins/preview', body)).status).toBe(503);
    expect(await refusal(call('POST /logins', { ...body, application: 'vpn' }))).toMatch(/^404 application:/);
    expect(await refusal(call('POST /logins', { username: 'alice' }))).toMatch(/^400 application: is required/);
  });

  it('prompt for a code, and take one answer of several at once', async () => {
    const user = await site.newUser();
    const login = await begin(call, user);
    expect(login).toMatchObject({ status: 'challenge', prompt: expect.stringMatching(/code/i) });
    const answers = await Promise.all([1, 2, 3].map(() => call(`POST /logins/${login.id}`, { code: user.next() })));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 409, 409]);
    expect(await refusal(call(`POST /logins/${login.id}`, { code: user.next() }))).toMatch(/^409 .*not waiting/);
    expect((await ok(call(`DELETE /logins/${login.id}`))).status).toBe('accepted');
    expect(await site.reasons(user)).toEqual(['code_requested', 'second_factor_passed']);
  });

  it.each([
    ['approve', 'accepted'],
    ['deny', 'denied'],
  ])('wake a long poll when the user taps %s', async (decision, status) => {
    const user = await site.pushUser();
    const login = await begin(call, user, { factor: 'push', address: '198.51.100.9' });
    expect([login.status, (await poll(call, login)).status, (await poll(call, login, 0.02)).status]).toEqual(
      Array(3).fill('pending'),
    );
    const waiting = poll(call, login, 30);
    expect((await user.device.next()).shown).toMatchObject({ application: 'shop', source: '198.51.100.9' });
    await user.device.tap(decision);
    expect((await waiting).status).toBe(status);
  });

  it('start and wait in one call, and let no second login join the push', async () => {
    const user = await site.pushUser();
    const same = { address: '198.51.100.9' };
    const waiting = begin(call, user, same, '?wait=30');
    await user.device.next();
    expect([(await begin(call, user, same)).status, await lastReason(user)]).toEqual(['denied', 'push_in_progress']);
    await user.device.tap();
    expect((await waiting).status).toBe('accepted');
  });

  it.each([
    [0, 'accepted'],
    [1, 'denied'],
  ])(
    'give a number at once, even if asked to wait; %i off is %s',
    async (off, status) => {
      const user = await site.pushUser();
      const login = await begin(call, user, { application: 'numbers' }, '?wait=60');
      expect(login).toMatchObject({ status: 'pending', number: expect.any(Number) });
      await user.device.tap('approve', login.number + off);
      expect((await poll(call, login, 30)).status).toBe(status);
    },
    20_000,
  );

  it.each(['shop', 'numbers'])('withdraw the push of one at %s that is cancelled', async (application) => {
    const user = await site.pushUser();
    const login = await begin(call, user, { application });
    const request = await user.device.next();
    expect((await ok(call(`DELETE /logins/${login.id}`))).status).toBe('denied');
    await waitFor(async () => (await lastReason(user)) === 'push_abandoned');
    expect((await user.device.answer(request, 'approve', login.number)).status).not.toBe(200);
    expect((await poll(call, login)).status).toBe('denied');
  });

  it('take no answer after a cancel, or after they expire', async () => {
    const [user, pushed] = [await site.newUser(), await site.pushUser()];
    const [cancelled, late, push] = [await begin(call, user), await begin(call, user), await begin(call, pushed)];
    const request = await pushed.device.next();
    const answer = ({ id }) => refusal(call(`POST /logins/${id}`, { code: user.next() }));
    await ok(call(`DELETE /logins/${cancelled.id}`));
    expect(await answer(cancelled)).toMatch(/^409/);
    site.advance(2 * MINUTE);
    expect(await answer(late)).toMatch(/^409/);
    expect((await pushed.device.answer(request, 'approve')).status).not.toBe(200);
    expect([(await poll(call, late)).status, (await poll(call, push, 30)).status]).toEqual(['expired', 'expired']);
  });

  it('check the status again when the push is approved', async () => {
    const user = await site.pushUser();
    const login = await begin(call, user);
    const request = await user.device.next();
    await setUser(site.admin, user.name, { status: 'disabled' });
    await user.device.answer(request, 'approve');
    site.daemon.runtime.store.signals.wakeAll();
    expect((await poll(call, login, 10)).status).toBe('denied');
  });

  it('are hidden from every other key', async () => {
    const user = await site.newUser();
    const login = await begin(call, user);
    const other = await site.key(['auth', 'admin']);
    for (const [route, body] of [
      ['GET /logins'],
      ['DELETE /logins'],
      ['POST /logins', { code: user.next() }],
      ['GET /verifications'],
    ])
      expect(await refusal(other(`${route}/${login.id}`, body))).toMatch(/^404 there is no such login/);
    expect((await poll(call, login)).status).toBe('challenge');
  });

  it('check only the second factor where the application says so, and nowhere else', async () => {
    const [user, unenrolled] = [await site.newUser(), await site.newUser({ token: false })];
    const alone = { application: 'second', password: undefined };
    expect((await begin(call, user, { ...alone, code: user.next() })).status).toBe('accepted');
    expect((await begin(call, user, alone)).status).not.toBe('accepted');
    expect(await begin(call, unenrolled, alone)).toEqual({ id: expect.any(String), status: 'denied' });
    const body = { username: user.name, code: user.next() };
    expect(await refusal(call('POST /logins', { ...body, application: 'shop' }))).toBe('400 password: is required');
    expect(await refusal(call('POST /logins', { ...body, application: 'second', password: 'x' }))).toMatch(
      /^400 password: would not/,
    );
  });

  it("keep to the groups of a key as well as the application's", async () => {
    const limited = await site.key(['auth'], { groups: ['lab'] });
    for (const [groups, status, code] of [
      [['lab'], 'denied', 404],
      [['sales'], 'denied', 404],
      [['lab', 'sales'], 'accepted', 200],
    ]) {
      const [user, fresh] = [await site.newUser({ groups }), await site.newUser({ groups, token: false })];
      expect((await begin(limited, user, { application: 'sales', code: user.next() })).status).toBe(status);
      expect((await limited('POST /enrollments', { username: fresh.name, application: 'sales' })).status).toBe(code);
    }
  });

  it('are previewed without a push or a record', async () => {
    const [user, fresh, bypassed] = [
      await site.pushUser(),
      await site.newUser({ token: false }),
      await site.newUser({ status: 'bypass' }),
    ];
    const preview = ({ name }) => ok(call('POST /logins/preview', { username: name, application: 'open' }));
    expect(await preview(user)).toMatchObject({
      decision: 'second_factor',
      factors: expect.arrayContaining(['push', 'hotp']),
    });
    expect([(await preview(fresh)).decision, (await preview(bypassed)).decision]).toEqual(['enroll', 'allow']);
    expect(await preview({ name: 'nobody' })).toEqual({ decision: 'deny' });
    expect([await user.device.requests(), await site.reasons(user)]).toEqual([[], []]);
  });

  it('enrol someone who has no factor, and nobody who has one or a role', async () => {
    const invite = ({ name }, by = call) => by('POST /enrollments', { username: name, application: 'shop' });
    const user = await site.newUser({ token: false });
    const { enroll_url: spare } = await begin(call, user, { application: 'open' });
    const device = await pairDevice((await ok(invite(user))).url, { clock: site.clock });
    expect((await begin(call, user, { code: device.code() })).status).toBe('accepted');
    await expect(pairDevice(spare, { clock: site.clock })).rejects.toThrow(/404/);
    expect(await refusal(invite(user))).toMatch(/^409 .*enrolled already/);
    expect(await refusal(invite(await site.newUser({ token: false, phone: '+15555550100' })))).toMatch(
      /^409 .*enrolled already/,
    );
    expect(await refusal(invite({ name: 'nobody' }))).toMatch(/^404/);

    const auditor = await site.newUser({ token: false });
    await setRole(site.admin, auditor.name, { role: 'read-only' });
    for (const by of [call, await site.key(['auth', 'read'])])
      expect(await refusal(invite(auditor, by))).toMatch(/^403 .*rights in the console/);
  });
});
