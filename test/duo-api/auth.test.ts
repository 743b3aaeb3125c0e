import { once } from 'node:events';
import { createServer } from 'node:http';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { setUser } from '../../src/admin/users.js';
import { Outage } from '../../src/core/errors.js';
import { onCleanUp } from '../support/cleanup.js';
import { pairDevice } from '../support/device.js';
import { waitFor } from '../support/process.js';
import { embedDuo } from './site.js';

let site;
let shop;
const sent = [];
beforeAll(async () => {
  const gateway = createServer((request, response) => {
    sent.push(decodeURIComponent(request.url));
    response.end();
  }).listen(0, '127.0.0.1');
  await once(gateway, 'listening');
  onCleanUp(() => void gateway.close());
  const url = `http://127.0.0.1:${gateway.address().port}/?to={to}&text={text}`;
  site = await embedDuo({
    delivery: { sms: { type: 'http', method: 'GET', url } },
    applications: {
      shop: { api: {}, policy: { rules: [{ networks: ['203.0.113.0/24'], action: 'deny' }] } },
      open: { api: {}, policy: { unenrolled: 'enroll', number_matching: 'either' } },
      twice: { api: {}, policy: { rules: [{ steps: [['hotp'], ['push']] }] } },
    },
  });
  shop = await keyFor('shop');
});

const keyFor = (application, terms) => site.newKey(['auth'], { application, ...terms });
const preauth = ({ name }, more, key = shop) => key.post('/auth/v2/preauth', { username: name, ...more });
const auth = ({ name }, more, key = shop) => key.post('/auth/v2/auth', { username: name, ...more });
const byCode = (user, passcode = user.next(), key = shop) => auth(user, { factor: 'passcode', passcode }, key);
const lastReason = async () => (await site.lastRecord()).reason;

describe('preauth', () => {
  it('lists the devices and a prompt for duo_unix, and sends nothing', async () => {
    const user = await site.pushUser();
    expect(await preauth(user)).toMatchObject({
      result: 'auth',
      devices: [
        { type: 'phone', capabilities: ['auto', 'push', 'mobile_otp'] },
        { type: 'token', name: user.serial },
      ],
      prompt: { factors: { default: 'push1', 1: 'push1' } },
    });
    expect(await site.reasons(user)).toEqual([]);
  });

  it('records a user whom it lets in', async () => {
    const user = await site.newUser({ status: 'bypass' });
    expect((await preauth(user)).result).toBe('allow');
    expect(await site.lastRecord()).toMatchObject({ reason: 'bypass_status', actor: `key:${shop.name}` });
  });

  it('takes ipaddr as the station, and refuses one that is no address', async () => {
    const user = await site.newUser();
    expect((await preauth(user, { ipaddr: '203.0.113.9' })).result).toBe('deny');
    expect(await site.lastRecord()).toMatchObject({ reason: 'policy_denied', station: '203.0.113.9' });
    expect(await shop.refusal('POST', '/auth/v2/preauth', { username: user.name, ipaddr: 'x' })).toMatch(
      /^40002 ipaddr/,
    );
  });

  it('gives an enrolment link only where policy says so', async () => {
    const [user, open] = [await site.newUser({ token: false }), await keyFor('open')];
    expect(await preauth(user)).toEqual({ result: 'deny', status_msg: 'Login denied.' });
    const { result, enroll_portal_url } = await preauth(user, {}, open);
    expect(result).toBe('enroll');
    await pairDevice(enroll_portal_url, { clock: site.clock });
    expect((await preauth(user, {}, open)).result).toBe('auth');
  });

  it.each([
    ['nobody', 'unknown_user'],
    ['ü\'";*()\\@', 'unknown_user'],
    ['\ud800', 'unknown_user'],
    ['a\0b', 'malformed_request'],
    [' ', 'malformed_request'],
    ['x'.repeat(5000), 'malformed_request'],
  ])('denies odd name %# with a 200', async (name, reason) => {
    expect(await preauth({ name })).toEqual({ result: 'deny', status_msg: 'Login denied.' });
    expect(await lastReason()).toBe(reason);
    expect((await auth({ name }, { factor: 'push', device: 'DP1' })).result).toBe('deny');
  });
});

