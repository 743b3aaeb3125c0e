import { afterEach, beforeAll, describe, expect, it } from 'vitest';
import { SECOND } from '../../src/core/clock.js';
import { waitFor } from '../support/process.js';
import { embedRadius, serveRadius } from '../support/radius-site.js';
import { startRelay } from '../support/relay.js';
import { startSlapd } from '../support/slapd.js';
import { describeWith } from '../support/tools.js';

describeWith(['slapd'], 'logins that wait for the directory', () => {
  let slapd;
  let relay;
  let gate;
  beforeAll(async () => {
    slapd = await startSlapd();
    relay = await startRelay(slapd.url);
    gate = await serveRadius({
      limits: { logins_in_flight: 4 },
      directories: { main: slapd.directory({ urls: [relay.url], connect_timeout: '10s', timeout: '10s' }) },
    });
  });
  afterEach(() => relay.release());

  /** Datagrams are read in order, so once this is answered all that were sent before have been seen. */
  const caughtUp = () => gate.client.send(gate.client.build({ code: 'Status-Server' }));

  it('a datagram sent three times while pending, and once after, is one login with one reply', async () => {
    const { name, password, dn } = slapd.users.alice;
    const datagram = gate.request(name, `${password},${(await gate.enrol(name)).next()}`);
    const client = await gate.newClient();
    relay.hold();
    for (let copy = 0; copy < 3; copy++) await client.send(datagram, { timeout: 0 });
    await caughtUp();
    relay.release();
    const first = await waitFor(() => client.received[0]);

    const late = await client.send(datagram);
    expect(late.code).toBe('Access-Accept');
    expect(client.received).toEqual([first, first]);
    expect(relay.binds.filter((bound) => bound === dn)).toHaveLength(1);
  });

  it('past logins_in_flight requests are dropped, and one client cannot take all the room', async () => {
    const { name, password } = slapd.users.carol;
    const [greedy, modest, late] = [await gate.newClient(), await gate.newClient(), await gate.newClient()];
    relay.hold();
    for (const client of [...Array(6).fill(greedy), modest, late]) await client.login(name, password, { timeout: 0 });
    await caughtUp();
    relay.release();

    await waitFor(() => greedy.received.length >= 3 && modest.received.length >= 1);
    for (const { from } of [greedy, late]) {
      expect(await gate.waitForLog(({ source, level }) => source === from && level === 'warn')).toMatchObject({
        reason: 'overloaded',
      });
    }
    expect([greedy, modest, late].map(({ received }) => received.length)).toEqual([3, 1, 0]);
    expect(await gate.reason(name, password, { via: late })).toBe('unenrolled');
  });
});

describe('RFC 5080 section 2.2.2', () => {
  let gate;
  beforeAll(async () => {
    gate = await embedRadius();
  });

  async function accepted() {
    const user = await gate.newUser();
    const datagram = gate.request(user.name, `${user.password},${user.next()}`);
    const reply = await gate.client.send(datagram);
    expect(reply.code).toBe('Access-Accept');
    return { user, datagram, reply };
  }

  it.each([14, 29])('repeats a reply after %i seconds, and not after thirty', async (seconds) => {
    // After a quiet spell the reply is the first of its generation, and so is kept longest.
    gate.advance(60 * SECOND);
    const { datagram, reply } = await accepted();
    gate.advance(seconds * SECOND);
    expect((await gate.client.send(datagram)).bytes).toEqual(reply.bytes);
    gate.advance((30 - seconds) * SECOND);
    expect((await gate.client.send(datagram)).code).toBe('Access-Reject');
  });

  it('gives a stored accept to no other socket', async () => {
    const { datagram } = await accepted();
    const other = await gate.newClient({ from: '127.0.0.1' });
    expect((await other.send(datagram)).code).toBe('Access-Reject');
  });

  it('gives a stored accept to no other request with the same header', async () => {
    const { user, datagram } = await accepted();
    const header = { id: datagram[1], authenticator: datagram.subarray(4, 20) };
    expect(await gate.reason(user.name, 'x'.repeat(20), header)).toBe('wrong_password');
  });

  it('repeats a challenge with the same State', async () => {
    const user = await gate.newUser();
    const datagram = gate.request(user.name, user.password);
    const first = await gate.client.send(datagram);
    expect(await gate.client.send(datagram)).toMatchObject({ code: 'Access-Challenge', state: first.state });
  });
});
