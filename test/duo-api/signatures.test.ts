import { beforeAll, describe, expect, it } from 'vitest';
import { rotateKey } from '../../src/admin/api-keys.js';
import { readForm } from '../../src/gateways/http/duo/form.js';
import { isSigned } from '../../src/gateways/http/duo/signature.js';
import { http } from '../support/http-client.js';
import { authorization, embedDuo, sha512 } from './site.js';

describe("signatures made by Duo's Python client 5.6.1", () => {
  const form = { pairs: readForm('username=a+b') };
  const json = { body: Buffer.from('{"username":"a b"}') };
  const V2_SHA1 = '1699765b7894b8ec01cf07c7f78395ea26c81904';
  const passes = (content, hex) =>
    isSigned(
      { method: 'POST', path: '/auth/v2/preauth', headers: { host: 'LocalHost:8443' }, ...content },
      { signature: Buffer.from(hex, 'hex'), date: 'Tue, 21 Aug 2012 17:29:18 -0000' },
      ['0123456789abcdefghij0123456789abcdefghij'],
    );

  it.each([
    ['v2 with SHA-1', form, V2_SHA1],
    [
      'v2 with SHA-512',
      form,
      '3c37363933afc2bb9ec7306f82e8d30136490c6aec9af1fe8a04db9cfa72374198a4811f362938ec9d496d818000a7cda7ee3eaef09fabd0c07882d15662e0a5',
    ],
    [
      'v4',
      json,
      'c7bc833975549dbddf761cc618d541b3dc0d10196263b88a7d5706a53413134796c1c260ac1adb8541abdaea371d9b4b8d24b55f33b05b3d0be6a25c76884872',
    ],
    [
      'v5',
      json,
      '2717faf430595de511d33f86f2a369355c5510e1cce687ebf049bd9ac65fe474a9f87810157eb684a394d8d525f85cab255fcf1fca938715fd508649a131ef07',
    ],
  ])('passes %s, and for no other name', (_, content, hex) => {
    expect(passes(content, hex)).toBe(true);
    expect(passes({ pairs: readForm('username=a+c') }, hex)).toBe(false);
    expect(passes({ body: Buffer.from('{"username":"a c"}') }, hex)).toBe(false);
  });

  it('refuses v1, which has no date', () => {
    expect(passes(form, '05755670f874155924bbb5d9162cec444493971b')).toBe(false);
  });
});

describe('signed requests', () => {
  const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
  const PREAUTH = '/auth/v2/preauth';
  let site;
  let key;
  beforeAll(async () => {
    site = await embedDuo();
    key = await site.newKey(['auth', 'read']);
  });

  /** `signed` is the canonical form from the parameters on. Gives Duo's code, or 200. */
  async function codeOf(
    target,
    signed,
    { body, headers, date = new Date(site.clock()).toUTCString(), host = '127.0.0.1', as = key } = {},
  ) {
    const lines = [date, body === undefined ? 'GET' : 'POST', host, target.split('?')[0], ...signed];
    const { json, status } = await http(site.url + target, {
      body,
      headers: { date, authorization: authorization(as, lines), ...headers },
    });
    return json.code ?? status;
  }
  const check = (options) => codeOf('/auth/v2/check', [''], options);

  it('takes the host with or without its port, and no other host', async () => {
    expect(await check({ host: new URL(site.url).host })).toBe(200);
    expect(await check({ host: 'example.org' })).toBe(40103);
  });

  it('takes repeated names signed in either order', async () => {
    for (const line of ['usernames=b&usernames=a', 'usernames=a&usernames=b'])
      expect(await codeOf('/admin/v1/users?usernames=b&usernames=a', [line])).toBe(200);
  });

  it('verifies bytes that are not UTF-8, sent unsorted and with a plus', async () => {
    const body = 'username=j%fcrgen+x*&ipaddr=192.0.2.1';
    expect(await codeOf(PREAUTH, ['ipaddr=192.0.2.1&username=j%FCrgen%20x%2A'], { body, headers: FORM })).toBe(200);
  });

  it('lets no v2 signature vouch for JSON, nor a v4 one for a form', async () => {
    const body = '{"username":"a"}';
    expect(await codeOf(PREAUTH, ['', sha512(body)], { body })).toBe(200);
    expect(await codeOf(PREAUTH, [''], { body })).toBe(40103);
    expect(await codeOf(PREAUTH, ['', sha512(body)], { body, headers: FORM })).toBe(40103);
  });

  it("does not read a POST's query", async () => {
    expect(await codeOf(`${PREAUTH}?username=a`, [''], { body: '', headers: FORM })).toBe(40001);
  });

  it('prefers X-Duo-Date, and covers X-Duo headers in v5', async () => {
    const date = new Date(site.clock()).toUTCString().replace('GMT', '+0000');
    const signed = ['', sha512(''), sha512(`x-duo-a\x001\0x-duo-date\0${date}`)];
    const headers = { date: 'stale', 'X-Duo-Date': date };
    expect(await codeOf('/auth/v2/check', signed, { date, headers: { ...headers, 'X-Duo-A': '1' } })).toBe(200);
    expect(await codeOf('/auth/v2/check', signed, { date, headers: { ...headers, 'X-Duo-A': '2' } })).toBe(40103);
  });

  it('wants a date within five minutes, and takes the same request twice', async () => {
    const at = (seconds) => check({ date: new Date(site.clock() + seconds * 1000).toUTCString() });
    expect([await at(-300), await at(300), await at(300), await at(-301), await at(301)]).toEqual([
      200, 200, 200, 40105, 40105,
    ]);
    expect([await check({ date: '' }), await check({ date: 'soon' })]).toEqual([40104, 40105]);
  });

  it('tells an unknown key from a wrong secret', async () => {
    expect(await check({ as: { ...key, id: 'DI000000000000000000' } })).toBe(40102);
    expect(await check({ as: { ...key, secret: 'x'.repeat(40) } })).toBe(40103);
  });

  it("honours a key's networks, its expiry and the overlap of a rotation", async () => {
    expect(await check({ as: await site.newKey(['auth'], { networks: ['192.0.2.0/24'] }) })).toBe(40301);
    const [brief, old] = [await site.newKey(['auth'], { expires: '1h' }), await site.newKey(['auth'])];
    const fresh = await rotateKey(site.admin, old.id, '1h');
    const all = async () => [await check({ as: brief }), await check({ as: old }), await check({ as: fresh })];
    expect(await all()).toEqual([200, 200, 200]);
    site.advance(3_600_000);
    expect(await all()).toEqual([40301, 40103, 200]);
  });

  it.each([
    ['POST', '/rest/v1/preauth.bson'],
    ['GET', '/rest/v1/ping'],
    ['GET', '/auth/v2/logo'],
    ['GET', '/auth/v2/auth'],
    ['GET', '/admin'],
    ['GET', '/admin/v1/admins'],
    ['GET', '/admin/v2/policies/summary'],
    ['PATCH', '/admin/v1/users'],
  ])('answers %s %s with 404 before looking for a signature', async (method, path) => {
    expect(await site.send(undefined, method, path)).toMatchObject({
      status: 404,
      stat: 'FAIL',
      code: 40401,
      message_detail: expect.stringContaining('does not support'),
    });
  });

  it('answers ping with no signature', async () => {
    expect((await site.send(undefined, 'GET', '/auth/v2/ping')).response).toEqual({ time: site.clock() / 1000 });
  });
});
