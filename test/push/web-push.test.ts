import { createECDH } from 'node:crypto';
import { beforeAll, describe, expect, it } from 'vitest';
import { NO_LOG } from '../../src/core/log.js';
import { WebPush } from '../../src/delivery/web-push.js';
import { configFrom } from '../support/admin.js';
import { createAuthority } from '../support/certificates.js';
import { decrypt, startPushService, startTunnelProxy } from '../support/push-service.js';
import { ACCEPTED, embedPush } from '../support/push-site.js';

let service;
let doomed;
let unlisted;
let site;

beforeAll(async () => {
  [service, doomed, unlisted] = [await startPushService(), await startPushService(), await startPushService()];
  site = await embedPush({
    web_push: { services: [service.origin, doomed.origin], contact: 'mailto:help@example.org' },
  });
});

async function subscriber(mailbox, at = site) {
  const user = await at.pushUser();
  expect((await user.device.subscribe(mailbox.subscription)).status).toBe(200);
  return user;
}

const noteAbout = ({ device }, at = site) => at.waitForLog((line) => line.device === device.id);

it("the test service's decryptor opens the example of RFC 8291 section 5", () => {
  const bytes = (text) => Buffer.from(text, 'base64url');
  const receiver = createECDH('prime256v1');
  receiver.setPrivateKey(bytes('q1dXpw3UpT5VOmu_cf_v6ih07Aems3njxI-JWgLcM94'));
  const body = bytes(
    'DGv6ra1nlYgDCS1FRnbzlwAAEABBBP4z9KsN6nGRTbVYI_c7VJSPQTBtkgcy27mlmlMoZIIgDll6e3vCYLocInmYWAmS6TlzAC8wEqKK6PBru3jl' +
      '7A_yl95bQpu6cVPTpK4Mqgkf1CXztLVBSt2Ks3oZwbuwXPXLWyouBWLVWGNWQexSgSxsj_Qulcy4a-fN',
  );
  expect(decrypt(body, receiver, bytes('BTBZMqHH6r4Tts7J_aSIgg'))).toBe('When I grow up, I want to be a watermelon');
});

describe('a delivery', () => {
  it('is encrypted for the device, and signed with the key that it was told', async () => {
    const mailbox = service.subscribe();
    const user = await subscriber(mailbox);
    await site.begin(user);
    const { id, shown } = await user.device.next();
    const { method, headers, payload, vapid } = await mailbox.message();
    expect(payload).toEqual({ id, ...shown });
    expect({ method, ...headers }).toMatchObject({
      method: 'POST',
      'content-encoding': 'aes128gcm',
      ttl: '60',
      urgency: 'high',
    });
    expect(vapid).toEqual({
      key: (await user.device.inbox()).vapid_key,
      aud: service.origin,
      sub: 'mailto:help@example.org',
      exp: expect.toSatisfy((time) => time > Date.now() / 1000 && time <= Date.now() / 1000 + 86_400),
    });
  });

  it('goes once to each device, and not for a wrong password or a retry', async () => {
    const [phone, tablet] = [service.subscribe(), service.subscribe()];
    const user = await subscriber(phone);
    await (await site.pair(user)).subscribe(tablet.subscription);
    await site.attempt(user, { field: 'wrong,push' });
    await site.begin(user);
    const retry = await site.begin(user);
    await Promise.all([phone.message(), tablet.message()]);
    await user.device.tap();
    expect(await retry.end()).toBe(ACCEPTED);
    expect([phone.posts.length, tablet.posts.length]).toEqual([1, 1]);
  });

  it.each([404, 410])('that gets %i ends the subscription, until it is sent again', async (status) => {
    const mailbox = service.subscribe([status]);
    const user = await subscriber(mailbox);
    await site.answered(user, 'approve');
    expect((await noteAbout(user)).msg).toContain('subscription has ended');
    await site.answered(user, 'approve');
    await user.device.subscribe(mailbox.subscription);
    await site.begin(user);
    expect((await mailbox.message(1)).payload.id).toBe((await user.device.next()).id);
  });

  it.each([
    ['seconds', () => '120'],
    ['a date', () => new Date(site.clock() + 120_000).toUTCString()],
  ])('that gets 429 pauses the endpoint for a Retry-After in %s', async (_, retryAfter) => {
    const mailbox = service.subscribe([429, { 'retry-after': retryAfter() }]);
    const user = await subscriber(mailbox);
    await site.answered(user, 'approve');
    expect((await noteAbout(user)).cause).toContain('429');
    await site.answered(user, 'approve');
    site.advance(120_000);
    await site.begin(user);
    expect((await mailbox.message(1)).payload.id).toBe((await user.device.next()).id);
  });

  it('is not sent on by a redirect', async () => {
    const user = await subscriber(service.subscribe([307, { location: `${unlisted.origin}/moved` }]));
    await site.begin(user);
    expect((await noteAbout(user)).cause).toContain('answered 307');
    expect(unlisted.paths).toEqual([]);
  });
});

