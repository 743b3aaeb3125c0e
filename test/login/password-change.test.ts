import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { resetUser, setUser } from '../../src/admin/users.js';
import { ldapwhoami } from '../support/clients.js';
import { embedPush, STATION } from '../support/push-site.js';
import { wrongCode } from '../support/radius-site.js';
import { startSlapd } from '../support/slapd.js';
import { BASE_DN, entry } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const OLD = 'the-worn-password';
const NEW = 'the-frësh-password,123456';
const ASKED = 'new_password_requested';
const POLICY = `cn=strict,ou=services,${BASE_DN}`;
const WRITER = `cn=writer,ou=services,${BASE_DN}`;
const KINDS = [
  ['expired', 'password_expired'],
  ['reset', 'password_must_change'],
];

const STATES = { expired: { pwdChangedTime: '20200101000000Z' }, reset: { pwdReset: 'TRUE' }, sound: {} };
const dnOf = (name) => `uid=${name},ou=people,${BASE_DN}`;

/** Only slapadd may write pwdChangedTime, so every account is there from the start. */
function accounts() {
  const people = Object.entries(STATES).flatMap(([kind, state]) =>
    Array.from({ length: 30 }, (_, index) => {
      const uid = `${kind}${index}`;
      const person = { objectClass: 'inetOrgPerson', uid, cn: uid, sn: uid, userPassword: OLD };
      return entry(dnOf(uid), { ...person, pwdPolicySubentry: POLICY, ...state });
    }),
  );
  const rules = { pwdMaxAge: '86400', pwdMustChange: 'TRUE', pwdCheckQuality: '2', pwdMinLength: '10' };
  const policy = { objectClass: ['organizationalRole', 'pwdPolicy'], cn: 'strict', pwdAttribute: 'userPassword' };
  return [
    entry(POLICY, { ...policy, ...rules, pwdInHistory: '3' }),
    entry(WRITER, { objectClass: 'person', cn: 'writer', sn: 'writer', userPassword: 'writer-secret' }),
    ...people,
  ].join('');
}

