import { beforeAll, describe, expect, it } from 'vitest';
import { unlockUser } from '../../src/admin/users.js';
import { DAY, MINUTE, SECOND } from '../../src/core/clock.js';
import { embedRadius, wrongCode } from '../support/radius-site.js';

const PASSED = 'second_factor_passed';

let gate;
beforeAll(async () => {
  gate = await embedRadius({ applications: { vpn: {}, strict: { policy: { lockout: { failures: 2 } } } } });
});

async function guessCodes(user, count, options) {
  for (let guess = 0; guess < count; guess++) expect(await user.tries(wrongCode(), options)).toBe('wrong_code');
}

async function guessPasswords(user, count, options) {
  for (let guess = 0; guess < count; guess++) {
    expect(await gate.reason(user.name, `guess${guess},${wrongCode()}`, options)).toBe('wrong_password');
  }
}

describe('lockout', () => {
  it('locks at the tenth wrong code, for fifteen minutes, and spends nothing meanwhile', async () => {
    const user = await gate.newUser();
    const code = user.next();
    await guessCodes(user, 10);
    expect(await user.tries(code)).toBe('locked_out');
    gate.advance(15 * MINUTE - 1);
    expect(await user.tries(code)).toBe('locked_out');
    expect(await user.tries()).toBe('locked_out');
    gate.advance(1);
    expect(await user.tries(code)).toBe(PASSED);
  });

  it('is cleared by a success', async () => {
    const user = await gate.newUser();
    for (let round = 0; round < 2; round++) {
      await guessCodes(user, 9);
      expect(await user.tries(user.next())).toBe(PASSED);
    }
    expect(await gate.failures(user.name)).toBe(0);
  });

  it('re-arms after each lock, and at fifty in a row holds until an administrator unlocks', async () => {
    const user = await gate.newUser();
    const code = user.next();
    for (let round = 0; round < 5; round++) {
      await guessCodes(user, 10);
      expect(await user.tries(code)).toBe('locked_out');
      gate.advance(15 * MINUTE);
    }
    gate.advance(1000 * DAY);
    expect(await user.tries(code)).toBe('locked_out');
    await unlockUser(gate.admin, user.name);
    await guessCodes(user, 1);
    expect(await user.tries(code)).toBe(PASSED);
  });

  it('gives parallel guesses no more tries than serial ones', async () => {
    const user = await gate.newUser();
    const fields = Array.from({ length: 40 }, () => `${user.password},${wrongCode()}`);
    expect((await gate.race(user.name, fields)).reasons).toEqual({ wrong_code: 10, locked_out: 30 });
  });

  it('counts the same wrong code once in a minute, and five different ones five times', async () => {
    const user = await gate.newUser();
    const code = wrongCode();
    for (let resend = 0; resend < 5; resend++) {
      expect(await user.tries(code)).toBe('wrong_code');
      gate.advance(12 * SECOND);
    }
    expect(await gate.failures(user.name)).toBe(1);
    await user.tries(code);
    expect(await gate.failures(user.name)).toBe(2);
    await guessCodes(user, 5);
    expect(await gate.failures(user.name)).toBe(7);
  });

  it('counts wrong answers to prompts, and is not cleared by asking for a new prompt', async () => {
    const user = await gate.newUser();
    for (let guess = 0; guess < 10; guess++) {
      const { state } = await gate.login(user.name, user.password);
      expect(await gate.reason(user.name, wrongCode(), { state })).toBe('wrong_code');
    }
    expect(await user.tries()).toBe('locked_out');
  });

  it('holds against a prompt that was opened before the lock', async () => {
    const user = await gate.newUser();
    const { state } = await gate.login(user.name, user.password);
    await guessCodes(user, 10);
    expect(await gate.reason(user.name, user.next(), { state })).toBe('locked_out');
  });

  it("takes its limit from the application's policy, and then holds everywhere", async () => {
    const user = await gate.newUser();
    await guessCodes(user, 2, { application: 'strict' });
    const code = user.next();
    expect(await user.tries(code)).toBe('locked_out');
    gate.advance(15 * MINUTE);
    expect(await user.tries(code)).toBe(PASSED);
  });
});

describe('the password throttle', () => {
  it('stops trying passwords after ten wrong ones, for five minutes, and counts no wrong code', async () => {
    const user = await gate.newUser();
    const code = user.next();
    await guessPasswords(user, 10);
    expect(await gate.failures(user.name)).toBe(0);
    gate.advance(5 * MINUTE - 1);
    expect(await user.tries(code)).toBe('password_throttled');
    gate.advance(1);
    expect(await user.tries(code)).toBe(PASSED);
  });

  it('holds for one user and source only', async () => {
    const [user, other] = [await gate.newUser(), await gate.newUser()];
    await guessPasswords(user, 10);
    expect(await gate.reason(user.name.toUpperCase(), user.password)).toBe('password_throttled');
    expect(await user.tries(user.next(), { via: await gate.newClient() })).toBe(PASSED);
    expect(await other.tries(other.next())).toBe(PASSED);
  });

  it('tells apart the stations behind one client', async () => {
    const user = await gate.newUser();
    const from = (station) => ({ attributes: [['Calling-Station-Id', station]] });
    await guessPasswords(user, 10, from('stranger'));
    expect(await user.tries(undefined, from('stranger'))).toBe('password_throttled');
    expect(await user.tries(user.next(), from('home'))).toBe(PASSED);
  });

  it('is cleared by the right password, and by an administrator', async () => {
    const user = await gate.newUser();
    await guessPasswords(user, 9);
    expect(await user.tries(user.next())).toBe(PASSED);
    await guessPasswords(user, 10);
    await unlockUser(gate.admin, user.name);
    expect(await user.tries(user.next())).toBe(PASSED);
  });

  it('gives parallel guesses no more tries than serial ones', async () => {
    const user = await gate.newUser();
    const fields = Array.from({ length: 40 }, (_, guess) => `guess${guess}`);
    expect((await gate.race(user.name, fields)).reasons).toEqual({ wrong_password: 10, password_throttled: 30 });
  });

  it('does not hold back a crowd of right passwords', async () => {
    const user = await gate.newUser();
    expect((await gate.race(user.name, Array(40).fill(user.password))).reasons).toEqual({ code_requested: 40 });
  });
});