// The pauses between tries are real, so these run side by side.
describe.concurrent('a delivery that fails', () => {
  it.for([[503], [429, { 'retry-after': '1' }]])('with %i is tried again', async (answer, { expect }) => {
    const mailbox = service.subscribe(answer);
    await site.begin(await subscriber(mailbox));
    expect((await mailbox.message(1)).payload).toEqual((await mailbox.message(0)).payload);
  });

  it('three times is given up, and logged without the endpoint', async ({ expect }) => {
    const mailbox = service.subscribe([500], [502], [503]);
    const user = await subscriber(mailbox);
    await site.begin(user);
    expect((await noteAbout(user)).cause).toContain('answered 503');
    expect(mailbox.posts).toHaveLength(3);
    expect(JSON.stringify(site.logs())).not.toContain('/push/');
  });

  it('at a dead service leaves the request to be fetched', async ({ expect }) => {
    const user = await subscriber(doomed.subscribe());
    doomed.stop();
    const login = await site.begin(user);
    expect((await noteAbout(user)).cause).toContain('ECONNREFUSED');
    await user.device.tap();
    expect(await login.end()).toBe(ACCEPTED);
  });

  it('because the certificate is not trusted sends nothing', async ({ expect }) => {
    const secure = await startPushService({ certificate: createAuthority().issue() });
    const at = await embedPush({ web_push: { services: [secure.origin], ca_file: createAuthority('Other').caFile } });
    const user = await subscriber(secure.subscribe(), at);
    await at.begin(user);
    expect((await noteAbout(user, at)).cause).toContain('certificate');
    expect(secure.paths).toEqual([]);
  });
});

describe('an https service under web_push.ca_file', () => {
  it.each(['directly', 'through outbound_proxy'])('is reached %s', async (way) => {
    const certificate = createAuthority().issue();
    const [secure, proxy] = [await startPushService({ certificate }), await startTunnelProxy()];
    const at = await embedPush({
      web_push: { services: [secure.origin], ca_file: certificate.caFile },
      outbound_proxy: way === 'directly' ? undefined : `http://me:p%40ss@127.0.0.1:${proxy.port}`,
    });
    const mailbox = secure.subscribe();
    const user = await subscriber(mailbox, at);
    await at.begin(user);
    expect(await mailbox.message()).toMatchObject({ payload: { user: user.name }, vapid: { aud: secure.origin } });
    const tunnel = { target: new URL(secure.origin).host, authorization: `Basic ${btoa('me:p@ss')}` };
    expect(proxy.tunnels).toEqual(way === 'directly' ? [] : [tunnel]);
  });
});

describe('web_push.services', () => {
  it('refuses a subscription elsewhere', async () => {
    const { device } = await site.pushUser();
    const answer = await device.subscribe(unlisted.subscribe().subscription);
    expect(answer).toMatchObject({ status: 403, code: 'push_service_refused' });
  });

  it('holds for a subscription made before a reload', async () => {
    const at = await embedPush({ web_push: { services: [service.origin] } });
    const mailbox = service.subscribe();
    const user = await subscriber(mailbox, at);
    await at.daemon.reload({ ...at.admin.config, web_push: { services: [] } });
    await at.begin(user);
    expect((await noteAbout(user, at)).cause).toContain('no longer in web_push.services');
    expect(mailbox.posts).toEqual([]);
  });

  it.each([
    ['https://push.example.org/a', true],
    ['https://PUSH.example.org:443/a', true],
    ['https://a.b.example.net/a', true],
    ['https://example.net/a', false],
    ['https://notexample.net/a', false],
    ['https://a.example.net.example.com/a', false],
    ['https://example.com/.example.net', false],
    ['https://a.example.net:8443/a', false],
    ['http://a.example.net/a', false],
    ['https://a.push.example.org/a', false],
    ['https://push.example.org@example.com/a', false],
    ['https://me@push.example.org/a', false],
    ['blob:https://push.example.org/a', false],
    ['push.example.org', false],
  ])('judges %s as %s', (endpoint, isAllowed) => {
    const config = configFrom({ web_push: { services: ['https://push.example.org', 'https://*.example.net'] } });
    expect(new WebPush(config, undefined, Date.now, NO_LOG).allows(endpoint)).toBe(isAllowed);
  });
});