describe('auth', () => {
  it('takes a code once, with no password', async () => {
    const user = await site.newUser();
    const code = user.next();
    expect(await byCode(user, code)).toMatchObject({ result: 'allow', status: 'allow' });
    expect(await byCode(user, code)).toMatchObject({ result: 'deny', status: 'deny' });
    expect((await auth(user, { factor: 'prompt', prompt: user.next() })).result).toBe('allow');
    await setUser(site.admin, user.name, { status: 'locked' });
    expect(await byCode(user)).toMatchObject({ result: 'deny', status: 'locked_out' });
  });

  it('sends a code by SMS, to be given as a passcode', async () => {
    const user = await site.newUser({ phone: '+4930123456' });
    const [{ device, capabilities }] = (await preauth(user)).devices;
    expect(capabilities).toEqual(['sms']);
    expect(await auth(user, { factor: 'sms', device })).toMatchObject({ result: 'deny', status: 'sent' });
    expect((await byCode(user, /text=.*?(\d{6,})/.exec(sent.at(-1))[1])).result).toBe('allow');
  });

  it('sends no push for an empty passcode, or to a device of someone else', async () => {
    const [user, other] = [await site.pushUser(), await site.pushUser()];
    const [{ device }] = (await preauth(other)).devices;
    const refusal = (more) => shop.refusal('POST', '/auth/v2/auth', { username: user.name, ...more });
    expect(await refusal({ factor: 'passcode', passcode: ' ' })).toBe('40001 passcode');
    expect(await refusal({ factor: 'push', device })).toMatch(/^40002 device/);
    expect(await user.device.requests()).toEqual([]);
  });

  it.each([
    ['approve', 'allow', 'allow'],
    ['deny', 'deny', 'deny'],
    ['fraud', 'deny', 'fraud'],
  ])('waits for a push that is answered with %s', async (decision, result, status) => {
    const user = await site.pushUser();
    const [answer] = await Promise.all([auth(user, { factor: 'prompt', prompt: 'push1' }), user.device.tap(decision)]);
    expect(answer).toMatchObject({ result, status });
  });

  it.each([
    ['shows pushinfo', 'from=login%20portal&for=Zo%C3%AB+%26+Zoë', { from: 'login portal', for: 'Zoë & Zoë' }],
    ['leaves out pushinfo that is too long', `note=${'x'.repeat(5000)}`, undefined],
    ['leaves out pushinfo that could mislead', 'to=%E2%80%AEevil', undefined],
    ['leaves out pushinfo that repeats a name', 'to=a&to=b', undefined],
  ])('%s', async (_, pushinfo, details) => {
    const user = await site.pushUser();
    const { txid } = await auth(user, { factor: 'push', async: '1', pushinfo });
    expect((await user.device.next()).shown.details).toEqual(details);
    await shop.get('/auth/v2/auth_status', { txid });
    await user.device.tap();
    expect((await shop.get('/auth/v2/auth_status', { txid })).result).toBe('allow');
  });

  it('lets pushinfo stop neither a code nor a user who needs no second factor', async () => {
    const [user, exempt] = [await site.pushUser(), await site.newUser({ status: 'bypass' })];
    expect((await auth(user, { factor: 'passcode', passcode: user.next(), pushinfo: 'a=b' })).status).toBe('allow');
    expect((await auth(exempt, { factor: 'push', pushinfo: 'a=b' })).status).toBe('bypass');
  });

  it('withdraws the push when the client hangs up', async () => {
    const user = await site.pushUser();
    const hangUp = new AbortController();
    const asked = shop.send(
      'POST',
      '/auth/v2/auth',
      { username: user.name, factor: 'auto' },
      { signal: hangUp.signal },
    );
    await user.device.next();
    hangUp.abort();
    await expect(asked).rejects.toThrow('aborted');
    await waitFor(async () => (await site.reasons(user)).includes('push_abandoned'));
    expect(await user.device.requests()).toEqual([]);
  });

  it('shows the number at the first poll, and holds the second until the answer', async () => {
    const [user, open] = [await site.pushUser(), await keyFor('open')];
    const { txid } = await auth(user, { factor: 'push', async: '1' }, open);
    const first = await open.get('/auth/v2/auth_status', { txid });
    expect(first).toMatchObject({ result: 'waiting', status: 'pushed' });
    const second = open.get('/auth/v2/auth_status', { txid });
    expect(await shop.refusal('GET', '/auth/v2/auth_status', { txid })).toMatch(/^40002 txid/);
    await user.device.tap('approve', Number(/\d+/.exec(first.status_msg)[0]));
    expect((await second).result).toBe('allow');
  });

  it('denies a push that needs a number, unless the client polls', async () => {
    const user = await site.pushUser();
    expect((await auth(user, { factor: 'push' }, await keyFor('open'))).result).toBe('deny');
    expect(await lastReason()).toBe('number_required');
  });

  it('goes on from a code to a push where a rule wants both', async () => {
    const [user, twice] = [await site.pushUser(), await keyFor('twice')];
    const [answer] = await Promise.all([byCode(user, user.next(), twice), user.device.tap('deny')]);
    expect([answer.result, await lastReason()]).toEqual(['deny', 'push_denied']);
  });

  it("keeps to the key's groups", async () => {
    const user = await site.newUser();
    expect((await byCode(user, user.next(), await keyFor('shop', { groups: ['staff'] }))).result).toBe('deny');
    expect(await lastReason()).toBe('group_not_allowed');
  });
});

