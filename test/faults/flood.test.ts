import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { waitFor } from '../support/process.js';
import { buildRequest } from '../support/radius-packet.js';
import { SECRET } from '../support/radius-site.js';
import { describeWith } from '../support/tools.js';
import { SLOW } from './load.js';
import { siteUnderLoad, startDirectory } from './site.js';

const FLOODER = '127.0.0.2';
const VOLLEYS = 100;
/** A volley fits the smallest usual socket buffer. What the kernel drops, the daemon cannot share out. */
const IN_A_VOLLEY = 100;

/** From Linux's table of UDP sockets. */
function unreadBytes(port) {
  const address = `0100007F:${port.toString(16).toUpperCase()}`;
  const rows = readFileSync('/proc/net/udp', 'utf8')
    .split('\n')
    .map((row) => row.trim().split(/\s+/));
  return Number.parseInt(rows.find((row) => row[1] === address)?.[4].split(':')[1], 16);
}

describeWith(['slapd'], 'a burst from one address', () => {
  it('is shed and logged, while every login from another is answered', { timeout: 120_000 }, async () => {
    const { port, load, serve, expectSoundRecord } = await siteUnderLoad(await startDirectory(), {
      limits: { logins_in_flight: 200 },
    });
    const daemon = await serve();
    const socket = createSocket('udp4');
    onTestFinished(() => socket.close());
    await once(socket.bind(0, FLOODER), 'listening');
    const send = (request) => new Promise((resolve) => socket.send(request, port, '127.0.0.1', resolve));
    const volleys = Array.from({ length: VOLLEYS }, () =>
      Array.from({ length: IN_A_VOLLEY }, () => buildRequest({ secret: SECRET, username: 'alice', password: 'wrong' })),
    );
    load.start();
    await load.everyoneGetsIn();

    const before = load.attempts.length;
    for (const volley of volleys) {
      await Promise.all(volley.map(send));
      do await sleep(0);
      while (unreadBytes(port) > 20_000);
    }
    expect(load.attempts.length).toBeGreaterThan(before);

    await daemon.waitForLog(({ reason, source }) => reason === 'overloaded' && source === FLOODER, SLOW);
    await load.everyoneGetsIn();
    await load.stop();
    await waitFor(() => load.attempts.every(({ reply }) => reply), { what: 'an answer to every login' });
    expect(daemon.logs.filter(({ reason, source }) => reason === 'overloaded' && source !== FLOODER)).toEqual([]);
    await expectSoundRecord();
  });
});
