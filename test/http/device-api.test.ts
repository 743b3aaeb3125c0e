import { beforeAll, describe, expect, it } from 'vitest';
import { removeToken } from '../../src/admin/tokens.js';
import { keyOf, newDevice } from '../support/device.js';
import { startPushService } from '../support/push-service.js';
import { embedPush, rejected } from '../support/push-site.js';

const BAD_SIGNATURE = { status: 401, code: 'bad_signature' };
const CLOSED = { status: 410, code: 'request_closed' };
const INVALID = { status: 400, code: 'invalid' };
let site;
let service;

beforeAll(async () => {
  service = await startPushService();
  site = await embedPush({ web_push: { services: [service.origin] } });
});

const stranger = (options) => newDevice(site.url, { clock: site.clock, ...options });

describe('an answer grants nothing', () => {
  const post = (device, { id }, body, options) => device.call('POST', `/requests/${id}`, body, options);
  const signedOver = (changes) => (device, request) =>
    post(device, request, device.answerBody({ ...request, ...changes }, 'approve'));

  it.each([
    [
      "from another key under the device's id",
      BAD_SIGNATURE,
      (device, request) => Object.assign(stranger(), { id: device.id }).answer(request, 'approve'),
    ],
    [
      'whose inner signature is by another key',
      BAD_SIGNATURE,
      (device, request) => post(device, request, stranger().answerBody(request, 'approve')),
    ],
    [
      'whose decision was changed',
      BAD_SIGNATURE,
      (device, request) => post(device, request, { ...device.answerBody(request, 'deny'), decision: 'approve' }),
    ],
    [
      'whose number was changed',
      BAD_SIGNATURE,
      (device, request) => post(device, request, { ...device.answerBody(request, 'approve', 1), number: 2 }),
    ],
    ['signed over another display', BAD_SIGNATURE, signedOver({ display: '{}' })],
    ['signed over another nonce', BAD_SIGNATURE, signedOver({ nonce: '0'.repeat(32) })],
    ['signed over another id', BAD_SIGNATURE, signedOver({ id: '0'.repeat(32) })],
    [
      'with a signature of zeros',
      BAD_SIGNATURE,
      (device, request) => post(device, request, { decision: 'approve', signature: 'A'.repeat(86) }),
    ],
    ['with no signature', INVALID, (device, request) => post(device, request, { decision: 'approve' })],
    ['with an unknown decision', INVALID, (device, request) => device.answer(request, 'approved')],
    [
      "from another user's device",
      CLOSED,
      async (_, request) => (await site.pushUser()).device.answer(request, 'approve'),
    ],
    [
      'from a key that was never paired',
      { code: 'unknown_device' },
      (_, request) => stranger().answer(request, 'approve'),
    ],
  ])('%s', async (_, problem, answer) => {
    const user = await site.pushUser();
    const login = await site.begin(user);
    expect(await answer(user.device, await user.device.next())).toMatchObject(problem);
    await user.device.tap('deny');
    expect(await login.end()).toBe(rejected('push_denied'));
  });

  it('when it is replayed, as it was or at the next login', async () => {
    const user = await site.pushUser();
    const { device } = user;
    const first = await site.begin(user);
    const request = await device.next();
    const body = device.answerBody(request, 'approve');
    const signed = device.signed('POST', `/requests/${request.id}`, body);
    expect((await device.send(signed)).status).toBe(200);
    await first.end();
    const second = await site.begin(user);
    expect(await device.send(signed)).toMatchObject(CLOSED);
    expect(await post(device, await device.next(), body)).toMatchObject(BAD_SIGNATURE);
    await device.tap('deny');
    expect(await second.end()).toBe(rejected('push_denied'));
  });

  it('from the moment that the request expires', async () => {
    const user = await site.pushUser();
    await site.begin(user);
    const request = await user.device.next();
    site.advance(Date.parse(request.shown.expires) - site.clock());
    expect(await user.device.requests()).toEqual([]);
    expect(await user.device.answer(request, 'approve')).toMatchObject(CLOSED);
  });

  it('from a device that was removed', async () => {
    const user = await site.pushUser();
    await site.begin(user);
    const request = await user.device.next();
    await removeToken(site.admin, user.device.id);
    expect(await user.device.answer(request, 'approve')).toMatchObject({ status: 401, code: 'unknown_device' });
  });
});

