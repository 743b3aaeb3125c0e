import { beforeAll, describe, expect, it, vi } from 'vitest';
import { Outage } from '../../src/core/errors.js';
import { embedRadius } from '../support/radius-site.js';

let gate;
beforeAll(async () => {
  gate = await embedRadius();
});

describe('a login that cannot be recorded', () => {
  it.each([
    ['store_unavailable', new Outage('store_unavailable', 'the disk is full')],
    ['internal_error', new TypeError('a mistake')],
  ])('gets silence as %s, and its code stays unspent', async (reason, error) => {
    const user = await gate.newUser();
    const code = user.next();
    const { store } = gate.daemon.runtime;
    const write = store.write.bind(store);
    // The transaction does all its work, and fails where it would have committed.
    const failing = vi.spyOn(store, 'write').mockImplementation((job) =>
      write(async (tables) => {
        await job(tables);
        throw error;
      }),
    );
    const line = await gate.unanswered(gate.request(user.name, `${user.password},${code}`));
    failing.mockRestore();
    expect(line).toMatchObject({ level: 'error', result: 'unavailable', reason });
    expect(await user.tries(code)).toBe('second_factor_passed');
  });
});
