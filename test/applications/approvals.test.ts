import { createHmac, verify } from 'node:crypto';
import { beforeAll, describe, expect, it } from 'vitest';
import { createBypassCodes } from '../../src/admin/bypass-codes.js';
import { startEmergency } from '../../src/admin/emergency.js';
import { addUser, setUser } from '../../src/admin/users.js';
import { mockUpstream } from '../support/mock-upstream.js';
import { startPushService } from '../support/push-service.js';
import { altered, openSite, PASSED, PAYMENT } from './site.js';

const details = PAYMENT;
const bytes = (text) => Buffer.from(text, 'base64url');
let site;
let shop;
let pushService;
beforeAll(async () => {
  pushService = await startPushService();
  site = await openSite({
    web_push: { services: [pushService.origin] },
    applications: {
      shop: { api: { remember_browser: '1d' }, policy: { remember: '1h' } },
      lax: { policy: { unenrolled: 'allow', rules: [{ action: 'allow' }] } },
      urgent: {},
      tokens: { policy: { factors: ['token'] } },
      both: { policy: { number_matching: 'prompt', rules: [{ steps: [['push', 'totp'], ['hotp']] }] } },
    },
  });
  ({ shop } = site);
});

describe('an approval by push', () => {
  it('shows exactly the details, and gives a proof that the site and the device both signed', async () => {
    const user = await site.pushUser();
    const pending = await shop.login(user, { details });
    const request = await user.device.next();
    expect(JSON.stringify(request.shown.details)).toBe(JSON.stringify(details));
    await user.device.answer(request, 'approve');
    const claims = await site.verify((await shop.result(pending)).proof, 'proof', 'shop');
    expect(claims).toMatchObject({ sub: user.name, login: pending.id, details, shown: request.display });
    expect(claims).toMatchObject({ method: 'push', device: user.device.id, device_key: user.device.publicKey });
    const key = { key: bytes(claims.device_key), format: 'der', type: 'spki', dsaEncoding: 'ieee-p1363' };
    expect(verify('sha256', Buffer.from(claims.signed_text), key, bytes(claims.signature))).toBe(true);
    expect(claims.signed_text.split('\n').slice(3)).toEqual(['approve', '', request.display]);
  });

  it('is refused with an altered amount, on the phone and afterwards', async () => {
    const user = await site.pushUser();
    const pending = await shop.login(user, { details });
    const request = await user.device.next();
    const cheaper = { ...request, display: request.display.replace('120.50', '1.50') };
    expect((await user.device.answer(cheaper, 'approve')).code).toBe('bad_signature');
    expect((await user.device.answer(request, 'approve', 7)).code).toBe('bad_signature');
    await user.device.answer(request, 'approve');
    const { proof } = await shop.result(pending);
    const dearer = { ...details, amount: '9120.50 EUR' };
    const check = async (client, body) => (await client.post('/proofs/check', body)).reason ?? 'valid';
    expect(await check(shop, { proof, details })).toBe('valid');
    expect(await check(shop, { proof, details: dearer })).toBe('other_details');
    expect(await check(shop, { proof: altered(proof, { details: dearer }), details: dearer })).toBe('invalid');
    expect((await shop.post('/proofs/check', { proof })).detail).toMatch(/^details: /);
    expect(await check(site.lax, { proof, details })).toBe('other_application');
  });

  it('keeps its proof through a number and a further step', async () => {
    const user = await site.pushUser();
    const pending = await site.both.login(user, { details });
    await user.device.tap('approve', pending.number);
    const asked = await site.both.result(pending);
    expect([asked.status, asked.proof]).toEqual(['challenge', undefined]);
    const { proof } = await site.both.answer(asked, { code: user.next() });
    expect((await site.verify(proof, 'proof', 'both')).signed_text).toContain(`\napprove\n${pending.number}\n`);
  });
});

describe('details are not approved by', () => {
  it('a code of any kind', async () => {
    const user = await site.pushUser();
    const { codes } = await createBypassCodes(site.admin, user.name, { count: 1, uses: 1, valid: '1h' });
    for (const code of [user.next(), user.device.code(), codes[0]])
      expect((await shop.login(user, { details, code })).end).toBe('denied factor_not_allowed');
    expect((await shop.login(await site.newUser(), { details })).end).toBe('denied factor_not_allowed');
    expect(await site.tokens.byCode(user, { details })).toMatchObject({
      end: 'denied factor_not_allowed',
      hint: expect.stringContaining('Only a push can approve details'),
    });
  });

  it.each([
    ['bypass_status', 'shop', (user) => setUser(site.admin, user.name, { status: 'bypass' }).then(() => ({}))],
    ['policy_allowed', 'lax', async () => ({})],
    [
      'emergency',
      'urgent',
      () => startEmergency(site.admin, { application: 'urgent', until: '1h', reason: 'Drill' }).then(() => ({})),
    ],
    [
      'remembered',
      'shop',
      (user) => shop.byCode(user, { address: '192.0.2.1' }).then(() => ({ address: '192.0.2.1' })),
    ],
    [
      'remembered_browser',
      'shop',
      async (user) => ({ remember_ticket: (await shop.byPush(user, { remember: true })).remember_ticket }),
    ],
  ])('%s', async (reason, application, arrange) => {
    const user = await site.pushUser();
    const more = await arrange(user);
    expect((await site[application].login(user, more)).end).toBe(`accepted ${reason}`);
    const pending = await site[application].login(user, { ...more, details });
    await user.device.tap('deny');
    expect((await site[application].result(pending)).end).toBe('denied push_denied');
  });

  it('being unenrolled', async () => {
    expect((await site.lax.login(await site.newUser({ token: false }), { details })).end).toBe('denied unenrolled');
  });

  it("the answer to an upstream server's prompt", async () => {
    const mock = await mockUpstream((request) =>
      request.password === 'answer'
        ? request.reply('Access-Accept')
        : request.reply('Access-Challenge', [
            ['State', Buffer.from('state')],
            ['Reply-Message', 'And?'],
          ]),
    );
    const relayed = await openSite({ directories: { nps: mock.directory() }, applications: { shop: {} } });
    await relayed.enrol('alice');
    const device = await relayed.pair({ name: 'alice' });
    const asked = await relayed.shop.login({ name: 'alice', password: 'first' }, { details });
    expect(asked.end).toBe('challenge upstream_challenge');
    await relayed.shop.answer(asked, { code: 'answer' });
    expect((await device.next()).shown.details).toEqual(details);
  });
});

