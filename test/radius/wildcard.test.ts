import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { freePort } from '../support/process.js';
import { embedRadius } from '../support/radius-site.js';

// Every address in 127.0.0.0/8 can be bound, so listing more of them stands in for a machine with several.
const addresses = vi.hoisted(() => ['127.0.0.1', '127.0.0.2']);
vi.mock('node:os', async (original) => ({
  ...(await original()),
  networkInterfaces: () => ({ lo: addresses.map((address) => ({ address, family: 'IPv4' })) }),
}));

describe('a wildcard listener', () => {
  let gate;
  beforeAll(async () => {
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
    const port = await freePort();
    gate = await embedRadius({ port, listen: [`radius://0.0.0.0:${port}`] });
  });
  afterAll(() => vi.useRealTimers());

  /** The client's socket is connected, so it hears only the address that it contacted. */
  async function statusAt(host, timeout) {
    const client = await gate.newClient({ host, from: '127.0.0.1' });
    return (await client.send(client.build({ code: 'Status-Server' }), { timeout }))?.code;
  }

  it('replies from the address that was contacted', async () => {
    expect(await statusAt('127.0.0.1')).toBe('Access-Accept');
    expect(await statusAt('127.0.0.2')).toBe('Access-Accept');
  });

  it('picks up a failover address', async () => {
    expect(await statusAt('127.0.0.3', 100)).toBeUndefined();
    addresses.push('127.0.0.3');
    vi.advanceTimersToNextTimer();
    await gate.waitForLog(({ address }) => address === '127.0.0.3');
    expect(await statusAt('127.0.0.3')).toBe('Access-Accept');
  });
});
