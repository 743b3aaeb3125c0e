import { beforeAll, describe, expect, it } from 'vitest';
import { SECOND } from '../../src/core/clock.js';
import { embedRadius, wrongCode } from '../support/radius-site.js';

const PASSED = 'second_factor_passed';

let gate;
beforeAll(async () => {
  gate = await embedRadius({ applications: { vpn: {}, brief: { timeout: '8s' } } });
});

async function prompted(options) {
  const user = await gate.newUser();
  const { state } = await gate.login(user.name, user.password, options);
  return { ...user, state, answers: (text, more) => gate.reason(user.name, text, { state, ...options, ...more }) };
}

describe('State', () => {
  it('is good for one answer, right or wrong', async () => {
    const [right, wrong] = [await prompted(), await prompted()];
    expect(await right.answers(right.next())).toBe(PASSED);
    expect(await right.answers(right.next())).toBe('challenge_invalid');
    expect(await wrong.answers(wrongCode())).toBe('wrong_code');
    expect(await wrong.answers(wrong.next())).toBe('challenge_invalid');
  });

  it('is good for one of many answers that race', async () => {
    const user = await prompted();
    const { reasons } = await gate.race(user.name, Array.from({ length: 8 }, user.next), { state: user.state });
    expect(reasons).toEqual({ [PASSED]: 1, challenge_invalid: 7 });
  });

  it('is bound to its user and its application, and survives their misuse', async () => {
    const [user, other] = [await prompted(), await gate.newUser()];
    const code = user.next();
    expect(await gate.reason(other.name, other.next(), { state: user.state })).toBe('challenge_invalid');
    expect(await gate.reason(other.name, code, { state: user.state })).toBe('challenge_invalid');
    expect(await user.answers(code, { application: 'brief' })).toBe('challenge_invalid');
    expect(await user.answers(code)).toBe(PASSED);
  });

  it('is not bound to a source port', async () => {
    const user = await prompted();
    expect(await user.answers(user.next(), { via: await gate.newClient({ from: '127.0.0.1' }) })).toBe(PASSED);
  });

  it("lasts for the application's timeout", async () => {
    const [early, late] = [await prompted({ application: 'brief' }), await prompted({ application: 'brief' })];
    gate.advance(8 * SECOND - 1);
    expect(await early.answers(early.next())).toBe(PASSED);
    gate.advance(1);
    expect(await late.answers(late.next())).toBe('challenge_invalid');
  });

  it('cannot be made up to skip the password', async () => {
    const user = await prompted();
    const code = user.next();
    expect(await user.answers(code, { state: Buffer.alloc(user.state.length, '0') })).toBe('challenge_invalid');
    expect(await user.answers(code, { state: Buffer.alloc(0) })).toBe('wrong_password');
  });

  it('differs for each prompt of one user, and each stays open', async () => {
    const user = await prompted();
    const { state } = await gate.login(user.name, user.password);
    expect(state).not.toEqual(user.state);
    expect(await user.answers(user.next(), { state })).toBe(PASSED);
    expect(await user.answers(user.next())).toBe(PASSED);
  });
});

describe('the answer to a prompt', () => {
  it('may have the space that apps show', async () => {
    const user = await prompted();
    expect(await user.answers(user.next().replace(/.../, '$& '))).toBe(PASSED);
  });

  it.each([
    ['', 'factor_required', 0],
    ['sms', 'factor_unavailable', 0],
    ['１２３４５６', 'wrong_code', 1],
    ['12345\0x', 'wrong_code', 1],
  ])('%j is refused as %s', async (text, reason, failures) => {
    const user = await prompted();
    expect(await user.answers(text)).toBe(reason);
    expect(await gate.failures(user.name)).toBe(failures);
  });
});
