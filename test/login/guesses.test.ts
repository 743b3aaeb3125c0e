// What a wrong or drifted code leads to: a delay, a warning, or one more prompt.
import { createHmac, randomBytes, randomInt } from 'node:crypto';
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { addToken } from '../../src/admin/tokens.js';
import { unlockUser } from '../../src/admin/users.js';
import { MINUTE, SECOND } from '../../src/core/clock.js';
import { hotp } from '../support/otp.js';
import { at, converse, PASSED, reasonsOf } from '../support/policy.js';
import { embedRadius, wrongCode } from '../support/radius-site.js';

vi.mock('node:crypto', async (importOriginal) => {
  const original = await importOriginal();
  return { ...original, randomInt: vi.fn(original.randomInt) };
});

const NEXT = 'next_code_requested';
const WARNING = 'One more wrong code will lock your account.';

let gate;
beforeAll(async () => {
  gate = await embedRadius({
    policy: { lockout: { failures: 3 } },
    applications: {
      vpn: {},
      slow: { policy: { lockout: { failures: 10, delay: '10s', duration: '30s' } } },
      warning: { policy: { lockout: { warn: true } } },
      appended: { mode: 'append' },
      rigid: { policy: { next_code: false } },
    },
  });
});

const withTotp = () => gate.newUser({ token: { type: 'totp' } });
const says = async (user, first, second, options) =>
  reasonsOf(await converse(gate, user.name, [`${user.password},${first}`, second], options));

describe('lockout.delay', () => {
  it("doubles up to the lock's duration, and meanwhile nothing is tried, counted or spent", async () => {
    const user = await gate.newUser();
    const code = user.next();
    for (const seconds of [10, 20, 30]) {
      expect(await user.tries(wrongCode(), at('slow'))).toBe('wrong_code');
      gate.advance(seconds * SECOND - 1);
      expect([await user.tries(code, at('slow')), await user.tries(wrongCode())]).toEqual(['too_soon', 'too_soon']);
      gate.advance(1);
    }
    expect(await gate.failures(user.name)).toBe(3);
    expect(await user.tries(code, at('slow'))).toBe(PASSED);
  });

  it('lets one of many parallel guesses be tried, and ends with an unlock', async () => {
    const user = await gate.newUser();
    const fields = Array.from({ length: 6 }, () => `${user.password},${wrongCode()}`);
    expect((await gate.race(user.name, fields, at('slow'))).reasons).toEqual({ wrong_code: 1, too_soon: 5 });
    await unlockUser(gate.admin, user.name);
    expect(await user.tries(user.next(), at('slow'))).toBe(PASSED);
  });
});

it.each([
  ['vpn', false],
  ['warning', true],
])('the last try is announced by a prompt, and at %s by a refusal: %s', async (application, isInRefusal) => {
  const user = await gate.newUser();
  const warns = async (field) =>
    Boolean((await gate.login(user.name, field, { application })).message?.includes(WARNING));
  const guess = () => `${user.password},${wrongCode()}`;
  expect([await warns(guess()), await warns(user.password)]).toEqual([false, false]);
  expect([await warns(guess()), await warns(user.password), await warns('other')]).toEqual([isInRefusal, true, false]);
});

describe('the next code', () => {
  it.each([8, -8])('resynchronises a token %i steps adrift, until its clock is corrected', async (steps) => {
    const user = await withTotp();
    expect(await says(user, user.at(steps), user.at(steps + 1))).toEqual([NEXT, PASSED]);
    expect(await gate.failures(user.name)).toBe(0);
    expect(await user.tries(user.at(steps + 1))).toBe('code_replayed');
    gate.advance(MINUTE);
    expect(await user.tries(user.at(steps))).toBe(PASSED);
    gate.advance(10 * MINUTE);
    expect(await user.tries(user.at())).toBe(PASSED);
  });

  it('resynchronises a counter, once', async () => {
    const user = await gate.newUser();
    const code = (counter) => hotp(user.secret, counter);
    const { state } = await gate.login(user.name, `${user.password},${code(499)}`);
    expect(await says(user, code(500), code(501))).toEqual([NEXT, PASSED]);
    expect(await gate.reason(user.name, code(500), { state })).toBe('wrong_code');
    expect(await user.tries(code(502))).toBe(PASSED);
  });

  it.each([8, 7, 10])('after step 8 is not that of step %i', async (second) => {
    const user = await withTotp();
    expect(await says(user, user.at(8), user.at(second))).toEqual([NEXT, 'wrong_code']);
    expect(await user.tries(user.at())).toBe(PASSED);
  });

  it('gives no extra guess: a resent code is not counted, and so opens no prompt', async () => {
    const user = await withTotp();
    const reasons = [];
    for (const steps of [8, 8, 7, 6, 5]) reasons.push(await user.tries(user.at(steps)));
    expect(reasons).toEqual([NEXT, 'wrong_code', NEXT, 'wrong_code', 'locked_out']);
  });

  it('warns of the last try, and is not asked for after it', async () => {
    const user = await withTotp();
    await user.tries(wrongCode());
    expect((await gate.login(user.name, `${user.password},${user.at(8)}`)).message).toContain(WARNING);
    expect([await user.tries(user.at(20)), await user.tries(user.at())]).toEqual(['wrong_code', 'locked_out']);
  });

  it.each(['appended', 'rigid'])('is not asked for at %s', async (application) => {
    const user = await withTotp();
    expect(await user.tries(user.at(8), { application })).toBe('wrong_code');
  });
});

describe('an OCRA question', () => {
  /** RFC 6287 section 5, for a suite with a numeric question and nothing else. */
  function respond(suite, seed, question) {
    const input = Buffer.from(Number(question).toString(16).padEnd(256, '0'), 'hex');
    const mac = createHmac('sha1', seed).update(`${suite}\0`).update(input).digest();
    return String((mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6).padStart(6, '0');
  }

  async function withOcra() {
    const suite = 'OCRA-1:HOTP-SHA1-6:QN08';
    const [user, seed] = [await gate.newUser({ token: false }), randomBytes(20)];
    await addToken(gate.admin, user.name, { suite, secret: seed.toString('hex'), seedEncoding: 'hex' });
    async function asked() {
      const { message, state } = await gate.login(user.name, user.password);
      const [, question] = /Type (\d+) into your token/.exec(message);
      const response = respond(suite, seed, question);
      return { question, response, answer: (text = response) => gate.reason(user.name, text, { state }) };
    }
    return { ...user, asked };
  }

  it('is answered once, and its response fits nothing else', async () => {
    const user = await withOcra();
    const [first, second] = [await user.asked(), await user.asked()];
    expect([await second.answer(first.response), await user.tries(first.response)]).toEqual([
      'wrong_code',
      'wrong_code',
    ]);
    expect([await first.answer(), await first.answer()]).toEqual([PASSED, 'challenge_invalid']);
  });

  it('makes a repeated guess a new one, which counts', async () => {
    const [user, guess] = [await withOcra(), wrongCode()];
    for (let count = 0; count < 3; count++) expect(await (await user.asked()).answer(guess)).toBe('wrong_code');
    expect(await user.tries()).toBe('locked_out');
  });

  it('takes no overheard response when it comes up again', async () => {
    const user = await withOcra();
    vi.mocked(randomInt).mockReturnValue(7);
    const [first, second] = [await user.asked(), await user.asked()];
    vi.mocked(randomInt).mockReset();
    expect(second.question).toBe(first.question);
    expect([await first.answer(), await second.answer()]).toEqual([PASSED, 'code_replayed']);
  });
});
