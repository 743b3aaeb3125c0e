import { createHash, X509Certificate } from 'node:crypto';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { exportTokens } from '../../src/admin/export-tokens.js';
import { shareToken, suspendToken, unassignToken } from '../../src/admin/token-stock.js';
import { listTokens, removeToken } from '../../src/admin/tokens.js';
import { collect } from '../support/admin.js';
import { createAuthority } from '../support/certificates.js';
import { newPasskey, register } from './passkey.js';
import { openSite, PASSED, PAYMENT, PUBLIC_URL } from './site.js';

const [SHOP, BANK] = ['https://shop.site.localhost', 'https://bank.site.localhost'];
const INVALID = 'denied proof_invalid';
let site;
let shop;
beforeAll(async () => {
  site = await openSite({
    passkey_domain: 'site.localhost',
    applications: {
      shop: { api: { origins: [SHOP] } },
      bank: { api: { origins: [BANK] }, policy: { user_verification: true } },
    },
  });
  ({ shop } = site);
});

async function withPasskey(given = undefined, options = undefined) {
  const user = given ?? (await site.newUser({ token: false }));
  const passkey = newPasskey(options);
  expect((await register(site, user, passkey)).json).toEqual({});
  const { serial } = (await collect(listTokens(site.admin, user.name))).findLast(({ type }) => type === 'passkey');
  return { ...user, passkey, serial };
}

async function login(user, { client = shop, origin = SHOP, passkey = user.passkey, ...options } = {}) {
  const asked = await client.login(user, { factor: 'passkey' });
  return asked.passkey ? client.answer(asked, { passkey: passkey.get(asked.passkey, origin, options) }) : asked;
}

describe('registering a passkey', () => {
  it('uses the link up, and takes no key twice', async () => {
    const [user, passkey] = [await site.newUser(), newPasskey()];
    const { status, body } = await register(site, user, passkey, { fmt: 'packed' });
    expect(status).toBe(200);
    expect((await site.page('/enroll/api/passkey', { body })).status).toBe(404);
    expect((await register(site, await site.newUser(), passkey)).json.detail).toBe('That is registered already.');
  });

  it("refuses one that was made on an application's page", async () => {
    const { status, json } = await register(site, await site.newUser(), newPasskey(), { origin: SHOP });
    expect([status, json.detail]).toEqual([400, expect.stringContaining('origin')]);
  });

  it.each(['packed', 'android-key'])('refuses a %s attestation with certificates, and fetches nothing', async (fmt) => {
    const fetch = vi.spyOn(globalThis, 'fetch').mockRejectedValue(new Error('no network'));
    const x5c = [new X509Certificate(createAuthority().issue().cert).raw];
    const { json } = await register(site, await site.newUser(), newPasskey(), { fmt, x5c });
    expect(json.detail).toContain('it came with an attestation');
    expect(fetch).not.toHaveBeenCalled();
    fetch.mockRestore();
  });
});

