import { beforeAll, describe, expect, it } from 'vitest';
import { endFallback, grantFallback } from '../../src/admin/fallback.js';
import { setPin } from '../../src/admin/pins.js';
import { resetUser, setUser, unlockUser } from '../../src/admin/users.js';
import { DAY, HOUR, MINUTE, SECOND } from '../../src/core/clock.js';
import { describeStores, newPlace } from '../support/stores.js';
import { newNumber, openSite } from './site.js';

const PASSED = 'second_factor_passed';

describeStores('sent codes', (kind) => {
  let site;
  beforeAll(async () => {
    site = await openSite(({ sms }) => ({ sms, codes_per_user: 3, codes_per_site: 5 }), await newPlace(kind));
  });

  it('let one of many racing logins pass', async () => {
    const user = await site.texted();
    const field = `${user.password},${await user.askForCode()}`;
    expect(await site.race(user.name, Array(8).fill(field))).toEqual({
      accepts: 1,
      reasons: { [PASSED]: 1, code_replayed: 7 },
    });
  });

  it('are limited for each user and for the site, also in a race', async () => {
    site.advance(HOUR);
    const [first, second] = [await site.texted(), await site.texted()];
    for (let count = 0; count < 2; count++) await first.askForCode();
    site.advance(MINUTE);
    await site.race(first.name, Array(6).fill(`${first.password},sms`));
    expect(first.received()).toHaveLength(3);
    const code = site.gateway.lastCode();
    site.advance(MINUTE);
    expect(await site.login(first.name, first.password)).toMatchObject({
      reason: 'send_limit',
      hint: expect.stringContaining('codes_per_user'),
    });
    expect(await first.tries(code)).toBe(PASSED);

    await unlockUser(site.admin, first.name);
    await first.askForCode();
    await second.askForCode();
    site.advance(MINUTE);
    for (let count = 0; count < 4; count++)
      expect((await site.login(second.name, second.password)).hint).toContain('codes_per_site');
    site.advance(HOUR);
    await second.askForCode();
  });

  it('cost nothing while the gateway refuses', async () => {
    site.advance(HOUR);
    const user = await site.texted();
    const code = await user.askForCode();
    site.advance(MINUTE);
    const refuse = ({ body }, response) => response.writeHead(402).end(`Out of credit: ${body}`);
    await site.gateway.whileAnswering(refuse, async () => {
      for (let count = 0; count < 6; count++)
        expect(await site.login(user.name, user.password)).toMatchObject({
          reason: 'delivery_failed',
          hint: expect.stringContaining('answered 402: Out of credit'),
        });
    });
    const unsent = site.gateway.lastCode();
    expect(await site.failures(user.name)).toBe(0);
    const hints = (await site.admin.store.read.audit.after(0, {}, 1000)).map(({ hint }) => hint);
    expect(JSON.stringify([hints, site.logs()])).not.toMatch(new RegExp(`\\b(${code}|${unsent})\\b|<gateway>`));
    expect(await user.tries(unsent)).toBe('wrong_code');
    expect(await user.tries(code)).toBe(PASSED);
    await user.askForCode();
  });
});

