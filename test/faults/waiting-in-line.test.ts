import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { DEFAULT_POLICY } from '../../src/config/policy-schema.js';
import { Outage } from '../../src/core/errors.js';
import { PasswordThrottle } from '../../src/login/password-throttle.js';

describe('logins of one user from one source, on a frozen database', () => {
  it('all end with the first timeout', async () => {
    const reads = [];
    const store = { read: { passwordFailures: { count: () => new Promise((_, reject) => reads.push(reject)) } } };
    const throttle = new PasswordThrottle(store, Date.now);
    const request = { source: '127.0.0.1', application: { directory: { realm: 'default' }, policy: DEFAULT_POLICY } };
    const errors = [];
    for (let login = 0; login < 3; login++) {
      throttle.guard(request, { name: 'alice' }, async () => undefined).catch((error) => errors.push(error));
    }
    await nextTurn();

    const timeout = new Outage('store_unavailable', 'no answer');
    for (const reject of reads.splice(0)) reject(timeout);
    await nextTurn();
    expect(errors).toEqual([timeout, timeout, timeout]);
  });
});
