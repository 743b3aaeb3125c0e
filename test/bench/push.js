// Ten thousand pushes left waiting, and the time from a tap to the Access-Accept among them.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { Agent } from 'node:https';
import { createEnrolmentLink } from '../../dist/admin/enrolment.js';
import { pairDevice } from '../../dist/admin/self-enrolment.js';
import { administer } from '../../dist/cli/context.js';
import { loadConfig } from '../../dist/config/load.js';
import { createAuthority } from '../support/certificates.js';
import { onCleanUp } from '../support/cleanup.js';
import { keyOf, newDevice } from '../support/device.js';
import { http } from '../support/http-client.js';
import { freePort, waitFor } from '../support/process.js';
import { buildRequest, readReply } from '../support/radius-packet.js';
import { startSlapd } from '../support/slapd.js';
import { account, SHARED_SECRET } from './accounts.js';
import { trickle } from './load.js';
import { median, peakMemory, percentile, printTable } from './report.js';
import { prepareSallyport } from './sallyport.js';

const WAITING = 10_000;
const ON_A_SOCKET = 250;
const TAPS = 200;
const CODE_LOGINS = 200;

export async function push() {
  const slapd = await startSlapd({ bulkUsers: WAITING + 3 * CODE_LOGINS, passwordPolicy: false });
  const { certFile, keyFile, ca } = createAuthority().issue();
  const origin = `https://127.0.0.1:${await freePort()}`;
  const sallyport = await prepareSallyport(slapd, {
    listen: [origin],
    tls: { cert_file: certFile, key_file: keyFile },
    web_push: { services: [] },
    application: { timeout: '10m' },
  });
  await sallyport.importTokens(WAITING, 3 * CODE_LOGINS);
  const devices = await pairAll(sallyport.site, origin, ca);
  const server = await sallyport.serve();
  const codeLogins = async (turn) =>
    median((await trickle(server, (index) => account(WAITING + turn * CODE_LOGINS + index), CODE_LOGINS)).latencies);
  await codeLogins(0);
  const codeBefore = await codeLogins(1);

  const waiting = async () =>
    Number(/^sallyport_pushes_waiting (\d+)/m.exec((await http(`${origin}/metrics`, { ca })).text)[1]);
  const replies = [];
  for (let first = 0; first < WAITING; first += ON_A_SOCKET) {
    replies.push(...(await startLogins(server.port, first)));
    await waitFor(async () => (await waiting()) === first + ON_A_SOCKET);
  }
  const codeAmong = await codeLogins(2);

  const taps = [];
  for (let index = 0; index < TAPS; index++) {
    const request = await devices[index].next();
    const started = performance.now();
    const [{ code, at }] = await Promise.all([replies[index], devices[index].answer(request, 'approve')]);
    if (code !== 'Access-Accept') throw new Error(`An approved login got ${code}`);
    taps.push(at - started);
  }
  printTable(`${WAITING} pushes waiting`, [
    ['Peak MB', peakMemory(server.pid)],
    ['Tap to Access-Accept, p50 ms', median(taps).toFixed(1)],
    ['Tap to Access-Accept, p99 ms', percentile(taps, 0.99).toFixed(1)],
    ['A code login with none waiting, p50 ms', codeBefore.toFixed(1)],
    ['A code login among them, p50 ms', codeAmong.toFixed(1)],
  ]);
  await server.stop('SIGKILL');
}

/** In this process, since a command for each user would take an hour. */
function pairAll(site, origin, ca) {
  // An open app has a connection already.
  const agent = new Agent({ keepAlive: true });
  onCleanUp(() => agent.destroy());
  const pairOne = async (admin, index) => {
    const device = newDevice(origin, { ca, agent });
    const { url } = await createEnrolmentLink(admin, account(index).name, '1h');
    const paired = await pairDevice(admin, keyOf(url), Buffer.from(device.publicKey, 'base64url'), 'Phone');
    return Object.assign(device, { id: paired.device });
  };
  return administer(loadConfig(site.configFile, { resources: true }).config, async (admin) => {
    const devices = [];
    while (devices.length < WAITING) {
      devices.push(
        ...(await Promise.all(Array.from({ length: 50 }, (_, index) => pairOne(admin, devices.length + index)))),
      );
    }
    return devices;
  });
}

/** Resolves to a promise of the reply for each login. */
async function startLogins(port, first) {
  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  onCleanUp(() => socket.close());
  const onReply = [];
  socket.on('message', (bytes) => onReply[bytes[1]](bytes, performance.now()));
  return Array.from({ length: ON_A_SOCKET }, (_, id) => {
    const { name, password } = account(first + id);
    const request = buildRequest({ secret: SHARED_SECRET, id, username: name, password });
    socket.send(request, port, '127.0.0.1');
    return new Promise((resolve) => {
      onReply[id] = (bytes, at) => resolve({ code: readReply(bytes, request, SHARED_SECRET).code, at });
    });
  });
}
