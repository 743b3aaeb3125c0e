import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { keyOf, newDevice } from '../support/device.js';
import { http } from '../support/http-client.js';
import { freePort } from '../support/process.js';
import { startPushService } from '../support/push-service.js';
import { embedPush } from '../support/push-site.js';

const LOGIN = '/portal/api/login';
let site;

beforeAll(async () => {
  site = await embedPush({ trusted_proxies: ['127.0.0.9'] });
});

describe('headers', () => {
  const expectGuarded = ({ headers }) => {
    expect(headers).toMatchObject({ 'x-content-type-options': 'nosniff', 'referrer-policy': 'no-referrer' });
    expect(headers['content-security-policy']).toMatch(/^default-src 'none';.*frame-ancestors 'none'/);
    expect(headers['content-security-policy']).not.toMatch(/unsafe|\*|http/);
  };

  it.each(['/', '/app/', '/enroll', '/portal/', '/portal/api/account', '/device/v1/requests', '/nothing'])(
    'guard %s',
    async (path) => expectGuarded(await site.page(path)),
  );

  it('guard the answer to a path that cannot be decoded', async () => expectGuarded(await site.page('/%zz')));

  it('keep an account out of caches', async () => {
    const session = await site.portal(await site.newUser());
    expect((await session.call('GET', '/account')).headers['cache-control']).toBe('no-store');
  });

  it.each(['/app/', '/enroll', '/portal/'])('%s names only files that are served here', async (path) => {
    const named = [...(await site.page(path)).text.matchAll(/(?:src|href)="([^"]+)"/g)].map(([, name]) => name);
    expect(named.length).toBeGreaterThan(1);
    for (const name of named) {
      expect(name).toMatch(/^\/\w/);
      expect((await site.page(name)).status).toBe(200);
    }
  });
});

describe('a request from another site', () => {
  it.each([LOGIN, '/portal/api/recovery-codes', '/portal/api/logout', '/enroll/api/token', '/enroll/api/pairing-code'])(
    'is refused at %s, even with the cookie',
    async (path) => {
      const { cookie } = await site.portal(await site.newUser());
      const marked = ['cross-site', 'same-site'].map((from) => ({ 'x-sallyport-page': '1', 'sec-fetch-site': from }));
      for (const headers of [{}, ...marked]) {
        const answer = await http(site.url + path, { body: {}, headers: { cookie, ...headers } });
        expect(answer).toMatchObject({ status: 403, code: 'cross_site' });
      }
    },
  );

  it('gets no leave from a preflight', async () => {
    const headers = { origin: 'https://example.com', 'access-control-request-method': 'POST' };
    const answer = await http(site.url + LOGIN, { method: 'OPTIONS', headers });
    expect(Object.keys(answer.headers).filter((name) => name.startsWith('access-control'))).toEqual([]);
  });
});

describe('a body', () => {
  it('may have 16 KiB and no more', async () => {
    const send = (size) => site.page('/enroll/api/invitation', { body: '{"key":"a"}'.padEnd(size) });
    expect((await send(16_384)).code).toBe('not_found');
    expect(await send(16_385)).toMatchObject({ status: 413, code: 'too_large' });
  });

  it.each(['', '{', 'null', '[]', '{"username":{},"field":"a"}'])('of %j is invalid', async (body) => {
    expect(await site.page(LOGIN, { body })).toMatchObject({ status: 400, code: 'invalid' });
  });

  it('must be JSON by its type too', async () => {
    const answer = await site.page(LOGIN, { body: '{}', headers: { 'content-type': 'text/plain' } });
    expect(answer).toMatchObject({ status: 415, code: 'invalid' });
  });
});

describe('rate limits', () => {
  let tight;
  const statuses = async (count, send) => {
    const all = [];
    for (let index = 0; index < count; index++) all.push((await send(index)).status);
    return all;
  };

  beforeAll(async () => {
    tight = await embedPush({ limits: { http_requests_per_minute: 40 }, trusted_proxies: ['127.0.0.9'] });
  });

  it('hold each address to http_requests_per_minute', async () => {
    expect(await statuses(40, () => tight.page('/app/', { from: '127.0.0.2' }))).toEqual(Array(40).fill(200));
    const refused = await tight.page('/portal/', { from: '127.0.0.2' });
    expect(refused).toMatchObject({
      status: 429,
      code: 'rate_limited',
      headers: { 'retry-after': expect.any(String) },
    });
    expect((await tight.page('/app/', { from: '127.0.0.3' })).status).toBe(200);
  });

  it.each([LOGIN, '/device/v1/pair', '/enroll/api/invitation', '/enroll/api/pairing-code', '/enroll/api/token'])(
    'allow a twentieth at %s, whatever X-Forwarded-For says',
    async (path) => {
      const send = (index) => tight.page(path, { body: {}, headers: { 'x-forwarded-for': `192.0.2.${index}` } });
      expect(await statuses(3, send)).toEqual([400, 400, 429]);
    },
  );

  it('count the clients of a trusted proxy apart', async () => {
    const send = (index) =>
      tight.page(LOGIN, {
        body: {},
        from: '127.0.0.9',
        headers: { 'x-forwarded-for': `192.0.2.${index < 3 ? 1 : 2}` },
      });
    expect(await statuses(4, send)).toEqual([400, 400, 429, 400]);
  });
});

