import { beforeAll, describe, expect, it } from 'vitest';
import { showUser } from '../../src/admin/users.js';
import { SECOND } from '../../src/core/clock.js';
import { MAX_DRIFT_STEPS } from '../../src/factors/otp.js';
import { hotp, newSecret } from '../support/otp.js';
import { embedRadius } from '../support/radius-site.js';

const STEP = 30 * SECOND;
const PASSED = 'second_factor_passed';
// A fixed seed, so that no code outside a window matches one inside it by chance.
const secret = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ';

let gate;
beforeAll(async () => {
  gate = await embedRadius({ policy: { lockout: { failures: 1000, permanent_after: 1000 } } });
});

const totpUser = (fields) => gate.newUser({ token: { type: 'totp', secret, ...fields } });
const hotpUser = (fields) => gate.newUser({ token: { secret, ...fields } });

describe('TOTP', () => {
  it.each([
    [-2, 'next_code_requested'],
    [-1, PASSED],
    [0, PASSED],
    [1, PASSED],
    [2, 'next_code_requested'],
  ])('a code %i steps from now: %s', async (offset, reason) => {
    const user = await totpUser();
    expect(await user.tries(user.at(offset))).toBe(reason);
  });

  it('refuses the step last spent and any before it, and takes the next', async () => {
    const user = await totpUser();
    expect(await user.tries(user.at(0))).toBe(PASSED);
    expect(await user.tries(user.at(0))).toBe('code_replayed');
    expect(await user.tries(user.at(-1))).toBe('code_replayed');
    expect(await user.tries(user.at(1))).toBe(PASSED);
  });

  it("does not revive a spent code when the server's clock steps back", async () => {
    const user = await totpUser();
    const code = user.at(0);
    expect(await user.tries(code)).toBe(PASSED);
    gate.advance(10 * STEP);
    expect(await user.tries(user.at(0))).toBe(PASSED);
    gate.advance(-10 * STEP);
    expect(await user.tries(code)).toBe('code_replayed');
  });

  it.each([
    { algorithm: 'sha256', digits: '7' },
    { algorithm: 'sha512', digits: '8', secret: newSecret(64) },
    { period: '60' },
    { secret: newSecret(10) },
    { secret: newSecret(128) },
  ])('honours the settings of token %#', async (fields) => {
    const user = await totpUser(fields);
    expect(await user.tries(user.at(0))).toBe(PASSED);
  });

  it('refuses the last six digits of an eight-digit code', async () => {
    const user = await totpUser({ digits: '8' });
    expect(await user.tries(user.at(0).slice(2))).toBe('wrong_code');
  });
});

describe('drift', () => {
  /** Logs in again and again with the furthest code that is taken, and gives how far that went. */
  async function stretch(user, direction) {
    let offset = 0;
    for (let round = 0; round < 40; round++) {
      gate.advance(20 * STEP);
      if ((await user.tries(user.at(offset + direction))) === PASSED) offset += direction;
      else expect(await user.tries(user.at(offset))).toBe(PASSED);
    }
    return offset;
  }

  it.each([-1, 1])('follows a token that strays (%i) as far as the cap, and back when corrected', async (direction) => {
    const user = await totpUser();
    expect(await stretch(user, direction)).toBe(direction * (MAX_DRIFT_STEPS + 1));
    expect(Math.abs((await showUser(gate.admin, user.name)).tokens[0].drift)).toBe(MAX_DRIFT_STEPS);

    gate.advance(20 * STEP);
    expect(await user.tries(user.at(0))).toBe(PASSED);
    gate.advance(20 * STEP);
    expect(await user.tries(user.at(direction * MAX_DRIFT_STEPS))).toBe('next_code_requested');
  });

  it('is not learned from one slow login', async () => {
    const user = await totpUser();
    expect(await user.tries(user.at(-1))).toBe(PASSED);
    gate.advance(20 * STEP);
    expect(await user.tries(user.at(-2))).toBe('next_code_requested');
  });
});

describe('HOTP', () => {
  it('looks ten ahead and no further', async () => {
    const user = await hotpUser();
    expect(await user.tries(hotp(secret, 11))).toBe('next_code_requested');
    expect(await user.tries(hotp(secret, 10))).toBe(PASSED);
    expect(await user.tries(hotp(secret, 21))).toBe(PASSED);
  });

  it('spends the codes that were skipped', async () => {
    const user = await hotpUser();
    expect(await user.tries(hotp(secret, 6))).toBe(PASSED);
    expect(await user.tries(hotp(secret, 6))).toBe('code_replayed');
    expect(await user.tries(hotp(secret, 5))).toBe('code_replayed');
    expect(await user.tries(hotp(secret, 0))).toBe('wrong_code');
  });

  it('counts past 32 bits', async () => {
    const user = await hotpUser({ counter: String(2 ** 32 - 1) });
    expect(await user.tries(hotp(secret, 2 ** 32 + 1))).toBe(PASSED);
    expect(await user.tries(hotp(secret, 2 ** 32 + 1))).toBe('code_replayed');
  });
});

describe('spending', () => {
  it.each(['totp', 'hotp'])('lets one of twenty logins racing with one %s code pass', async (type) => {
    const user = await gate.newUser({ token: { type } });
    const field = `${user.password},${type === 'totp' ? user.at(0) : user.next()}`;
    expect(await gate.race(user.name, Array(20).fill(field))).toEqual({
      accepts: 1,
      reasons: { [PASSED]: 1, code_replayed: 19 },
    });
  });

  it("takes a code from any of the user's tokens, and from nobody else's", async () => {
    const [user, other] = [await hotpUser(), await gate.newUser()];
    const second = await gate.enrol(user.name, { type: 'totp' });
    expect((await gate.login(user.name, `${user.password},${second.at(0)}`)).record.factor).toBe('totp');
    expect((await gate.login(user.name, `${user.password},${user.next()}`)).record.factor).toBe('hotp');
    expect(await user.tries(other.next())).toBe('wrong_code');
  });

  it('takes each code once from a TOTP seed that was added twice', async () => {
    const user = await totpUser();
    await gate.enrol(user.name, { type: 'totp', secret, serial: 'totp-twin' });
    expect(await user.tries(user.at(0))).toBe(PASSED);
    expect(await user.tries(user.at(0))).toBe('code_replayed');
  });

  it('takes each code once from an HOTP seed that was added twice', async () => {
    const user = await hotpUser();
    await gate.enrol(user.name, { secret, serial: 'hotp-twin' });
    for (let count = 0; count < 5; count++) await user.tries(user.next());
    expect(await user.tries(hotp(secret, 0))).not.toBe(PASSED);
  });
});
