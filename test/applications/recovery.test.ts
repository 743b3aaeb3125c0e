import { beforeAll, describe, expect, it, vi } from 'vitest';
import { grantFallback } from '../../src/admin/fallback.js';
import { resetUser, setUser, unlockUser } from '../../src/admin/users.js';
import { HOUR, MINUTE } from '../../src/core/clock.js';
import { codeIn, startGateway, startSmtp } from '../support/delivery.js';
import { wrongCode } from '../support/radius-site.js';
import { startSlapd } from '../support/slapd.js';
import { reader } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';
import { openSite, PASSED, resetsAt } from './site.js';

// These tests hash some thirty passwords and answers, and none depends on what that costs.
vi.mock('node:crypto', async (importOriginal) => {
  const original = await importOriginal();
  const scrypt = (text, salt, length, _, done) => original.scrypt(text, salt, length, { N: 2, r: 1, p: 1 }, done);
  return { ...original, scrypt };
});

const NEW = 'a frësh password,123456';
const ANSWERS = ['Rex', 'St. Mary', 'Köln'];
const recovery = { reset_by_mail: true, questions: ['Pet?', 'School?', 'Town?'] };

it('a reset is off by default, and changes can be turned off', async () => {
  const site = await openSite({ recovery: { change_password: false }, applications: { shop: {} } });
  const { call, setPassword } = resetsAt(site);
  const body = { username: (await site.newUser()).name, answers: ANSWERS, key: 'x', field: '' };
  expect((await call('')).json).toEqual({ by_mail: false, questions: [] });
  const answers = [
    await call('/link', body),
    await call('/answers', body),
    await call('/login', body),
    await setPassword('x', NEW),
  ];
  expect(answers.map(({ status }) => status)).toEqual([404, 404, 404, 404]);
  const user = await site.newUser();
  const change = await (await site.portal(user)).call('PUT', '/password', { current: user.password, password: NEW });
  expect(change.json.detail).toBe('Passwords cannot be changed here.');
});