describe('trusted_proxies', () => {
  it.each([
    ['127.0.0.9', '192.0.2.2', true],
    ['127.0.0.8', '127.0.0.8', false],
  ])('makes a login through %s come from %s', async (from, source, isSecure) => {
    const user = await site.newUser();
    const headers = { 'x-forwarded-for': '192.0.2.1, 192.0.2.2', 'x-forwarded-proto': 'https' };
    const step = (field, state) => site.page(LOGIN, { from, headers, body: { username: user.name, field, state } });
    const answer = await step(user.next(), (await step(user.password)).json.state);
    expect(await site.lastRecord()).toMatchObject({ result: 'accepted', source });
    expect(answer.headers['set-cookie'][0].endsWith('; Secure')).toBe(isSecure);
  });
});

it('serves limits a listener, and follows a reload', async () => {
  const url = `http://127.0.0.1:${await freePort()}`;
  const { daemon, admin } = await embedPush({ listen: [{ url, serves: ['authenticator'] }] });
  const paths = ['/app/', '/enroll', '/device/v1/requests', '/portal/', '/portal/api/account'];
  const served = () => Promise.all(paths.map(async (path) => (await http(url + path)).code !== 'no_such_page'));
  expect(await served()).toEqual([true, true, true, false, false]);
  expect((await http(url + LOGIN, { body: {} })).code).toBe('no_such_page');
  expect((await http(url)).headers.location).toBe('/app/');

  const listen = admin.config.listen.map((one) => (one.url === url ? { ...one, serves: ['portal'] } : one));
  await daemon.reload({ ...admin.config, listen });
  expect(await served()).toEqual([false, false, false, true, true]);
  expect((await http(url)).headers.location).toBe('/portal/');
});

it('a renewed certificate is taken up on a reload or within a minute, and a broken one is not', async () => {
  const authority = createAuthority();
  const certificate = authority.issue();
  vi.useFakeTimers({ toFake: ['setInterval'] });
  try {
    const secure = await embedPush({ certificate });
    const presented = async () => (await secure.page('/app/')).certificate.toString();
    const renew = () => {
      const next = authority.issue();
      for (const file of ['certFile', 'keyFile']) copyFileSync(next[file], certificate[file]);
      return next.cert;
    };
    const second = renew();
    expect(await presented()).toBe(certificate.cert);
    await secure.daemon.reload(secure.admin.config);
    expect(await presented()).toBe(second);
    const third = renew();
    vi.advanceTimersByTime(60_000);
    expect(await presented()).toBe(third);
    writeFileSync(certificate.certFile, authority.issue().cert);
    vi.advanceTimersByTime(60_000);
    expect(await presented()).toBe(third);
  } finally {
    vi.useRealTimers();
  }
});

it('a login gets 503 when the directory is down', async () => {
  const corp = { type: 'ldap', urls: [`ldap://127.0.0.1:${await freePort()}`], base_dn: 'dc=example,dc=org' };
  const down = await embedPush({ directories: { corp } });
  const answer = await down.page(LOGIN, { body: { username: 'alice', field: 'a-password' } });
  expect(answer).toMatchObject({ status: 503, code: 'unavailable' });
  expect(answer.text).not.toContain('127.0.0.1');
  expect((await down.lastRecord()).reason).toBe('directory_unavailable');
});

it('no link key, code, cookie, seed or subscription reaches the log or the database', async () => {
  const service = await startPushService();
  const at = await embedPush({ policy: { unenrolled: 'enroll' }, web_push: { services: [service.origin] } });
  const [user, fresh] = [await at.pushUser(), await at.newUser({ token: false })];
  const { subscription } = service.subscribe();
  await user.device.subscribe(subscription);
  await at.begin(user);
  const session = await at.portal(user);
  const key = keyOf((await session.call('POST', '/invitations')).json.url);
  const { code } = (await at.page('/enroll/api/pairing-code', { body: { key } })).json;
  await newDevice(at.url, { clock: at.clock }).pair(key, '');
  await at.page(`/enroll/${key}`);
  const offered = keyOf(/http\S+/.exec((await at.login(fresh.name, fresh.password)).message)[0]);
  const [recovery] = (await session.call('POST', '/recovery-codes')).json.codes;

  const { data_dir } = at.admin.config;
  const files = readdirSync(data_dir).map((name) => readFileSync(join(data_dir, name)));
  const kept = Buffer.concat([...files, Buffer.from(JSON.stringify(at.logs()))]);
  const hex = [key, offered, session.cookie.split('=')[1]];
  const secrets = [
    ...hex.flatMap((text) => [text, text.toUpperCase(), Buffer.from(text, 'hex')]),
    ...[code, recovery].flatMap((text) => [text, text.replaceAll('-', '')]),
    ...[user.device.seed, subscription.keys.auth].flatMap((text) => [text, Buffer.from(text, 'base64url')]),
    ...[subscription.endpoint, user.password],
  ];
  expect(kept.includes(user.device.id)).toBe(true);
  expect(secrets.filter((secret) => kept.includes(secret))).toEqual([]);
});
