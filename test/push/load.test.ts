import { expect, it } from 'vitest';
import { pairDevice } from '../../src/admin/self-enrolment.js';
import { keyOf, newDevice } from '../support/device.js';
import { waitFor } from '../support/process.js';
import { embedPush } from '../support/push-site.js';

const WAITING = 1000;
const USERS_AT_ONCE = 10;

it('passes a code login while far more pushes wait than logins_in_flight', { timeout: 90_000 }, async () => {
  const site = await embedPush({
    limits: { logins_in_flight: 40 },
    applications: { vpn: { timeout: '10m' }, other: { timeout: '10m' } },
  });
  const publicKey = Buffer.from(newDevice(site.url).publicKey, 'base64url');
  const via = await site.newClient({ from: '127.0.0.1' });
  const count = (reason) => site.logs().filter((line) => line.reason === reason).length;

  async function startTwoPushes() {
    const user = await site.newUser({ token: false });
    await pairDevice(site.admin, keyOf(await site.link(user)), publicKey, 'Phone');
    for (const application of [undefined, 'other']) {
      await via.send(site.request(user.name, user.password, { application }), { timeout: 0 });
    }
  }
  for (let sent = 2 * USERS_AT_ONCE; sent <= WAITING; sent += 2 * USERS_AT_ONCE) {
    await Promise.all(Array.from({ length: USERS_AT_ONCE }, startTwoPushes));
    await waitFor(() => count('push_sent') === sent);
  }

  const user = await site.newUser();
  expect(await user.tries(user.next())).toBe('second_factor_passed');
  expect([count('push_sent'), count('overloaded'), via.received.length]).toEqual([WAITING, 0, 0]);
});
