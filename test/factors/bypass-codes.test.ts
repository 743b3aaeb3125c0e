import { beforeAll, describe, expect, it } from 'vitest';
import { createBypassCodes, removeBypassCodes } from '../../src/admin/bypass-codes.js';
import { HOUR } from '../../src/core/clock.js';
import { embedRadius } from '../support/radius-site.js';

const PASSED = 'second_factor_passed';

let gate;
beforeAll(async () => {
  gate = await embedRadius({ applications: { vpn: {}, lenient: { policy: { unenrolled: 'allow' } } } });
});

async function holder({ token, ...order } = {}) {
  const user = await gate.newUser({ token });
  const { codes } = await createBypassCodes(gate.admin, user.name, { count: 1, uses: 1, valid: '1h', ...order });
  return { ...user, codes, code: codes[0] };
}

describe('a bypass code', () => {
  it('works once, and leaves the other codes and the token alone', async () => {
    const user = await holder({ count: 2 });
    const { record } = await gate.login(user.name, `${user.password},${user.code}`);
    expect(record).toMatchObject({ reason: PASSED, factor: 'bypass_code' });
    expect(await user.tries(user.code)).toBe('code_replayed');
    expect(await user.tries(user.codes[1])).toBe(PASSED);
    expect(await user.tries(user.next())).toBe(PASSED);
  });

  it('is the same code without its dashes', async () => {
    const user = await holder();
    expect(await user.tries(user.code.replaceAll('-', ''))).toBe(PASSED);
    expect(await user.tries(user.code)).toBe('code_replayed');
  });

  it('passes as many racing logins as it has uses', async () => {
    const user = await holder({ uses: 3 });
    expect(await gate.race(user.name, Array(12).fill(`${user.password},${user.code}`))).toEqual({
      accepts: 3,
      reasons: { [PASSED]: 3, code_replayed: 9 },
    });
  });

  it('works until its time is up', async () => {
    const user = await holder({ uses: 5 });
    gate.advance(HOUR - 1);
    expect(await user.tries(user.code)).toBe(PASSED);
    gate.advance(1);
    expect(await user.tries(user.code)).toBe('code_expired');
  });

  it('needs the password, and is not spent by a wrong one', async () => {
    const user = await holder();
    expect(await gate.reason(user.name, `wrong,${user.code}`)).toBe('wrong_password');
    expect(await user.tries(user.code)).toBe(PASSED);
  });

  it('works for nobody else, and not after it is removed', async () => {
    const [user, other] = [await holder(), await holder()];
    expect(await other.tries(user.code)).toBe('wrong_code');
    await removeBypassCodes(gate.admin, user.name);
    expect(await user.tries(user.code)).toBe('wrong_code');
  });

  it('lets in someone with no token, without making them enrolled', async () => {
    const user = await holder({ token: false });
    expect(await user.tries(user.code)).toBe(PASSED);
    expect(await user.tries(user.code, { application: 'lenient' })).toBe('code_replayed');
    expect(await user.tries()).toBe('unenrolled');
  });
});