describeWith(['aiosmtpd'], 'recovery', () => {
  let site;
  let smtp;
  let gateway;
  let resets;
  beforeAll(async () => {
    [smtp, gateway] = await Promise.all([startSmtp(), startGateway()]);
    site = await openSite({
      recovery,
      directories: { main: { type: 'local', password_rules: { min_length: 12 } } },
      delivery: { mail: smtp.plain, sms: gateway.sms },
      policy: {
        unenrolled: 'allow',
        factors: ['token', 'push', 'sms', 'email', 'fallback'],
        rules: [
          { groups: ['mailers'], factors: ['email'] },
          { groups: ['trusted'], action: 'allow' },
        ],
      },
      applications: { shop: {} },
    });
    resets = resetsAt(site);
  });

  let mailboxes = 0;
  const newUser = (more) => site.pushUser({ email: `box${++mailboxes}@example.org`, ...more });
  async function mailTo(words) {
    for (;;) {
      const mail = await smtp.take();
      if (mail.text.includes(words)) return mail;
    }
  }
  async function mailedKey({ name }, at = resets) {
    await at.call('/link', { username: name });
    return /#reset=(\S+)/.exec((await mailTo(`a new password for ${name}:`)).text)[1];
  }
  const answer = ({ name }, answers = ANSWERS) => resets.call('/answers', { username: name, answers });
  async function withAnswers() {
    const user = await newUser();
    const body = { answers: ANSWERS, current: user.password };
    expect((await (await site.portal(user)).call('PUT', '/recovery-answers', body)).status).toBe(200);
    return user;
  }

  describe('changing a password in the portal', () => {
    it('needs the current one, keeps the rules, ends the other sessions, and is announced', async () => {
      const user = await newUser();
      const [{ ticket }, other, own] = [await site.shop.byCode(user), await site.portal(user), await site.portal(user)];
      const change = async (current, password) =>
        (await own.call('PUT', '/password', { current, password })).json.detail;
      expect(await change('wrong', NEW)).toBe('The current password is not right.');
      expect(await change('', NEW)).toBe('The current password is not right.');
      expect(await change(user.password, 'short')).toContain('at least 12');
      expect(await change(user.password, NEW)).toBeUndefined();
      expect([(await own.account()).user, (await other.account()).code]).toEqual([user.name, 'unauthenticated']);
      expect(await site.shop.check(ticket)).toBe('revoked');
      expect((await site.shop.login(user)).end).toBe('denied wrong_password');
      expect((await site.shop.byCode({ ...user, password: NEW })).end).toBe(PASSED);
      await mailTo(`The password of ${user.name} has just been changed`);
      for (let more = 0; more < 3; more++) expect(await change('wrong', NEW)).toContain('not right');
      expect(await change(NEW, `${NEW}!`)).toContain('Too many tries');
      await unlockUser(site.admin, user.name);
      expect(await change(NEW, `${NEW}!`)).toBeUndefined();
    });
  });

  it('a session alone sets neither the answers nor the address that a reset link goes to', async () => {
    const user = await newUser();
    const { call } = await site.portal(user);
    const mail = { kind: 'email', address: 'other@example.org' };
    const refusals = [
      await call('PUT', '/recovery-answers', { answers: ANSWERS }),
      await call('POST', '/address-offers', { ...mail, current: 'wrong' }),
    ];
    expect(refusals.map(({ json }) => json.detail)).toEqual(Array(2).fill('The current password is not right.'));
    expect((await answer(user)).status).toBe(401);
    expect((await call('POST', '/address-offers', { ...mail, current: user.password })).json).toHaveProperty('offer');
    expect((await call('POST', '/address-offers', { kind: 'phone', address: '+15555550123' })).json).toHaveProperty(
      'offer',
    );
    expect((await call('PUT', '/recovery-answers', { answers: [] })).status).toBe(200);
  });

  describe('a reset', () => {
    it('takes the link and a code, once', async () => {
      const user = await newUser();
      const link = await mailedKey(user);
      const { state } = await resets.pass(link, '');
      const { key } = await resets.pass(link, user.next(), state);
      expect((await resets.setPassword(key, 'short')).status).toBe(400);
      expect((await resets.setPassword(key, NEW)).status).toBe(200);
      expect((await site.shop.byCode({ ...user, password: NEW })).end).toBe(PASSED);
      expect([
        (await resets.setPassword(key, `${NEW}!`)).status,
        (await resets.pass(link, user.next())).status,
      ]).toEqual([404, 404]);
      expect(JSON.stringify([site.logs(), await site.records(user)])).not.toContain(link);
    });

    it('stops after five wrong codes, so that a mailbox locks nobody out', async () => {
      const user = await newUser();
      const link = await mailedKey(user);
      await Promise.all(Array.from({ length: 12 }, () => resets.pass(link, wrongCode())));
      const reasons = (await site.records(user)).map(({ reason }) => reason);
      expect(reasons.filter((reason) => reason === 'wrong_code')).toHaveLength(5);
      expect(await resets.pass(await mailedKey(user), user.next())).toMatchObject({
        reason: 'reset_exhausted',
        detail: expect.stringContaining('too many wrong codes'),
      });
      expect((await site.shop.byCode(user)).end).toBe(PASSED);
      expect(await resets.pass(link, user.next())).toHaveProperty('key');
    });

    it('takes a push with a number, or a texted code', async () => {
      const user = await newUser({ phone: '+15555550100' });
      const link = await mailedKey(user);
      const { state, number } = await resets.pass(link, 'push');
      await user.device.tap('approve', number);
      expect(number).toBeGreaterThan(9);
      expect(await resets.pass(link, '', state)).toHaveProperty('key');
      const texted = await resets.pass(link, 'sms');
      expect(await resets.pass(link, gateway.lastCode(), texted.state)).toHaveProperty('key');
    });

    it('is never done by the link, the answers, or both', async () => {
      const user = await withAnswers();
      const [link, { key }] = [await mailedKey(user), (await answer(user)).json];
      for (const [one, other] of [
        [link, key],
        [key, link],
      ]) {
        expect((await resets.setPassword(one, NEW)).status).toBe(404);
        expect(await resets.pass(one, other)).toMatchObject({ status: 401, reason: 'wrong_code' });
      }
    });

    it('takes no key that was sealed elsewhere, as with a stolen sealing key', async () => {
      const { read, vault } = site.admin.store;
      const { id, revokedAt } = await read.users.byName('default', (await newUser()).name);
      const sealed = vault.seal(Buffer.from(JSON.stringify([id, revokedAt, site.clock() + HOUR])), 'reset passed');
      expect((await resets.setPassword(sealed.toString('base64url'), NEW)).json.detail).toContain('has expired');
    });

    it("takes neither another user's code nor their prompt, nor a prompt of the portal", async () => {
      const [user, other] = [await newUser(), await newUser()];
      const link = await mailedKey(user);
      expect((await resets.pass(link, other.next())).reason).toBe('wrong_code');
      const theirs = await resets.pass(await mailedKey(other), '');
      expect((await resets.pass(link, other.next(), theirs.state)).reason).toBe('challenge_invalid');
      const portal = await site.page('/portal/api/login', { body: { username: user.name, field: user.password } });
      expect((await resets.pass(link, user.next(), portal.json.state)).reason).toBe('challenge_invalid');
    });

    it.each([
      ['bypass status', { status: 'bypass' }],
      ['a rule that allows', { groups: ['trusted'] }],
      ['being unenrolled', {}],
      ['a rule that names email', { groups: ['mailers'] }],
    ])('is not opened to the mailbox alone by %s', async (_, more) => {
      const link = await mailedKey(await site.newUser({ token: false, email: 'lone@example.org', ...more }));
      for (const field of ['', 'email'])
        expect(await resets.pass(link, field)).toMatchObject({ status: 401, reason: 'unenrolled' });
    });

    it('takes no mailed code: not asked for, not as a fallback, and not one meant for a login', async () => {
      const user = await newUser();
      await grantFallback(site.admin, user.name, { channel: 'email', until: '1h' });
      const link = await mailedKey(user);
      expect((await resets.pass(link, '')).channels).toEqual([]);
      expect((await resets.pass(link, 'email')).reason).toBe('factor_unavailable');
      await site.shop.login(user, { factor: 'email' });
      expect((await resets.pass(link, codeIn(await mailTo('Your code for shop')))).reason).toBe('wrong_code');
    });

    it('ends after half an hour, when the user is disabled, and when they are locked', async () => {
      const [late, disabled, guessed] = [await newUser(), await newUser(), await newUser()];
      const link = await mailedKey(late);
      const { key } = await resets.pass(await mailedKey(disabled), disabled.next());
      await setUser(site.admin, disabled.name, { status: 'disabled' });
      expect((await resets.setPassword(key, NEW)).status).toBe(404);
      site.advance(30 * MINUTE);
      expect((await resets.pass(link, late.next())).status).toBe(404);
      const stolen = await mailedKey(guessed);
      await setUser(site.admin, guessed.name, { status: 'locked' });
      expect((await resets.pass(stolen, guessed.next())).detail).toContain('locked');
    });

    it('tells nobody who exists, and sends five links an hour', async () => {
      const user = await newUser();
      const said = async (route, username) => {
        const { status, text } = await resets.call(route, { username, answers: ANSWERS });
        return [status, text];
      };
      for (const route of ['/link', '/answers'])
        expect(await said(route, 'nobody')).toEqual(await said(route, user.name));
      await mailTo(`for ${user.name}:`);
      for (let count = 1; count < 5; count++) await mailedKey(user);
      site.advance(5 * MINUTE);
      await resets.call('/link', { username: user.name });
      await site.waitForLog((line) => JSON.stringify(line).includes('has been sent 5 links'));
    });
  });

  describe('recovery answers', () => {
    it('stand in for the link, however they are capitalised, until the user is reset', async () => {
      const user = await withAnswers();
      const begun = (await answer(user, [' rex', 'st mary', 'KÖLN'])).json;
      expect((await resets.setPassword((await resets.pass(begun.key, user.next())).key, NEW)).status).toBe(200);
      await resetUser(site.admin, user.name);
      expect((await answer(user)).status).toBe(401);
    });

    it('must all be right, with five tries an hour', async () => {
      const user = await withAnswers();
      const wrong = [[], ['Rex'], ['Rex', 'St. Mary', 'Bonn'], [...ANSWERS].reverse(), ['RexSt. Mary', '', 'Köln']];
      const tries = await Promise.all(wrong.map((answers) => answer(user, answers)));
      expect([...tries, await answer(user)].map(({ status }) => status)).toEqual(Array(6).fill(401));
      site.advance(HOUR);
      expect((await answer(user)).status).toBe(200);
    });
  });

  describeWith(['slapd'], 'in OpenLDAP', () => {
    it('changes a password as its user, and resets it as bind_dn', async () => {
      const slapd = await startSlapd({ passwordWriter: reader.dn });
      const ldap = await openSite({
        recovery,
        directories: { main: slapd.directory() },
        delivery: { mail: smtp.plain },
        applications: { shop: {} },
      });
      const user = { ...slapd.users.alice, ...(await ldap.enrol('alice')) };
      const { call } = await ldap.portal(user);
      expect((await call('PUT', '/password', { current: 'wrong', password: NEW })).status).toBe(400);
      expect((await call('PUT', '/password', { current: user.password, password: NEW })).status).toBe(200);
      expect((await ldap.shop.byCode({ ...user, password: NEW })).end).toBe(PASSED);

      const at = resetsAt(ldap);
      const { key } = await at.pass(await mailedKey(user, at), user.next());
      expect((await at.setPassword(key, `${NEW}!`)).status).toBe(200);
      expect((await at.setPassword(key, NEW)).status).toBe(404);
      expect((await ldap.shop.login({ ...user, password: NEW })).end).toBe('denied wrong_password');
      expect((await ldap.shop.byCode({ ...user, password: `${NEW}!` })).end).toBe(PASSED);
    });
  });
});