describe('a sent code over RADIUS', () => {
  let site;
  beforeAll(async () => {
    const applications = {
      vpn: {},
      other: {},
      asking: { mode: 'challenge' },
      appending: { mode: 'append' },
      lax: { policy: { unenrolled: 'allow', factors: ['token'] } },
      tokens: { policy: { factors: ['token', 'fallback'] } },
      both: { policy: { rules: [{ steps: [['token'], ['sms']] }] } },
      swivel: { pin: 'positional' },
    };
    site = await openSite(({ sms, voice }) => ({ sms, voice: { ...voice, timeout: '1s' }, phone_prefixes: ['+1'] }), {
      applications,
    });
  });
  const answer = (user, { state }, text, options) => site.login(user.name, text, { state, ...options });

  it('is implied for a user who has nothing else, and the prompt masks the number', async () => {
    const user = await site.texted();
    const prompt = await site.login(user.name, user.password);
    expect(prompt.message).toBe(`A code was sent to ***${user.phone.slice(-3)}. Enter it: `);
    expect(user.received()).toMatchObject([{ channel: 'sms', text: expect.stringContaining('code for vpn') }]);
    site.advance(4 * MINUTE);
    expect(await answer(user, prompt, site.gateway.lastCode())).toMatchObject({
      reason: PASSED,
      record: { factor: 'sms' },
    });
  });

  it('is only offered to a user who has a token, and can be read out in a call', async () => {
    const user = await site.texted({ token: {} });
    const prompt = await site.login(user.name, user.password);
    expect(prompt.message).toBe('Enter your code, or "sms", or "voice": ');
    expect(user.received()).toEqual([]);
    const second = await answer(user, prompt, 'Phone');
    expect(user.received()).toMatchObject([{ channel: 'voice', text: expect.stringMatching(/(\d, ){5}\d/) }]);
    expect((await answer(user, second, site.gateway.lastCode())).record).toMatchObject({
      reason: PASSED,
      factor: 'voice',
    });
  });

  it('leaves the choice of channel to the user where only a prompt can take it', async () => {
    const user = await site.texted();
    const prompt = await site.login(user.name, user.password, { application: 'asking' });
    expect([prompt.message, user.received()]).toEqual(['Enter your code, or "sms", or "voice": ', []]);
  });

  it('takes two logins where there can be no prompt', async () => {
    const user = await site.texted();
    const options = { application: 'appending' };
    expect(await user.tries('sms', options)).toBe('code_sent');
    expect(await user.tries(site.gateway.lastCode(), options)).toBe(PASSED);
  });

  it('is not sent before the password passes, nor to a disabled user', async () => {
    const user = await site.texted();
    expect(await site.reason(user.name, 'wrong,sms')).toBe('wrong_password');
    await setUser(site.admin, user.name, { status: 'disabled' });
    expect(await user.tries('sms')).toBe('user_disabled');
    expect(user.received()).toEqual([]);
  });

  it('is not sent outside phone_prefixes', async () => {
    const user = await site.texted({ token: {}, phone: '+4930123456' });
    expect(await site.login(user.name, `${user.password},sms`)).toMatchObject({
      reason: 'factor_unavailable',
      hint: expect.stringContaining('phone_prefixes'),
    });
  });

  it('works only for its user and application, and until it expires', async () => {
    const [user, other] = [await site.texted(), await site.texted()];
    await other.askForCode();
    const code = await user.askForCode();
    expect(await other.tries(code)).toBe('wrong_code');
    expect(await user.tries(code, { application: 'other' })).toBe('wrong_code');
    expect(await site.failures(user.name)).toBe(1);
    site.advance(5 * MINUTE);
    expect(await user.tries(code)).toBe('code_expired');
  });

  it('stands until resend_after, and is then replaced', async () => {
    const user = await site.texted();
    const first = await user.askForCode();
    site.advance(29 * SECOND);
    expect(await user.tries('sms')).toBe('code_requested');
    expect(user.received()).toHaveLength(1);
    const second = await user.askForCode();
    expect([await user.tries(first), await user.tries(second)]).toEqual(['wrong_code', PASSED]);
    await user.tries('sms');
    expect(user.received()).toHaveLength(3);
  });

  it('ends with a change of number, and with a reset', async () => {
    const user = await site.texted();
    const code = await user.askForCode();
    await setUser(site.admin, user.name, { phone: newNumber() });
    expect(await user.tries(code)).toBe('wrong_code');
    const next = await user.askForCode();
    await resetUser(site.admin, user.name);
    expect(await user.tries(next)).toBe('unenrolled');
    await setUser(site.admin, user.name, { phone: user.phone });
    expect(await user.tries(next)).toBe('wrong_code');
  });

  it('is not kept if the number changed while it was on its way', async () => {
    const user = await site.texted();
    const meanwhile = (_, response) =>
      setUser(site.admin, user.name, { phone: newNumber() }).then(() => response.end());
    expect(await site.gateway.whileAnswering(meanwhile, () => user.tries('sms'))).toBe('challenge_invalid');
    expect(await user.tries(site.gateway.lastCode())).toBe('wrong_code');
  });

  it('outlives a gateway that does not answer', async () => {
    const user = await site.texted();
    const code = await user.askForCode();
    const call = () => site.login(user.name, `${user.password},voice`);
    expect(await site.gateway.whileAnswering(() => {}, call)).toMatchObject({
      reason: 'delivery_failed',
      hint: expect.stringContaining('no answer within 1000 ms'),
      message: expect.stringContaining('could not be sent'),
    });
    expect(await user.tries(code)).toBe(PASSED);
  });

  it('makes its user enrolled, so that a password alone no longer does', async () => {
    const user = await site.texted();
    expect(await user.tries('', { application: 'lax' })).toBe('unenrolled_allowed');
    await user.tries(await user.askForCode());
    expect(await user.tries('', { application: 'lax' })).toBe('no_usable_factor');
  });

  it('can be the second of two factors, and cannot be both', async () => {
    const user = await site.texted({ token: {} });
    const options = { application: 'both' };
    const prompt = await site.login(user.name, `${user.password},${user.next()}`, options);
    expect((await answer(user, prompt, site.gateway.lastCode(), options)).reason).toBe(PASSED);
    const half = await site.login(user.name, `${user.password},${await user.askForCode(options)}`, options);
    expect((await answer(user, half, 'sms', options)).reason).toBe('factor_unavailable');
  });

  it('counts as a fallback only while that lasts', async () => {
    const user = await site.texted({ token: {} });
    const options = { application: 'tokens' };
    const grant = (more) => grantFallback(site.admin, user.name, { channel: 'sms', until: '1d', ...more });
    expect((await site.login(user.name, `${user.password},sms`, options)).hint).toContain('Policy does not count sms');
    await expect(grant({ until: '31d' })).rejects.toThrow('within the next 30 days');
    await expect(grant({ to: '12' })).rejects.toThrow('"12" is not a phone');
    await expect(grant({ channel: 'email' })).rejects.toThrow('no way to send by email');

    await grant();
    expect(await user.tries('voice', options)).toBe('factor_unavailable');
    const passed = await site.login(user.name, `${user.password},${await user.askForCode(options)}`, options);
    expect(passed.record).toMatchObject({ reason: PASSED, factor: 'fallback' });
    site.advance(DAY - 2 * MINUTE);
    const late = await user.askForCode(options);
    site.advance(MINUTE);
    expect(await user.tries(late, options)).toBe('factor_not_allowed');

    const to = newNumber();
    await grant({ to });
    const code = await user.askForCode(options);
    expect(site.gateway.last().to).toBe(to);
    await endFallback(site.admin, user.name);
    expect([await user.tries(code, options), await user.tries('sms', options)]).toEqual([
      'wrong_code',
      'factor_unavailable',
    ]);
  });

  it('leaves no address behind when a fallback ends, even where policy counts the channel', async () => {
    const user = await site.newUser();
    expect((await site.login(user.name, `${user.password},sms`)).hint).toContain('The user has no phone');
    await grantFallback(site.admin, user.name, { channel: 'sms', until: '1h', to: newNumber() });
    expect((await site.login(user.name, `${user.password},sms`)).reason).toBe('code_requested');
    site.advance(HOUR);
    expect((await site.login(user.name, `${user.password},sms`)).reason).toBe('factor_unavailable');
  });

  it('names the missing number when a user who has nothing else asks for a code', async () => {
    const user = await site.newUser({ token: false });
    expect(await site.login(user.name, `${user.password},sms`)).toMatchObject({
      reason: 'unenrolled',
      hint: expect.stringContaining('The user has no phone'),
    });
  });

  describe('with a positional PIN', () => {
    const options = { application: 'swivel' };

    it('is ten digits, of which the PIN picks some and 0 the tenth', async () => {
      const user = await site.texted();
      expect(await user.tries('sms', options)).toBe('pin_missing');
      await setPin(site.admin, user.name, { pin: '209147' });
      const prompt = await site.login(user.name, user.password, options);
      expect(prompt.message).toMatch(/^Ten digits were sent to .* positions of your PIN: $/);
      const digits = site.gateway.lastCode();
      expect(digits).toHaveLength(10);
      for (const wrong of [digits, '209147']) expect(await user.tries(wrong, options)).toBe('wrong_code');
      const picked = [1, 9, 8, 0, 3, 6].map((index) => digits[index]).join('');
      expect((await answer(user, prompt, picked, options)).reason).toBe(PASSED);
      expect(await user.tries(picked, options)).toBe('code_replayed');
    });

    it('is a plain code for someone who is to choose a PIN', async () => {
      const user = await site.texted();
      await setPin(site.admin, user.name, 'ask');
      let step = await site.login(user.name, user.password, options);
      for (const text of [site.gateway.lastCode(), '209147', '209147']) step = await answer(user, step, text, options);
      expect(step.reason).toBe('pin_changed');
    });

    it('does not take that plain code once a PIN has been set', async () => {
      const user = await site.texted();
      await setPin(site.admin, user.name, 'ask');
      const plain = await user.askForCode(options);
      await setPin(site.admin, user.name, { pin: '209147' });
      expect(await user.tries(plain, options)).toBe('wrong_code');
      await user.tries('sms', options);
      expect(site.gateway.lastCode()).toHaveLength(10);
    });
  });
});