describe('a passkey', () => {
  it('is asked for after the password, and logs in through the API', async () => {
    const user = await withPasskey();
    expect(await shop.login({ ...user, password: 'wrong' })).not.toHaveProperty('passkey');
    const asked = await shop.login(user);
    expect(asked.passkey).toMatchObject({ rpId: 'site.localhost', allowCredentials: [{ id: user.passkey.id }] });
    const { ticket } = await shop.answer(asked, { passkey: user.passkey.get(asked.passkey, SHOP) });
    expect((await shop.post('/tickets/check', { ticket })).claims.amr).toEqual(['password', 'passkey']);
  });

  it("logs in to the portal, but not from an application's page", async () => {
    const user = await withPasskey();
    const step = (body) => site.page('/portal/api/login', { body: { username: user.name, field: '', ...body } });
    async function from(origin) {
      const { state, passkey } = (await step({ field: user.password })).json;
      const { headers } = await step({ state, passkey: user.passkey.get(passkey, origin) });
      return [(await site.lastRecord()).reason, 'set-cookie' in headers];
    }
    expect([await from(SHOP), await from(PUBLIC_URL)]).toEqual([
      ['proof_invalid', false],
      ['second_factor_passed', true],
    ]);
  });

  it.each(['https://shop.other.localhost', BANK, PUBLIC_URL])('is refused from %s', async (origin) => {
    expect(await login(await withPasskey(), { origin })).toMatchObject({
      end: INVALID,
      hint: expect.stringContaining('origin'),
    });
  });

  it("is refused if it is another user's, or has another key's signature", async () => {
    const [user, other] = [await withPasskey(), await withPasskey()];
    expect(await login(user, other)).toMatchObject({ end: INVALID, hint: "That passkey is not one of the user's." });
    const { id } = user.passkey;
    const posing = { get: (...args) => ({ ...other.passkey.get(...args), id, rawId: id }) };
    expect((await login(user, { passkey: posing })).end).toBe(INVALID);
  });

  it('cannot be replayed, even if it keeps no count', async () => {
    const user = await withPasskey(undefined, { counts: false });
    const asked = await shop.login(user);
    const passkey = user.passkey.get(asked.passkey, SHOP);
    expect((await shop.answer(asked, { passkey })).end).toBe(PASSED);
    expect(await shop.answer(await shop.login(user), { passkey })).toMatchObject({
      end: INVALID,
      hint: expect.stringContaining('challenge'),
    });
    expect((await login(user)).end).toBe(PASSED);
  });

  it('is refused when its count does not rise', async () => {
    const user = await withPasskey();
    expect((await login(user, { count: 9 })).end).toBe(PASSED);
    for (const count of [9, 3, 0])
      expect(await login(user, { count })).toMatchObject({
        end: INVALID,
        hint: expect.stringContaining('did not rise'),
      });
    expect((await login(user, { count: 10 })).end).toBe(PASSED);
  });

  it('must verify its user only where policy says so', async () => {
    const user = await withPasskey();
    const atBank = { client: site.bank, origin: BANK };
    expect((await login(user, { verified: false })).end).toBe(PASSED);
    expect(await login(user, { ...atBank, verified: false })).toMatchObject({
      end: INVALID,
      hint: expect.stringContaining('verif'),
    });
    expect((await login(user, atBank)).end).toBe(PASSED);
  });

  it.each([
    ['suspended', suspendToken],
    ['removed', removeToken],
  ])('is refused once %s, also at a prompt that was open', async (_, change) => {
    const [spare, user] = await withPasskey().then(async (first) => [first.passkey, await withPasskey(first)]);
    const asked = await shop.login(user);
    await change(site.admin, user.serial);
    const late = await shop.answer(asked, { passkey: user.passkey.get(asked.passkey, SHOP) });
    expect(late.end).toBe('expired challenge_invalid');
    expect((await login(user)).end).toBe(change === suspendToken ? 'denied factor_unavailable' : INVALID);
    expect((await login(user, { passkey: spare })).end).toBe(PASSED);
  });

  it('approves no details, and answers no prompt for a code', async () => {
    const user = await withPasskey(await site.pushUser());
    expect((await shop.login(user, { factor: 'passkey', details: PAYMENT })).end).toBe('denied factor_unavailable');
    const { passkey } = await shop.login(user, { factor: 'passkey' });
    const offline = await shop.login(user, { factor: 'offline', details: PAYMENT });
    expect((await shop.answer(offline, { passkey: user.passkey.get(passkey, SHOP) })).end).toBe(INVALID);
  });

  it('leaves a clear reason where it is all that a RADIUS user has', async () => {
    const { name, password } = await withPasskey();
    expect(await site.login(name, password, { application: 'shop' })).toMatchObject({
      reason: 'factor_not_allowed',
      hint: expect.stringContaining('has a passkey, which this client cannot ask for'),
    });
  });

  it('is never exported, shared or put in stock', async () => {
    const [{ serial }, other] = [await withPasskey(), await site.newUser()];
    const { pskc } = await exportTokens(site.admin, { key: '00'.repeat(16) });
    expect([pskc.includes(other.serial), pskc.includes('passkey')]).toEqual([true, false]);
    await expect(shareToken(site.admin, serial, other.name)).rejects.toThrow('belongs to one account');
    await expect(unassignToken(site.admin, serial)).rejects.toThrow('not a hardware token');
  });
});

describe('user_verification on a push', () => {
  it("lets a VPN login in only with the user's verified passkey, over this very answer", async () => {
    const [user, other] = [await withPasskey(await site.pushUser()), await withPasskey()];
    const vpn = await site.begin(user, { application: 'bank' });
    const {
      requests: [request],
      passkey: options,
    } = await user.device.inbox();
    const answer = ['sallyport-answer-v1', request.id, request.nonce, 'approve', '', request.display].join('\n');
    const wanted = { ...options, challenge: createHash('sha256').update(answer).digest('base64url') };
    const approve = async (passkey) =>
      (
        await user.device.call('POST', `/requests/${request.id}`, {
          ...user.device.answerBody(request, 'approve'),
          passkey,
        })
      ).json;
    for (const unfit of [
      undefined,
      user.passkey.get(wanted, PUBLIC_URL, { verified: false }),
      user.passkey.get({ ...wanted, challenge: 'AAAA' }, PUBLIC_URL),
      user.passkey.get(wanted, BANK),
      other.passkey.get(wanted, PUBLIC_URL),
    ])
      expect((await approve(unfit)).code).toBe('passkey_refused');
    expect(await approve(user.passkey.get(wanted, PUBLIC_URL))).toEqual({ status: 'approved' });
    expect(await vpn.end()).toBe('Access-Accept second_factor_passed');
  });

  it('sends no push to someone with no passkey, and takes no offline code', async () => {
    const user = await site.pushUser();
    expect((await site.bank.login(user, { factor: 'push' })).end).toBe('denied passkey_required');
    expect((await site.bank.login(user, { factor: 'offline', details: PAYMENT })).end).toBe(
      'denied factor_not_allowed',
    );
  });
});
