import { beforeAll, describe, expect, it } from 'vitest';
import { createBypassCodes } from '../../src/admin/bypass-codes.js';
import { startEmergency, stopEmergency } from '../../src/admin/emergency.js';
import { HOUR, SECOND } from '../../src/core/clock.js';
import { at, converse, PASSED, PROMPTED, reasonsOf, ruled } from '../support/policy.js';
import { ACCEPTED, embedPush, rejected, STATION } from '../support/push-site.js';
import { wrongCode } from '../support/radius-site.js';

const TWO_TOKENS = { steps: [['hotp'], ['totp']] };
const CODE_AND_PUSH = { steps: [['hotp'], ['push']] };

let gate;
beforeAll(async () => {
  gate = await embedPush({
    portal: ruled({ networks: ['127.0.0.0/8'], action: 'allow' }, { action: 'deny' }),
    applications: {
      vpn: {},
      'totp-only': { policy: { factors: ['totp'] } },
      'push-only': ruled({ factors: ['push'] }),
      'hotp-only': ruled({ factors: ['hotp'] }),
      both: ruled(CODE_AND_PUSH),
      appended: { ...ruled(CODE_AND_PUSH), mode: 'append' },
      two: { policy: { rules: [TWO_TOKENS], lockout: { failures: 3 }, remember: '1h' } },
      abroad: ruled({ networks: ['10.0.0.0/8'], action: 'allow' }, { networks: [STATION], ...TWO_TOKENS }),
      early: ruled({ hours: '00:00-01:00', ...TWO_TOKENS }),
      paper: ruled({ steps: [['token'], ['bypass_code']] }),
    },
  });
});

async function withTwoTokens(settings) {
  const user = await gate.newUser(settings);
  const totp = await gate.enrol(user.name, { type: 'totp' });
  return { ...user, totp: totp.at, first: () => `${user.password},${user.next()}` };
}

const talk = async (user, fields, options) => reasonsOf(await converse(gate, user.name, fields, options));

describe('factors', () => {
  it('refuses the code of another kind, and leaves it unspent', async () => {
    for (const user of [await withTwoTokens(), await gate.newUser()]) {
      const code = user.next();
      expect(await user.tries(code, at('totp-only'))).toBe('factor_not_allowed');
      expect(await user.tries(code)).toBe(PASSED);
    }
  });

  it("does not take a device's offline code, or a bypass code, for a push", async () => {
    const user = await gate.pushUser();
    const { codes } = await createBypassCodes(gate.admin, user.name, { count: 1, uses: 1, valid: '1d' });
    for (const code of [user.next(), codes[0]])
      expect(await user.tries(code, at('push-only'))).toBe('factor_not_allowed');
    expect(await gate.answered(user, 'approve', { application: 'push-only' })).toBe(ACCEPTED);
  });

  it('sends and offers no push where none counts', async () => {
    const user = await gate.pushUser();
    expect(await gate.login(user.name, user.password, at('hotp-only'))).toMatchObject({ message: 'Enter your code: ' });
    expect(await user.tries('push', at('hotp-only'))).toBe('factor_not_allowed');
    expect(await gate.reasons(user)).not.toContain('push_sent');
  });
});

