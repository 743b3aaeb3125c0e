import { describe, expect, it } from 'vitest';
import { acceptsConnections, freePort } from '../support/ports.js';
import { waitFor } from '../support/process.js';
import { ACCEPTED, embedPush, servePush } from '../support/push-site.js';

describe('an open push', () => {
  it('can be approved after a reload and SIGTERM, and then the daemon ends', async () => {
    const ldapPort = await freePort();
    const site = await servePush({ listen: [`ldap://127.0.0.1:${ldapPort}`] });
    const [user, idle] = [await site.pushUser(), await site.pushUser()];
    const poll = idle.device.inbox((await idle.device.inbox()).version, 50);
    const login = await site.begin(user);
    site.daemon.signal('SIGHUP');
    await site.waitForLog(({ msg }) => msg === 'reloaded');
    site.daemon.signal('SIGTERM');
    await waitFor(async () => !(await acceptsConnections(ldapPort)));
    await user.device.tap();
    expect(await login.end()).toBe(ACCEPTED);
    expect((await poll).requests).toEqual([]);
    expect(await site.daemon.exited).toMatchObject({ status: 0, stderr: '' });
  });

  it('gets silence, and stays for a retry, when the daemon can wait no longer', async () => {
    const site = await embedPush();
    const user = await site.pushUser();
    await site.begin(user);
    site.daemon.runtime.stopWaiting();
    await waitFor(async () => (await site.reasons(user)).length === 2);
    expect((await site.records(user)).at(-1)).toMatchObject({ result: 'unavailable', reason: 'stopping' });
    expect(await user.device.requests()).toHaveLength(1);
    expect(site.client.received).toEqual([]);
  });
});
