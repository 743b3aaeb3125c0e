// One client floods the daemon with ten times what it can serve, while another logs in as usual.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildRequest } from '../support/radius-packet.js';
import { startSlapd } from '../support/slapd.js';
import { account, SHARED_SECRET, scattered } from './accounts.js';
import { measure, trickle } from './load.js';
import { median, peakMemory, percentile, printTable } from './report.js';
import { startSallyport } from './sallyport.js';

const USERS = 30_000;
const POLITE_USERS = 1000;
const FLOOD_SECONDS = 8;

export async function overload() {
  const slapd = await startSlapd({ bulkUsers: USERS + POLITE_USERS, passwordPolicy: false });
  const server = { name: 'Sallyport', ...(await startSallyport(slapd, USERS + POLITE_USERS)) };
  await measure(server, scattered(USERS, 0, 5000));
  const { perSecond: capacity } = await measure(server, scattered(USERS, 5000, 10_000));
  const before = peakMemory(server.pid);

  // A right password with no code costs a search, a bind and a durable write, and locks nobody out.
  const rate = Math.round(capacity * 10);
  const requests = Array.from({ length: rate * FLOOD_SECONDS }, (_, index) =>
    buildRequest({ secret: SHARED_SECRET, username: `user${index % USERS}`, password: `password${index % USERS}` }),
  );
  const flooding = flood(server.port, requests, rate);
  const { latencies, unanswered } = await trickle(server, (index) => account(USERS + index), POLITE_USERS, flooding);
  const { seconds, answered } = await flooding;

  printTable('Overload', [
    ['Capacity, logins/s', capacity.toFixed(0)],
    ['Flood sent, requests/s', (requests.length / seconds).toFixed(0)],
    ['Flood answered, requests/s', (answered / seconds).toFixed(0)],
    ["The other client's logins", latencies.length],
    ['  unanswered', unanswered],
    ['  p50 ms', median(latencies).toFixed(0)],
    ['  p99 ms', percentile(latencies, 0.99).toFixed(0)],
    ['Peak MB, before and after', `${before} ${peakMemory(server.pid)}`],
  ]);
}

async function flood(port, requests, rate) {
  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.2'), 'listening');
  socket.connect(port, '127.0.0.1');
  await once(socket, 'connect');
  let answered = 0;
  socket.on('message', () => answered++);
  const started = performance.now();
  for (let sent = 0; sent < requests.length; await sleep(1)) {
    const due = Math.min(requests.length, sent + 500, ((performance.now() - started) / 1000) * rate);
    while (sent < due) socket.send(requests[sent++]);
  }
  socket.close();
  return { seconds: (performance.now() - started) / 1000, answered };
}