describeWith(['slapd', 'ldapwhoami'], 'changing an expired password in OpenLDAP', () => {
  let slapd;
  let site;
  beforeAll(async () => {
    slapd = await startSlapd({ extraLdif: accounts(), passwordWriter: WRITER });
    const on = { directory: 'main', radius: { change_expired_password: true } };
    site = await embedPush({
      trace: { applications: ['vpn'] },
      directories: {
        main: slapd.directory({ bind_dn: WRITER, bind_password: 'writer-secret' }),
        reading: slapd.directory(),
      },
      applications: {
        vpn: on,
        off: { directory: 'main' },
        reading: { ...on, directory: 'reading' },
        exempt: { ...on, exempt_users: ['expired28', 'expired29'] },
        remember: { ...on, policy: { remember: '1h' } },
        allow: { ...on, policy: { unenrolled: 'allow' } },
        enroll: { ...on, policy: { unenrolled: 'enroll' } },
        members: { ...on, allow_groups: ['vpn'] },
        prompting: { ...on, push_wait: 'challenge' },
      },
    });
  });

  const used = { expired: 0, reset: 0, sound: 0 };

  /** `say` answers the last prompt, or begins a login if there is none. */
  async function person(kind, { application, name = `${kind}${used[kind]++}`, token = true } = {}) {
    let state;
    const say = async (text) => {
      const reply = await site.login(name, text, { application, state, attributes: [['Calling-Station-Id', STATION]] });
      state = reply.state;
      return reply;
    };
    const { next } = token ? await site.enrol(name) : {};
    return {
      ...{ name, password: OLD, next, say },
      pass: async () => expect((await say(`${OLD},${next()}`)).reason).toBe(ASKED),
      twice: (text) => say(text).then(() => say(text)),
      has: async (password) => (await ldapwhoami({ url: slapd.url, dn: dnOf(name), password })).status === 0,
    };
  }

  describe.each(KINDS)('%s', (kind, refusal) => {
    it('is off by default', async () => {
      const user = await person(kind, { application: 'off' });
      expect((await user.say(`${OLD},${user.next()}`)).reason).toBe(refusal);
    });

    it('asks for the code, then twice for a new password, which then works', async () => {
      const user = await person(kind);
      expect((await user.say(OLD)).message).toBe('Enter your code: ');
      expect((await user.say(user.next())).message).toBe('Your password has expired. Enter a new password: ');
      expect((await user.say(NEW)).message).toBe('Enter the new password again: ');
      expect(await user.say(NEW)).toMatchObject({ code: 'Access-Accept', reason: 'password_changed' });
      expect((await user.say(`${OLD},${user.next()}`)).reason).toBe('wrong_password');
      expect((await user.say(`${NEW},${user.next()}`)).reason).toBe('second_factor_passed');
    });

    it('asks again after a mismatch, and after a password that the directory turns down', async () => {
      const user = await person(kind);
      await user.pass();
      await user.say(NEW);
      expect((await user.say(`${NEW}x`)).message).toMatch(/^The two passwords differ/);
      expect((await user.twice('short')).message).toMatch(/^That password is too simple/);
      expect((await user.twice(NEW)).reason).toBe('password_changed');
    });

    it('gives up after three tries', async () => {
      const user = await person(kind);
      await user.pass();
      expect((await user.say('')).message).toMatch(/^That cannot be a password/);
      expect((await user.twice(OLD)).reason).toBe(ASKED);
      const hint = expect.stringContaining('quality');
      expect(await user.twice('short')).toMatchObject({ reason: 'password_change_failed', hint });
    });

    it('changes nothing once an administrator has set another password in the directory', async () => {
      const user = await person(kind);
      await user.pass();
      await slapd.modify(`dn: ${dnOf(user.name)}\nchangetype: modify\nreplace: userPassword\nuserPassword: set-anew\n`);
      expect((await user.twice(NEW)).reason).toBe('password_change_failed');
      expect(await user.has('set-anew')).toBe(true);
    });

    it.each(['allow', 'enroll'])('is refused without a second factor under unenrolled: %s', async (application) => {
      const reply = await (await person(kind, { application, token: false })).say(OLD);
      expect(reply).toMatchObject({ reason: refusal, hint: expect.stringContaining('only after a second factor') });
      expect(reply.message).not.toContain('http');
    });
  });

  it('needs the right to write only where the user cannot bind, and says so', async () => {
    const [reset, expired] = await Promise.all(
      ['reset', 'expired'].map((kind) => person(kind, { application: 'reading' })),
    );
    await reset.pass();
    expect((await reset.twice(NEW)).reason).toBe('password_changed');
    await expired.pass();
    const hint = expect.stringContaining('`bind_dn` needs the right to write userPassword');
    expect(await expired.twice(NEW)).toMatchObject({ reason: 'password_change_failed', hint });
  });

  describe('comes only after the second factor', () => {
    it('not after a wrong password, a wrong code, or for an outsider', async () => {
      const user = await person('expired');
      expect((await user.say(`wrong,${user.next()}`)).reason).toBe('wrong_password');
      expect((await user.say(`${OLD},${wrongCode()}`)).reason).toBe('wrong_code');
      await user.say(OLD);
      expect((await user.say('a-new-password')).code).toBe('Access-Reject');
      const outsider = await person('expired', { application: 'members' });
      expect((await outsider.say(`${OLD},${outsider.next()}`)).reason).toBe('group_not_allowed');
    });

    it('after an approved push, and not after a denied one', async () => {
      const user = await person('expired');
      user.device = await site.pair(user);
      expect(await site.answered(user, 'deny')).toBe('Access-Reject push_denied');
      const login = await site.begin(user);
      await user.device.tap('approve');
      expect(await login.end()).toBe(`Access-Challenge ${ASKED}`);
      const { state } = await site.login(user.name, NEW, { state: (await login.reply).state });
      expect(await site.reason(user.name, NEW, { state })).toBe('password_changed');
      expect(await user.has(NEW)).toBe(true);
    });

    it('after a push that was waited for at a prompt', async () => {
      const user = await person('expired', { application: 'prompting' });
      const device = await site.pair(user);
      expect((await user.say(OLD)).reason).toBe('push_sent');
      await device.tap('approve');
      expect((await user.say('ok')).reason).toBe(ASKED);
      expect((await user.twice(NEW)).reason).toBe('password_changed');
    });

    it.each([
      [true, 'code_requested'],
      [false, 'password_expired'],
    ])('bypass status and exemption do not stand in for it (token: %s)', async (token, reason) => {
      const bypassed = await person('expired', { token });
      await setUser(site.admin, bypassed.name, { status: 'bypass' });
      expect((await bypassed.say(OLD)).reason).toBe(reason);
      const exempt = await person('expired', { token, application: 'exempt', name: token ? 'expired28' : 'expired29' });
      expect((await exempt.say(OLD)).reason).toBe(reason);
    });

    it('nor does a remembered login', async () => {
      const user = await person('sound', { application: 'remember' });
      await user.say(`${OLD},${user.next()}`);
      expect((await user.say(OLD)).code).toBe('Access-Accept');
      await slapd.modify(`dn: ${dnOf(user.name)}\nchangetype: modify\nreplace: pwdReset\npwdReset: TRUE\n`);
      expect((await user.say(OLD)).reason).toBe('code_requested');
    });
  });

  it.each([
    ['disabled', 'user_disabled', (name) => setUser(site.admin, name, { status: 'disabled' })],
    ['reset', 'challenge_invalid', (name) => resetUser(site.admin, name)],
    ['too slow', 'challenge_invalid', () => site.advance(61_000)],
  ])('a user who is %s between the prompts is refused as %s', async (_, reason, interrupt) => {
    const user = await person('reset');
    await user.pass();
    await user.say(NEW);
    await interrupt(user.name);
    expect((await user.say(NEW)).reason).toBe(reason);
    expect(await user.has(OLD)).toBe(true);
  });

  it('the last prompt can be answered once', async () => {
    const user = await person('reset');
    await user.pass();
    const { state } = await user.say(NEW);
    expect((await site.race(user.name, [NEW, NEW, NEW], { state })).accepts).toBe(1);
  });

  it('keeps both passwords out of the log, the trace and the database', async () => {
    const user = await person('expired');
    const folder = site.admin.config.data_dir;
    await user.pass();
    await user.say(NEW);
    const whileOpen = readdirSync(folder).map((file) => readFileSync(join(folder, file)));
    expect((await user.say(NEW)).reason).toBe('password_changed');

    const written = Buffer.concat([...whileOpen, Buffer.from(JSON.stringify(site.logs()))]);
    expect(written.includes(user.name)).toBe(true);
    for (const password of [OLD, NEW]) {
      // Base64 has three spellings of a text, by where it starts.
      const shifted = [0, 1, 2].map((skip) =>
        Buffer.from(password)
          .subarray(skip, skip + 15)
          .toString('base64'),
      );
      const forms = [password, Buffer.from(password).toString('hex'), ...shifted];
      expect(forms.filter((form) => written.includes(form))).toEqual([]);
    }
  });
});
