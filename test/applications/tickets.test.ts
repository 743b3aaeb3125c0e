import { decodeJwt } from 'jose';
import { beforeAll, describe, expect, it } from 'vitest';
import { createBypassCodes } from '../../src/admin/bypass-codes.js';
import { setPin } from '../../src/admin/pins.js';
import { putSetting } from '../../src/admin/settings.js';
import { rotateSigningKey } from '../../src/admin/signing.js';
import { removeToken } from '../../src/admin/tokens.js';
import { addUser, removeUser, revokeSessions, setUser } from '../../src/admin/users.js';
import { DAY, MINUTE, SECOND } from '../../src/core/clock.js';
import { startGateway } from '../support/delivery.js';
import { wrongCode } from '../support/radius-site.js';
import { altered, openSite, PASSED, PAYMENT } from './site.js';

let site;
let shop;
let gateway;
beforeAll(async () => {
  gateway = await startGateway();
  site = await openSite({
    delivery: { sms: gateway.sms },
    applications: {
      swivel: { pin: 'positional' },
      shop: { api: { session_lifetime: '30m', remember_browser: '7d' } },
      bank: { api: { remember_browser: '7d' } },
      lax: { policy: { rules: [{ action: 'allow' }] } },
      strict: { api: { remember_browser: '7d' }, policy: { rules: [{ networks: ['203.0.113.0/24'] }] } },
    },
  });
  ({ shop } = site);
});
const now = () => site.clock() / SECOND;

async function loggedIn(more) {
  const user = await site.pushUser();
  return { ...(await shop.byCode(user, more)), user };
}

