import { beforeAll, describe, expect, it } from 'vitest';
import { HOUR, MINUTE } from '../../src/core/clock.js';
import { deliverDueCallbacks } from '../../src/gateways/http/callbacks.js';
import { startGateway } from '../support/delivery.js';
import { waitFor } from '../support/process.js';
import { openSite } from './site.js';

let site;
let receiver;
let callback_url;
const open = () => openSite({ applications: { shop: { api: { callbacks: [callback_url] } }, bank: {} } });
beforeAll(async () => {
  receiver = await startGateway();
  callback_url = `${receiver.url}/results?from=mfa`;
  site = await open();
});

const sweep = () => deliverDueCallbacks(site.daemon.runtime, new AbortController().signal);
const postsFor = ({ id }) =>
  receiver.requests.filter(({ body }) => Buffer.from(body.split('.')[1], 'base64url').includes(id));
const stored = ({ id }, at = site) => at.admin.store.read.callbacks.byId(id);
async function told(login) {
  const { body } = await waitFor(() => postsFor(login)[0]);
  return (await site.verify(body, 'callback', 'shop')).login;
}

describe('a callback', () => {
  it('brings the signed result once the login has ended, and is no ticket', async () => {
    const user = await site.pushUser();
    const login = await site.shop.login(user, { callback_url });
    await sweep();
    expect(postsFor(login)).toEqual([]);
    await user.device.tap();
    expect(await told(login)).toEqual((await site.shop.call('GET', `/logins/${login.id}?wait=10`)).json);
    const [post] = postsFor(login);
    expect(post).toMatchObject({ url: '/results?from=mfa', headers: { 'content-type': 'application/jwt' } });
    expect([await site.shop.check(post.body), await site.shop.check((await told(login)).ticket)]).toEqual([
      'invalid',
      'valid',
    ]);
  });

  it("goes only to an address on this application's list", async () => {
    const user = await site.newUser();
    for (const [client, url] of [
      [site.bank, callback_url],
      [site.shop, `${callback_url}&x`],
      [site.shop, receiver.url],
      [site.shop, 'x'],
    ])
      expect((await client.login(user, { callback_url: url })).end).toMatch(/^400 callback_url: is not among/);
  });

  it('also tells of a login that is refused, answered at a prompt, cancelled or expired', async () => {
    const user = await site.newUser();
    const begin = (more) => site.shop.login(user, { callback_url, ...more });
    const [refused, answered, cancelled, late] = [
      await begin({ password: 'wrong' }),
      await begin(),
      await begin(),
      await begin(),
    ];
    await site.shop.answer(answered, { code: user.next() });
    await site.shop.call('DELETE', `/logins/${cancelled.id}`);
    expect(await told(refused)).toEqual({ id: refused.id, status: 'denied' });
    expect([(await told(answered)).status, (await told(cancelled)).status]).toEqual(['accepted', 'denied']);
    site.advance(MINUTE);
    await sweep();
    expect(await told(late)).toEqual({ id: late.id, status: 'expired' });
    expect([refused, answered, cancelled, late].map((login) => postsFor(login).length)).toEqual([1, 1, 1, 1]);
  });

  it('is tried a second time without waiting for the sweep', async () => {
    const user = await site.newUser();
    const statuses = [503, 204];
    const failOnce = (_, response) => response.writeHead(statuses.shift()).end();
    await receiver.whileAnswering(failOnce, async () => {
      const login = await site.shop.byCode(user, { callback_url });
      await waitFor(async () => !(await stored(login)));
      const [first, ...later] = postsFor(login).map(({ body }) => body);
      expect(later).toEqual([first]);
    });
    expect(site.logs()).toContainEqual(
      expect.objectContaining({ msg: 'a callback failed, and will be tried again', cause: 'it answered 503' }),
    );
  });

  it('is tried eight times with the same body, and follows no redirect', async () => {
    const login = await site.shop.login(await site.newUser(), { callback_url });
    const counts = [];
    await receiver.whileAnswering(
      (_, response) => response.writeHead(307, { location: `${receiver.url}/elsewhere` }).end(),
      async () => {
        for (const pause of [MINUTE, 0, ...Array(8).fill(HOUR)]) {
          site.advance(pause);
          await sweep();
          counts.push(postsFor(login).length);
        }
      },
    );
    expect(counts).toEqual([1, 1, 2, 3, 4, 5, 6, 7, 8, 8]);
    expect(new Set(postsFor(login).map(({ url, body }) => url + body)).size).toBe(1);
    expect(site.logs().at(-1)).toMatchObject({ msg: 'a callback failed, and is given up', cause: 'it answered 307' });
  });

  it('that is under way is dropped when the daemon stops, and stays due', async () => {
    const brief = await open();
    let isDropped = false;
    const hold = (_, response) =>
      response.on('close', () => {
        isDropped = true;
      });
    await receiver.whileAnswering(hold, async () => {
      const login = await brief.shop.byCode(await brief.newUser(), { callback_url });
      await waitFor(() => postsFor(login)[0]);
      await brief.daemon.stop();
      brief.daemon.stop = async () => {};
      await waitFor(() => isDropped, { timeout: 5000 });
      expect(await stored(login, brief)).toMatchObject({ tries: 1 });
    });
    expect(brief.logs().filter(({ msg }) => msg.includes('callback'))).toEqual([]);
  });
});