describe('an offline code', () => {
  const displayIn = ({ scan }) => bytes(scan.split('#sign=')[1]).toString();
  function codeFor({ seed }, display) {
    const mac = createHmac('sha1', bytes(seed)).update(`sallyport-offline-v1\n${display}`).digest();
    return String((mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e8).padStart(8, '0');
  }
  const ask = (user) => shop.login(user, { details, factor: 'offline' });

  it('approves the details in its QR code, once', async () => {
    const user = await site.pushUser();
    const asked = await ask(user);
    expect(JSON.parse(displayIn(asked)).details).toEqual(details);
    const code = codeFor(user.device, displayIn(asked));
    const { end, proof } = await shop.answer(asked, { code });
    expect(end).toBe(PASSED);
    expect(await site.verify(proof, 'proof', 'shop')).toMatchObject({
      method: 'offline',
      details,
      shown: displayIn(asked),
    });
    expect((await shop.answer(asked, { code })).end).toMatch(/^409/);
    expect((await shop.answer(await ask(user), { code })).end).toBe('denied wrong_code');
    expect((await shop.login(user, { code })).end).toBe('denied wrong_code');
  });

  it('approves no other amount, counts as a guess, and needs details', async () => {
    const user = await site.pushUser();
    const asked = await ask(user);
    const code = codeFor(user.device, displayIn(asked).replace('120.50', '1.50'));
    expect((await shop.answer(asked, { code })).end).toBe('denied wrong_code');
    // Against a new QR code, the same digits are a new guess.
    await shop.answer(await ask(user), { code });
    expect(await site.failures(user.name)).toBe(2);
    expect((await shop.answer(await ask(user), { code: user.device.code() })).end).toBe('denied factor_not_allowed');
    expect((await shop.login(user, { factor: 'offline' })).end).toBe('denied factor_unavailable');
  });
});

describe('the limits of details', () => {
  const UNSEEN = 'cannot hold a control, direction or invisible character';
  it.each([
    [{ note: 'x'.repeat(1190) }, 'is over the limit of 1200 bytes'],
    [{ note: 'é'.repeat(600) }, 'is over the limit of 1200 bytes'],
    [{ ...Array(13).fill('x') }, 'must have 1 to 12 entries'],
    [{}, 'must have 1 to 12 entries'],
    [{ '': 'x' }, 'cannot have an empty name'],
    [{ payee: { name: 'x' } }, 'must be text on one line'],
    [{ account: 2 ** 60 }, 'send it as text'],
    [{ 'pay\u200bee': 'x' }, UNSEEN],
    ...['\n', '\u202e', '\u200b', '\u3164', '\ud800', '\u{e0041}'].map((unseen) => [{ amount: `1${unseen}0` }, UNSEEN]),
  ])('refuses %#: $1', async (given, why) => {
    const { end } = await shop.login({ name: 'anyone', password: 'x' }, { details: given });
    expect(end).toMatch(/^400 details/);
    expect(end).toContain(why);
  });

  it('fits the largest, with the longest name, into a Web Push message and a QR code', async () => {
    const user = { name: '語'.repeat(256), password: 'right-password' };
    await addUser(site.admin, user.name, { password: user.password });
    const mailbox = pushService.subscribe();
    await (await site.pair(user)).subscribe(mailbox.subscription);
    const largest = { note: `${'❤️'.repeat(198)}x` };
    expect(Buffer.byteLength(JSON.stringify(largest))).toBe(1200);
    await shop.login(user, { details: largest });
    const { body, payload } = await mailbox.message();
    expect(payload.details).toEqual(largest);
    expect(body.length).toBeLessThanOrEqual(4096);
    const offline = await shop.login(await site.pushUser(), { details: largest, factor: 'offline' });
    expect(offline.scan_qr).toMatch(/^data:image/);
    const tooLong = await shop.login(user, { details: largest, factor: 'offline' });
    expect([tooLong.end, tooLong.hint]).toEqual(['denied factor_unavailable', expect.stringContaining('QR code')]);
  });
});