describe('a ticket', () => {
  it('comes only with an accept, and says who passed what and when', async () => {
    const user = await site.newUser();
    const asked = await shop.login({ ...user, name: user.name.toUpperCase() }, { address: '198.51.100.7' });
    expect([asked.status, asked.ticket]).toEqual(['challenge', undefined]);
    await shop.answer(asked, { code: user.next() });
    const { status, ticket } = await shop.result(asked);
    expect(status).toBe('accepted');
    expect(await site.verify(ticket, 'ticket', 'shop')).toMatchObject({
      ...{ sub: user.name, realm: 'default', address: '198.51.100.7', auth_time: now(), exp: now() + 900 },
      ...{ factors: { password: now(), hotp: now() }, amr: ['password', 'hotp'] },
    });
    expect(JSON.stringify(await site.jwks())).not.toContain('"d"');
    expect(await shop.login(user, { code: wrongCode() })).not.toHaveProperty('ticket');
  });

  it('is worthless to another application', async () => {
    const { ticket } = await loggedIn();
    for (const route of ['check', 'refresh', 'revoke'])
      expect((await site.bank.post(`/tickets/${route}`, { ticket })).reason).toBe('other_application');
    expect((await site.bank.start({ ticket })).end).toBe('400 ticket: is not good (other_application)');
    expect(await shop.check(ticket)).toBe('valid');
  });

  it('cannot be altered, unsigned, or replaced by something else that the site signed', async () => {
    const user = await site.pushUser();
    const { ticket, proof, remember_ticket } = await shop.byPush(user, { details: PAYMENT, remember: true });
    const none = Buffer.from('{"alg":"none","typ":"sallyport-ticket+jwt"}').toString('base64url');
    const forged = [altered(ticket, { sub: 'root' }), `${none}.${ticket.split('.')[1]}.`, proof, remember_ticket, 'x'];
    for (const one of forged) expect(await shop.check(one)).toBe('invalid');
    expect((await shop.post('/proofs/check', { proof: ticket, details: { a: '1' } })).reason).toBe('invalid');
  });

  it('expires, and is refreshed up to the end of its session', async () => {
    const { ticket: first } = await loggedIn();
    const { auth_time } = decodeJwt(first);
    let ticket = first;
    for (const minutes of [14, 14]) {
      site.advance(minutes * MINUTE);
      ({ ticket } = await shop.post('/tickets/refresh', { ticket }));
    }
    expect(decodeJwt(ticket)).toMatchObject({ auth_time, exp: auth_time + 1800 });
    expect([await shop.check(first), await shop.check(ticket)]).toEqual(['expired', 'valid']);
    site.advance(2 * MINUTE);
    expect(await shop.post('/tickets/refresh', { ticket })).toEqual({ valid: false, reason: 'expired' });
  });

  it('is revoked with its refreshed copies, and without the other logins', async () => {
    const { user, ticket } = await loggedIn();
    const other = await shop.byCode(user);
    const copy = await shop.post('/tickets/refresh', { ticket });
    expect(await shop.post('/tickets/revoke', { ticket })).toEqual({ revoked: true });
    expect([await shop.check(copy.ticket), await shop.check(other.ticket)]).toEqual(['revoked', 'valid']);
  });

  it.each([
    ['"user revoke"', ({ name }) => revokeSessions(site.admin, name)],
    ['removing a token', ({ serial }) => removeToken(site.admin, serial)],
    [
      'disabling, even if that is undone',
      ({ name }) =>
        setUser(site.admin, name, { status: 'disabled' }).then(() => setUser(site.admin, name, { status: 'active' })),
    ],
    ['its name changing hands', ({ name }) => removeUser(site.admin, name).then(() => addUser(site.admin, name, {}))],
  ])('ends by %s', async (_, change) => {
    const { user, ticket, remember_ticket } = await loggedIn({ remember: true });
    await change(user);
    expect(await shop.check(ticket)).toBe('revoked');
    expect((await shop.start({ ticket })).end).toBe('400 ticket: is not good (revoked)');
    expect((await shop.login(user, { remember_ticket })).status).not.toBe('accepted');
  });

  it.each([
    ['a new password', ({ name }) => setUser(site.admin, name, { password: 'another-long-password' })],
    ['a revocation', ({ name }) => revokeSessions(site.admin, name)],
  ])('is not given for a push that was open during %s', async (_, change) => {
    const user = await site.pushUser();
    const pending = await shop.login(user);
    await change(user);
    await user.device.tap();
    expect(await shop.result(pending)).toMatchObject({
      end: 'expired challenge_invalid',
      hint: expect.stringContaining('while the push was open'),
    });
  });

  it('holds after the last bypass code that earned it', async () => {
    const user = await site.newUser({ token: false });
    const { codes } = await createBypassCodes(site.admin, user.name, { count: 1, uses: 1, valid: '1h' });
    expect(await shop.check((await shop.login(user, { code: codes[0] })).ticket)).toBe('valid');
  });

  it('is not given for details with a name that would be dropped', async () => {
    const details = JSON.parse('{"__proto__": "x", "payee": "y"}');
    expect((await shop.login(await site.pushUser(), { details })).end).toBe('400 __proto__: cannot be a name here');
  });

  it('outlives a rotation of the key, unless the old keys are forgotten', async () => {
    const { user, ticket } = await loggedIn();
    const { id } = await rotateSigningKey(site.admin);
    const later = (await shop.byCode(user)).ticket;
    expect(JSON.parse(Buffer.from(later.split('.')[0], 'base64url')).kid).toBe(id);
    expect([await shop.check(ticket), await shop.check(later)]).toEqual(['valid', 'valid']);
    await rotateSigningKey(site.admin, { forget: true });
    expect([await shop.check(ticket), await shop.check(later)]).toEqual(['invalid', 'invalid']);
    expect((await site.jwks()).keys).toHaveLength(1);
  });

  it("ends when two factors become mandatory for its user's group, if it has only a password", async () => {
    const policy = { rules: [{ action: 'allow' }] };
    const configure = (more) =>
      putSetting(site.daemon.runtime.admin('test'), 'applications', 'wiki', { api: {}, policy: more });
    await configure(policy);
    const wiki = await site.connect(undefined);
    const at = { application: 'wiki' };
    const check = async (ticket) => (await wiki.post('/tickets/check', { ticket, ...at })).reason ?? 'valid';
    const [member, outsider] = [await site.newUser({ groups: ['finance'] }), await site.newUser()];
    const tickets = [(await wiki.login(member, at)).ticket, (await wiki.login(outsider, at)).ticket];
    tickets.push((await wiki.start({ ticket: tickets[0], code: member.next(), ...at })).ticket);
    expect(await Promise.all(tickets.map(check))).toEqual(['valid', 'valid', 'valid']);

    await configure({ rules: [{ groups: ['finance'] }, ...policy.rules] });
    expect(await Promise.all(tickets.map(check))).toEqual(['more_factors_needed', 'valid', 'valid']);
    expect((await wiki.post('/tickets/refresh', { ticket: tickets[0], ...at })).reason).toBe('more_factors_needed');
    expect((await wiki.start({ ticket: tickets[0], code: member.next(), ...at })).end).toBe(PASSED);
    await configure({ rules: [{ groups: ['finance'], action: 'deny' }, ...policy.rules] });
    expect(await check(tickets[2])).toBe('no_longer_allowed');
  });

  it('is checked without a push or a record', async () => {
    const { user, ticket } = await loggedIn();
    const before = await site.lastRecord();
    expect(await shop.check(ticket)).toBe('valid');
    expect([await site.lastRecord(), await user.device.requests()]).toEqual([before, []]);
  });
});