describe('a signed request', () => {
  const withHeader = (name, value) => (request) => ({ ...request, headers: { ...request.headers, [name]: value } });

  it.each([
    ['query', (request) => ({ ...request, path: `${request.path}?a` })],
    ['body', (request) => ({ ...request, body: `${request.body} ` })],
    ['time', withHeader('Sallyport-Time', '1')],
    ['nonce', withHeader('Sallyport-Nonce', 'n'.repeat(16))],
  ])('is refused if its %s was changed', async (_, change) => {
    const { device } = await site.pushUser();
    const request = device.signed('PUT', '/subscription', service.subscribe().subscription);
    expect(await device.send(change(request))).toMatchObject(BAD_SIGNATURE);
    expect((await device.send(request)).status).toBe(200);
  });

  it('that changes something works once', async () => {
    const { device } = await site.pushUser();
    const request = device.signed('PUT', '/subscription', service.subscribe().subscription);
    const answers = await Promise.all([device.send(request), device.send(request)]);
    expect(answers.map(({ status, code }) => `${status} ${code}`).sort()).toEqual([
      '200 undefined',
      '401 replayed_request',
    ]);
  });

  it.each([-1, 1])("is good for two minutes (sign %i), and then is told the server's time", async (sign) => {
    const { device } = await site.pushUser();
    const at = (offset) => device.call('GET', '/requests', undefined, { time: site.clock() + sign * offset });
    expect((await at(120_000)).status).toBe(200);
    expect((await at(120_001)).json).toEqual({
      status: 401,
      title: 'Unauthorized',
      code: 'stale_request',
      detail: expect.any(String),
      time: site.clock(),
    });
  });

  it.each([
    ['no headers', (device) => device.send({ path: '/device/v1/requests' })],
    ['a short nonce', (device) => device.call('GET', '/requests', undefined, { nonce: 'n'.repeat(15) })],
    ['a wait over 50', (device) => device.call('GET', '/requests?known=a&wait=51')],
    ['no body', (device) => device.call('PUT', '/subscription')],
    [
      'a key that is not on the curve',
      (device) => {
        const { endpoint, keys } = service.subscribe().subscription;
        return device.subscribe({ endpoint, keys: { ...keys, p256dh: `B${'A'.repeat(86)}` } });
      },
    ],
  ])('with %s is invalid', async (_, send) => {
    expect(await send((await site.pushUser()).device)).toMatchObject(INVALID);
  });
});

describe('fetching', () => {
  it("waits for a change, and shows only the user's own requests", async () => {
    const [user, other] = [await site.pushUser(), await site.pushUser()];
    const { version } = await user.device.inbox();
    const poll = user.device.inbox(version, 50);
    await site.begin(other);
    await site.begin(user);
    expect((await poll).requests.map(({ display }) => JSON.parse(display).user)).toEqual([user.name]);
  });

  it('gives the same version when the wait is over', async () => {
    const { device } = await site.pushUser();
    const inbox = await device.inbox();
    expect(await device.inbox(inbox.version, 0.05)).toEqual(inbox);
  });

  it('shows nothing to a device that was removed while it waited', async () => {
    const user = await site.pushUser();
    const tablet = await site.pair(user);
    const poll = tablet.call('GET', `/requests?known=${(await tablet.inbox()).version}&wait=50`);
    await user.device.inbox();
    await tablet.unpair();
    await site.begin(user);
    expect((await poll).code).toBe('unknown_device');
  });
});

describe('pairing', () => {
  it('needs a P-256 key, proof of it and a fit name, and a refusal uses nothing up', async () => {
    const user = await site.newUser();
    const key = keyOf(await site.link(user));
    const borrowed = { key, public_key: stranger().publicKey, name: 'Phone' };
    expect(await stranger().call('POST', '/pair', borrowed)).toMatchObject(BAD_SIGNATURE);
    expect(await stranger({ curve: 'secp256k1' }).pair(key)).toMatchObject(BAD_SIGNATURE);
    for (const name of ['', 'a\nb', 'a'.repeat(61)]) expect(await stranger().pair(key, name)).toMatchObject(INVALID);
    expect((await stranger().pair(key, 'a'.repeat(60))).json).toEqual({
      device: expect.any(String),
      user: user.name,
      issuer: 'Sallyport',
      totp_seed: expect.stringMatching(/^[\w-]{27}$/),
    });
    expect((await site.records(user)).at(-1)).toMatchObject({ reason: 'device_paired', actor: 'link:admin' });
  });

  it('stops at ten authenticators', async () => {
    const user = await site.newUser();
    for (let count = 1; count < 10; count++) await site.pair(user);
    expect(await stranger().pair(keyOf(await site.link(user)))).toMatchObject({ status: 409, code: 'conflict' });
  });

  it('is undone by the device, unless that is the last authenticator', async () => {
    const user = await site.pushUser({ token: false });
    expect(await user.device.unpair()).toMatchObject({
      status: 409,
      json: { detail: expect.stringContaining('only authenticator') },
    });
    await site.pair(user);
    expect((await user.device.unpair()).status).toBe(200);
    expect(await user.tries(user.device.code())).toBe('wrong_code');
  });
});