describe('steps', () => {
  it.each([
    ['both', 'approve', ACCEPTED],
    ['appended', 'approve', ACCEPTED],
    ['both', 'deny', rejected('push_denied')],
  ])('at %s, a code and then a push with %s', async (application, decision, end) => {
    const user = await gate.pushUser();
    const login = await gate.begin(user, { application, field: `${user.password},${user.next()}` });
    expect(login.reason).toBe('step_passed');
    await user.device.tap(decision);
    expect(await login.end()).toBe(end);
  });

  it('a push and then a code, for which a second push does not stand', async () => {
    const user = await gate.pushUser();
    for (const [answer, reason] of [
      ['push', 'factor_not_allowed'],
      [user.next(), PASSED],
    ]) {
      const login = await gate.begin(user, { application: 'both' });
      await user.device.tap();
      const { state, code } = await login.reply;
      expect(code).toBe('Access-Challenge');
      expect(await gate.reason(user.name, answer, at('both', STATION, { state }))).toBe(reason);
    }
  });

  it('send no push if no code can follow it', async () => {
    const user = await gate.pushUser();
    const { reason, hint } = await gate.login(user.name, `${user.password},push`, at('appended'));
    expect([reason, hint]).toEqual(['factor_required', expect.stringContaining('and then a push')]);
  });

  it('pass in either order', async () => {
    const user = await withTwoTokens();
    expect(await talk(user, [user.first(), user.totp()], at('two'))).toEqual([PROMPTED, PASSED]);
    expect(await talk(user, [user.password, user.totp(1), user.next()], at('two'))).toEqual([
      PROMPTED,
      PROMPTED,
      PASSED,
    ]);
  });

  it('take a bypass code as the second', async () => {
    const user = await withTwoTokens();
    const { codes } = await createBypassCodes(gate.admin, user.name, { count: 1, uses: 1, valid: '1d' });
    expect(await talk(user, [user.first(), codes[0]], at('paper'))).toEqual([PROMPTED, PASSED]);
  });

  it('do not take one factor twice, in one login or across two', async () => {
    const user = await withTwoTokens();
    expect(await talk(user, [user.first(), user.next()], at('two'))).toEqual([PROMPTED, 'factor_not_allowed']);
    expect(await user.tries(user.totp(), at('two'))).toBe(PROMPTED);
  });

  it('refuse someone who lacks one of them before anything is spent', async () => {
    const user = await gate.newUser();
    const code = user.next();
    expect([await user.tries(code, at('two')), await user.tries(code)]).toEqual(['factor_not_allowed', PASSED]);
  });

  it('clear no failures half way', async () => {
    const user = await withTwoTokens();
    for (let round = 0; round < 3; round++)
      expect(await talk(user, [user.first(), wrongCode()], at('two'))).toEqual([PROMPTED, 'wrong_code']);
    expect(await user.tries(user.next(), at('two'))).toBe('locked_out');
  });

  it('are remembered only once all have passed, and nothing remembered stands for a later one', async () => {
    const [user, options] = [await withTwoTokens(), at('two', STATION)];
    const { state } = await gate.login(user.name, user.first(), options);
    expect(await talk(user, [user.password, user.next(), user.totp()], options)).toEqual([PROMPTED, PROMPTED, PASSED]);
    expect(await user.tries(undefined, options)).toBe('remembered');
    expect(await gate.reason(user.name, wrongCode(), { ...options, state })).toBe('wrong_code');
  });

  it.each([undefined, '10.0.0.1'])('are not cut short by an answer from %s', async (station) => {
    const user = await withTwoTokens();
    const { state } = await gate.login(user.name, user.password, at('abroad', STATION));
    expect(await gate.reason(user.name, user.next(), at('abroad', station, { state }))).toBe(PROMPTED);
  });

  it('give way to an emergency at the start, and not half way', async () => {
    const user = await withTwoTokens();
    const { state } = await gate.login(user.name, user.first(), at('two'));
    await startEmergency(gate.admin, { until: '1h', reason: 'Drill', application: 'two' });
    expect(await gate.reason(user.name, wrongCode(), at('two', null, { state }))).toBe('wrong_code');
    expect(await user.tries(user.next(), at('two'))).toBe('emergency');
    await stopEmergency(gate.admin);
  });

  it('can be finished when their rule ends half way', async () => {
    const user = await withTwoTokens();
    gate.advance(HOUR - SECOND);
    const { state } = await gate.login(user.name, user.first(), at('early'));
    gate.advance(2 * SECOND);
    expect(await gate.reason(user.name, user.totp(), at('early', null, { state }))).toBe(PASSED);
  });
});

it('the portal asks a second factor of someone whom a rule allows, and a later deny does not stop them', async () => {
  const user = await gate.newUser();
  await gate.portal(user);
  expect(await gate.reasons(user)).toEqual([PROMPTED, PASSED]);
});

it('the portal needs a second factor in an emergency too', async () => {
  const user = await gate.newUser();
  await startEmergency(gate.admin, { until: '1h', reason: 'Drill' });
  expect((await gate.portal(user, wrongCode())).cookie).toBe('');
  expect(await gate.reasons(user)).toEqual([PROMPTED, 'wrong_code']);
  await stopEmergency(gate.admin);
});
