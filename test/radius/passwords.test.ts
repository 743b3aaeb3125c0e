import { beforeAll, describe, expect, it } from 'vitest';
import { generateSharedSecret } from '../../src/config/secret.js';
import { serveRadius, wrongCode } from '../support/radius-site.js';
import { startRelay } from '../support/relay.js';
import { startSlapd } from '../support/slapd.js';
import { bulkUser, entry } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const PASSED = 'second_factor_passed';
const person = (uid, userPassword) =>
  entry(`uid=${uid},ou=people,dc=example,dc=org`, {
    objectClass: 'inetOrgPerson',
    uid,
    cn: uid,
    sn: uid,
    userPassword,
  });

describeWith(['slapd'], 'the password field over RADIUS', () => {
  let slapd;
  let relay;
  let gate;
  let usersTaken = 0;
  beforeAll(async () => {
    slapd = await startSlapd({ bulkUsers: 30, extraLdif: person('foo', 'bar') + person('rené', 'café-crème') });
    relay = await startRelay(slapd.url);
    gate = await serveRadius({
      directories: { main: slapd.directory({ urls: [relay.url] }) },
      applications: {
        vpn: {},
        challenge: { mode: 'challenge' },
        append: { mode: 'append' },
        glued: { delimiter: '', code_length: 6 },
        'glued-before': { delimiter: '', code_length: 6, code_position: 'before' },
        'code-only': { check_password: false },
        latin: { radius: { password_encoding: 'latin1' } },
      },
    });
  });

  async function enrolled(user = bulkUser(usersTaken++)) {
    return { ...user, ...(await gate.enrol(user.name)) };
  }

  /** A login, with the number of binds as a user that it cost the directory. */
  async function login(name, field, application, more) {
    const before = relay.binds.length;
    const reply = await gate.login(name, field, { application, ...more });
    return { ...reply, binds: relay.binds.slice(before).filter((dn) => dn !== slapd.reader.dn).length };
  }

  describe('modes', () => {
    it.each([
      ['vpn', 'PASSWORD,CODE', PASSED],
      ['vpn', 'PASSWORD', 'code_requested'],
      ['vpn', 'PASSWORD,sms', 'factor_unavailable'],
      ['vpn', 'PASSWORD,other', 'wrong_password'],
      ['vpn', 'CODE', 'wrong_password'],
      ['challenge', 'PASSWORD', 'code_requested'],
      ['challenge', 'PASSWORD,CODE', 'wrong_password'],
      ['append', 'PASSWORD,CODE', PASSED],
      ['append', 'PASSWORD', 'factor_required'],
      ['append', 'PASSWORD,', 'factor_required'],
      ['append', 'PASSWORD,other', 'wrong_code'],
      ['glued', 'PASSWORDCODE', PASSED],
      ['glued', 'PASSWORD', 'code_requested'],
      ['glued-before', 'CODEPASSWORD', PASSED],
    ])('%s: %s ends as %s, in one bind', async (application, form, reason) => {
      const user = await enrolled();
      const field = form.replace('PASSWORD', user.password).replace('CODE', user.next());
      expect(await login(user.name, field, application)).toMatchObject({ reason, binds: 1 });
    });

    it('challenge mode takes a password that ends like a code, and its answer costs no bind', async () => {
      const user = await enrolled(slapd.users.dave);
      const { state } = await login(user.name, user.password, 'challenge');
      expect(await login(user.name, user.next(), 'challenge', { state })).toMatchObject({ reason: PASSED, binds: 0 });
    });

    it('check_password: false takes the code alone, binds as nobody, and still needs an entry', async () => {
      const user = await enrolled();
      expect(await login(user.name, user.next(), 'code-only')).toMatchObject({ reason: PASSED, binds: 0 });
      expect(await login(user.name, user.password, 'code-only')).toMatchObject({ reason: 'wrong_code', binds: 0 });
      expect((await login(user.name, '', 'code-only')).reason).toBe('code_requested');
      expect((await login('ghost', (await gate.enrol('ghost')).next(), 'code-only')).reason).toBe('unknown_user');
    });
  });

  describe('awkward passwords', () => {
    it.each(['jürgen', 'dave', 'erin'])('%s logs in, in one bind', async (name) => {
      const user = await enrolled(slapd.users[name]);
      expect(await login(name, `${user.password},${user.next()}`)).toMatchObject({ reason: PASSED, binds: 1 });
    });

    it('Latin-1 passes in one bind where password_encoding says so, and is named as the fault elsewhere', async () => {
      const token = await gate.enrol('rené');
      const [name, field] = ['rené', `café-crème,${token.next()}`].map((text) => Buffer.from(text, 'latin1'));
      expect(await login('rené', field)).toMatchObject({ reason: 'invalid_encoding', binds: 0 });
      expect(await login(name, field, 'latin')).toMatchObject({ reason: PASSED, binds: 1 });
    });

    it.each(['vpn', 'challenge', 'append'])("%s understands OpenVPN's static challenge", async (application) => {
      const code = Buffer.from((await gate.enrol('foo')).next()).toString('base64');
      expect(await login('foo', `SCRV1:YmFy:${code}`, application)).toMatchObject({ reason: PASSED, binds: 1 });
    });

    it.each([
      ...['', ',push', ',123456', 'SCRV1::MTIzNDU2'].map((field) => ['vpn', field, 'empty_password']),
      ['challenge', '', 'empty_password'],
      ['append', ',', 'empty_password'],
      ['glued', '123456', 'empty_password'],
      ['vpn', '\0,123456', 'malformed_request'],
      ['vpn', 'SCRV1:AA==:MTIzNDU2', 'malformed_request'],
    ])('%s refuses %j as %s, with no bind', async (application, field, reason) => {
      expect(await login('alice', field, application)).toMatchObject({ reason, binds: 0 });
    });

    it('an expired password gets a message when it is right, and the plain refusal when it is wrong', async () => {
      const user = await enrolled(slapd.users.expired);
      expect(await login(user.name, user.password)).toMatchObject({
        reason: 'password_expired',
        message: expect.stringContaining('has expired'),
      });
      expect(await login(user.name, 'wrong')).toMatchObject({ reason: 'wrong_password', message: '' });
    });
  });

  describe('repeated failures', () => {
    it('a wrong code that the client resends five times is one failure', async () => {
      const user = await enrolled();
      const field = `${user.password},${wrongCode()}`;
      for (let resend = 0; resend < 5; resend++) expect((await login(user.name, field)).reason).toBe('wrong_code');
      expect(await gate.failures(user.name)).toBe(1);
    });

    it('a throttled password never reaches the directory', async () => {
      const { name } = await enrolled();
      for (let guess = 0; guess < 10; guess++) expect((await login(name, `guess${guess}`)).binds).toBe(1);
      expect(await login(name, 'one more')).toMatchObject({ reason: 'password_throttled', binds: 0 });
    });
  });
});

describe('a generated shared secret', () => {
  it('is letters and digits, at most 31 of them, and new each time', () => {
    const secrets = Array.from({ length: 200 }, generateSharedSecret);
    for (const secret of secrets) expect(secret).toMatch(/^[A-Za-z0-9]{22,31}$/);
    expect(new Set(secrets).size).toBe(200);
  });
});
