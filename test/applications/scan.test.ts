import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { addUser, setUser, unlockUser } from '../../src/admin/users.js';
import { DAY, MINUTE } from '../../src/core/clock.js';
import { createSite } from '../support/sallyport.js';
import { openSite, PASSED, PAYMENT } from './site.js';

let site;
let shop;
beforeAll(async () => {
  site = await openSite({
    public_url: undefined,
    directories: { main: { type: 'local' }, guests: { type: 'local', realm: 'guests' } },
    portal: { directory: 'main' },
    console: { directory: 'main' },
    applications: {
      shop: { directory: 'main', api: { qr_login: true } },
      matching: { directory: 'main', api: { qr_login: true }, policy: { number_matching: 'prompt' } },
      quiet: { directory: 'main', policy: { rules: [{ action: 'allow' }] } },
      lax: { directory: 'main', policy: { notify_password_only: true, rules: [{ action: 'allow' }] } },
    },
  });
  ({ shop } = site);
});

const begin = (client = shop, body = {}) => client.step('POST', '/qr-logins', body);
const scan = (device, login, from) =>
  device.send({ ...device.signed('POST', '/scans', { code: login.scan.split('#scan=')[1] }), from });

describe('login by scan', () => {
  it('needs the application to opt in', async () => {
    expect((await begin(site.lax)).end).toMatch(/^403 .*api\.qr_login/);
  });

  it('needs an approval after the scan, and is collected once, by the key that began it', async () => {
    const user = await site.pushUser({ status: 'bypass' });
    const login = await begin();
    const code = login.scan.split('#scan=')[1];
    expect(login.scan_qr).toMatch(/^data:image/);
    expect(login.scan + Buffer.from(code, 'base64url')).not.toContain(login.id);
    expect((await shop.result({ id: code })).end).toMatch(/^4/);

    expect((await scan(user.device, login, '127.0.0.9')).status).toBe(200);
    expect((await shop.step('GET', `/logins/${login.id}`)).status).toBe('pending');
    expect((await user.device.next()).shown).toMatchObject({ application: 'shop', source: '127.0.0.1' });
    expect((await (await site.connect('shop')).result(login)).end).toMatch(/^404/);
    await user.device.tap();
    const results = await Promise.all([shop.result(login), shop.result(login), shop.result(login)]);
    expect(results.map(({ status }) => status).sort()).toEqual(['accepted', 'expired', 'expired']);
    const { ticket } = results.find(({ ticket }) => ticket);
    expect((await shop.post('/tickets/check', { ticket })).claims).toMatchObject({ sub: user.name, amr: ['push'] });
  });

  it('goes to one of two phones that scan at once', async () => {
    const users = [await site.pushUser(), await site.pushUser()];
    const login = await begin();
    const answers = await Promise.all(users.map(({ device }) => scan(device, login)));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 404]);
    const [winner, loser] = answers[0].status === 200 ? users : users.reverse();
    expect((await scan(loser.device, login)).status).toBe(404);
    expect(await loser.device.requests()).toEqual([]);
    await winner.device.tap();
    expect((await shop.result(login)).user).toBe(winner.name);
  });

  it('shows the number on the screen, not to the phone', async () => {
    const user = await site.pushUser();
    const login = await begin(site.matching);
    expect((await scan(user.device, login)).json).toEqual({});
    await user.device.tap('approve', (await site.matching.step('GET', `/logins/${login.id}`)).number);
    expect((await site.matching.result(login)).end).toBe(PASSED);
  });

  it("refuses another realm's device, though its user has a namesake here", async () => {
    const { name } = await site.pushUser();
    await addUser({ ...site.admin, realm: 'guests' }, name, {});
    const { status, json } = await scan(await site.pair({ name }, 'guests'), await begin());
    expect([status, json.detail]).toEqual([403, 'This account cannot log in there.']);
  });

  it("refuses a disabled user, and one outside the key's groups", async () => {
    const [user, member] = [await site.pushUser(), await site.pushUser({ groups: ['staff'] })];
    const limited = await site.connect('shop', { groups: ['staff'] });
    async function end(client) {
      const login = await begin(client);
      expect((await scan(user.device, login)).status).toBe(403);
      return (await client.result(login)).end;
    }
    expect(await end(limited)).toBe('denied group_not_allowed');
    expect((await scan(member.device, await begin(limited))).status).toBe(200);
    await setUser(site.admin, user.name, { status: 'disabled' });
    expect(await end(shop)).toBe('denied user_disabled');
  });

  it('ends when it expires or is cancelled', async () => {
    const { device } = await site.pushUser();
    const [late, cancelled] = [await begin(), await begin()];
    await shop.call('DELETE', `/logins/${cancelled.id}`);
    expect((await scan(device, cancelled)).status).toBe(404);
    site.advance(MINUTE);
    expect([(await scan(device, late)).status, (await shop.result(late)).status]).toEqual([404, 'expired']);
  });
});

describe('the notice of a password-only login', () => {
  const notices = async ({ device }) => (await device.inbox()).notices;

  it('is shown for a day, is no request, and does not follow a second factor', async () => {
    const user = await site.pushUser();
    await site.lax.byPush(user, { details: PAYMENT });
    expect(await notices(user)).toEqual([]);
    expect((await site.lax.login(user, { address: '198.51.100.7' })).end).toBe('accepted policy_allowed');
    const {
      requests,
      notices: [notice],
    } = await user.device.inbox();
    expect([requests, JSON.parse(notice.display)]).toMatchObject([[], { is_notice: true, source: '198.51.100.7' }]);
    site.advance(DAY);
    expect(await notices(user)).toEqual([]);
  });

  it('once reported, ends the tickets, and the password is no longer enough', async () => {
    const user = await site.pushUser();
    const { ticket } = await site.lax.login(user);
    await user.device.answer((await notices(user))[0], 'fraud');
    expect(await site.lastRecord()).toMatchObject({ reason: 'fraud_reported', application: 'lax' });
    expect(await site.lax.check(ticket)).toBe('revoked');
    expect((await site.lax.login(user)).end).toBe('challenge code_requested');
    expect((await site.quiet.login(user)).end).toBe('challenge code_requested');
    expect((await site.lax.byCode(user)).end).toBe(PASSED);
    await unlockUser(site.admin, user.name);
    expect((await site.lax.login(user)).end).toBe('accepted policy_allowed');
  });
});

it('works from the terminal: scan, offline code and notices', async () => {
  const terminal = createSite({});
  const device = (...words) => terminal.json('device', ...words, '--state', join(terminal.folder, 'device.json'));
  const user = await site.newUser();
  await device('pair', await site.link(user));
  const login = await begin();
  const asked = await site.matching.login(user, { details: PAYMENT, factor: 'offline' });
  await site.lax.login(user);
  const [, offline, notices] = await Promise.all([
    device('scan', login.scan),
    device('scan', asked.scan),
    device('notices'),
  ]);
  expect(await site.lastRecord()).toMatchObject({ application: 'shop', userName: user.name, reason: 'push_sent' });
  expect(offline.details).toEqual(PAYMENT);
  expect((await site.matching.answer(asked, { code: offline.code })).end).toBe(PASSED);
  expect(notices).toMatchObject([{ application: 'lax', is_notice: true }]);
});