describe('stepping up', () => {
  it('needs a factor even where a rule allows, and keeps the time of the password', async () => {
    const user = await site.newUser();
    const { ticket, end } = await site.lax.login(user);
    expect([end, decodeJwt(ticket).amr]).toEqual(['accepted policy_allowed', ['password']]);
    site.advance(MINUTE);
    const asked = await site.lax.start({ ticket });
    expect(asked.end).toBe('challenge code_requested');
    const raised = await site.lax.answer(asked, { code: user.next() });
    expect(decodeJwt(raised.ticket).factors).toEqual({ password: now() - 60, hotp: now() });
  });

  it('fails if the ticket is revoked while the prompt or the push is open', async () => {
    const user = await site.pushUser();
    const { ticket } = await shop.byCode(user);
    const [asked, pushed] = [
      await shop.start({ ticket, factor: 'offline', details: { a: '1' } }),
      await shop.start({ ticket, factor: 'push' }),
    ];
    await shop.post('/tickets/revoke', { ticket });
    await user.device.tap();
    expect((await shop.result(pushed)).end).toBe('expired challenge_invalid');
    expect((await site.lastRecord()).hint).toContain('session ended');
    expect((await shop.answer(asked, { code: '12345678' })).end).toBe('expired challenge_invalid');
  });

  it("takes neither another user's name, nor their code, nor a password", async () => {
    const [{ ticket }, other] = [await loggedIn(), await site.newUser()];
    expect((await shop.start({ ticket, username: other.name })).end).toBe('400 username: is not that of the ticket');
    expect((await shop.start({ ticket, code: other.next() })).end).toBe('denied wrong_code');
    expect((await shop.start({ ticket, password: 'x' })).end).toBe('400 password: cannot go with a ticket');
  });

  it('keeps a positional PIN, so that a stolen ticket and phone are not enough', async () => {
    const user = await site.newUser({ phone: '+15555550100' });
    await setPin(site.admin, user.name, { pin: '90210473' });
    const asked = await site.swivel.start({ ticket: (await site.swivel.byCode(user)).ticket, factor: 'sms' });
    expect((await site.swivel.answer(asked, { code: gateway.lastCode() })).end).toBe('denied wrong_code');
  });

  it('fails if the name changes hands at the prompt', async () => {
    const user = await site.newUser();
    const { name } = user;
    const { ticket } = await shop.byCode(user);
    const asked = await shop.start({ ticket });
    await removeUser(site.admin, name);
    await addUser(site.admin, name, {});
    expect((await shop.answer(asked, { code: (await site.enrol(name)).next() })).end).toBe('denied identity_changed');
  });
});

describe('a remembered browser', () => {
  it('stands in for the second factor until it expires, and never for the password', async () => {
    const user = await site.newUser();
    const { remember_ticket } = await shop.byCode(user, { remember: true });
    const passedAt = now();
    site.advance(6 * DAY);
    const again = await shop.login(user, { remember_ticket, remember: true });
    expect([again.end, again.remember_ticket]).toEqual(['accepted remembered_browser', undefined]);
    expect(decodeJwt(again.ticket).factors).toEqual({ password: now(), hotp: passedAt });
    expect(await shop.check(again.ticket)).toBe('valid');
    expect((await shop.login({ ...user, password: 'wrong' }, { remember_ticket })).end).toBe('denied wrong_password');
    site.advance(DAY);
    expect((await shop.login(user, { remember_ticket })).end).toBe('challenge code_requested');
  });

  it('counts for no other user or application, for no rule that matches, and not once revoked', async () => {
    const [user, other] = [await site.newUser(), await site.newUser()];
    const { remember_ticket, ticket } = await site.strict.byCode(user, { remember: true });
    const ends = [
      await site.strict.login(other, { remember_ticket }),
      await site.bank.login(user, { remember_ticket }),
      await site.strict.login(user, { remember_ticket: ticket }),
      await site.strict.login(user, { remember_ticket, address: '203.0.113.9' }),
      await site.strict.start({ ticket, remember_ticket }),
    ];
    expect((await site.strict.login(user, { remember_ticket })).status).toBe('accepted');
    await site.strict.post('/tickets/revoke', { ticket: remember_ticket });
    ends.push(await site.strict.login(user, { remember_ticket }));
    expect(ends.map(({ end }) => end)).toEqual(Array(6).fill('challenge code_requested'));
  });

  it('holds only the factors that have just passed, and needs the application to opt in', async () => {
    const { user, ticket } = await loggedIn();
    const raised = await shop.start({ ticket, code: user.device.code(), remember: true });
    expect(decodeJwt(raised.remember_ticket).amr).toEqual(['totp']);
    const lax = await site.lax.start({
      ticket: (await site.lax.login(user)).ticket,
      code: user.next(),
      remember: true,
    });
    expect([lax.end, lax.remember_ticket]).toEqual([PASSED, undefined]);
  });
});