describe('when a login cannot be decided', () => {
  const DENIED = { result: 'deny', status_msg: expect.stringContaining('cannot be checked') };

  it('denies under overload', async () => {
    const user = await site.newUser({ status: 'bypass' });
    const full = vi.spyOn(site.daemon.runtime, 'login').mockReturnValue(undefined);
    const answers = [await preauth(user), await byCode(user)];
    full.mockRestore();
    expect(answers).toMatchObject([DENIED, DENIED]);
  });

  it('answers too large a body and too many requests with a 4xx', async () => {
    const small = await embedDuo({ limits: { api_requests_per_minute: 20 } });
    const key = await small.newKey(['auth']);
    const ask = (username = 'x') => key.send('POST', '/auth/v2/preauth', { username });
    expect((await ask('x'.repeat(1_048_576))).code).toBe(41301);
    await Promise.all(Array.from({ length: 19 }, () => ask()));
    expect(await ask()).toMatchObject({ status: 429, stat: 'FAIL', code: 42901 });
  });

  it('gives no 5xx on the Auth API while the store is down', async () => {
    const down = vi
      .spyOn(site.daemon.runtime.store.read.apiKeys, 'byId')
      .mockRejectedValue(new Outage('store_unavailable', 'down'));
    const answers = [
      await shop.send('POST', '/auth/v2/preauth', { username: 'a' }),
      await shop.send('GET', '/auth/v2/auth_status', { txid: 'a' }),
      await shop.send('GET', '/auth/v2/check'),
      await shop.send('GET', '/admin/v1/users'),
    ];
    down.mockRestore();
    expect(answers).toMatchObject([
      { status: 200, response: DENIED },
      { status: 200, response: DENIED },
      { code: 42401 },
      { code: 50301 },
    ]);
  });
});

describe('enroll', () => {
  it('follows a link from waiting to success, after which there is no other', async () => {
    const { name } = await site.newUser({ token: false });
    const { user_id, activation_code, activation_barcode } = await shop.post('/auth/v2/enroll', { username: name });
    const status = (code = activation_code) => shop.post('/auth/v2/enroll_status', { user_id, activation_code: code });
    expect(activation_barcode).toMatch(/^data:image\/png/);
    expect(await status()).toBe('waiting');
    const device = await pairDevice(activation_code, { clock: site.clock });
    expect([await status(), await status('other')]).toEqual(['success', 'invalid']);
    expect((await shop.post('/auth/v2/auth', { user_id, factor: 'passcode', passcode: device.code() })).result).toBe(
      'allow',
    );
    expect(await shop.refusal('POST', '/auth/v2/enroll', { username: name })).toMatch(/^40003 .* enrolled already/);
  });

  it('expires', async () => {
    const { name } = await site.newUser({ token: false });
    const { user_id, activation_code } = await shop.post('/auth/v2/enroll', { username: name, valid_secs: 60 });
    site.advance(60_000);
    expect(await shop.post('/auth/v2/enroll_status', { user_id, activation_code })).toBe('invalid');
  });

  it('adds a user only with the scope write, and makes no bypass codes', async () => {
    expect(await shop.refusal('POST', '/auth/v2/enroll', { username: 'new' })).toMatch(/^40002 .* scope "write"/);
    const wider = await site.newKey(['auth', 'write'], { application: 'shop' });
    expect(await wider.refusal('POST', '/auth/v2/enroll', { bypass_codes: 1 })).toMatch(/^40002 bypass_codes/);
    expect((await wider.post('/auth/v2/enroll')).username).toMatch(/^[0-9a-f]{32}$/);
  });
});
