import { createSocket } from 'node:dgram';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { hotp, steadyStep } from '../support/otp.js';
import { buildRequest, readReply } from '../support/radius-packet.js';
import { SHARED_SECRET } from './accounts.js';

export const IN_FLIGHT = 64;
const SILENCE_MS = 5_000;
// Codes are made before the clock starts, so a run must be shorter than a time step.
const RUN_LIMIT_MS = 25_000;
const SLOWEST_LOGIN_MS = 2;
const MICROSECONDS_PER_TICK = 10_000;

/** Logs each account in once, and throws unless every reply is a genuine Access-Accept. */
export async function measure(server, accounts) {
  const margin = server.refusesLastStep ? Math.min(RUN_LIMIT_MS, accounts.length * SLOWEST_LOGIN_MS) : undefined;
  const step = await steadyStep(30, margin);
  const requests = buildRequests(accounts.map(({ name, password, seed }) => [name, password, hotp(seed, step)]));

  const cpuBefore = cpuMicroseconds(server.pid);
  const started = performance.now();
  const answers = await exchange(server, requests);
  const seconds = (performance.now() - started) / 1000;
  const cpu = cpuMicroseconds(server.pid) - cpuBefore;

  expectAll('Access-Accept', server, requests, answers);
  const latencies = answers.map((answer) => answer.latency).sort((a, b) => a - b);
  return {
    perSecond: requests.length / seconds,
    p50: latencies[Math.floor(latencies.length * 0.5)],
    p99: latencies[Math.floor(latencies.length * 0.99)],
    cpuPerLogin: cpu / requests.length,
  };
}

/** One login at a time, some fifty a second, until `until` settles or `limit` have been made. */
export async function trickle(server, accountAt, limit, until) {
  let isOver = false;
  const end = () => {
    isOver = true;
  };
  until?.then(end, end);
  const latencies = [];
  let unanswered = 0;
  for (let index = 0; index < limit && !isOver; index++) {
    const { name, password, seed } = accountAt(index);
    const requests = buildRequests([[name, password, hotp(seed, Math.floor(Date.now() / 30_000))]]);
    const answers = await exchange(server, requests);
    if (answers[0]) {
      expectAll('Access-Accept', server, requests, answers);
      latencies.push(answers[0].latency);
    } else {
      unanswered++;
    }
    await sleep(20);
  }
  return { latencies, unanswered };
}

/** A server that skipped either check would look fast. */
export async function proveBothFactorsAreChecked(server, { name, password, seed }) {
  const step = await steadyStep();
  for (const login of [
    [name, 'wrong-password', hotp(seed, step)],
    // Too far off to draw a prompt for the next code.
    [name, password, hotp(seed, step + 100_000)],
  ]) {
    const requests = buildRequests([login]);
    expectAll('Access-Reject', server, requests, await exchange(server, requests));
  }
}

function buildRequests(logins) {
  return logins.map(([username, password, code], index) =>
    buildRequest({
      secret: SHARED_SECRET,
      id: Math.floor(index / IN_FLIGHT) % 256,
      username,
      password: `${password},${code}`,
    }),
  );
}

/** Each lane is one client socket with one request outstanding. Nothing is sent twice. */
async function exchange({ port }, requests) {
  const answers = new Array(requests.length);
  const deadline = performance.now() + RUN_LIMIT_MS;

  const lane = (first) =>
    new Promise((resolve) => {
      const socket = createSocket('udp4');
      const stop = () => {
        clearTimeout(silence);
        socket.close(resolve);
      };
      const silence = setTimeout(stop, SILENCE_MS);
      let index = first;
      let sentAt;
      const sendNext = () => {
        sentAt = performance.now();
        if (index >= requests.length || sentAt > deadline) return stop();
        silence.refresh();
        socket.send(requests[index]);
      };
      socket.on('error', stop).on('message', (bytes) => {
        answers[index] = { bytes, latency: performance.now() - sentAt };
        index += IN_FLIGHT;
        sendNext();
      });
      socket.bind(0, '127.0.0.1', () => socket.connect(port, '127.0.0.1', sendNext));
    });

  await Promise.all(Array.from({ length: Math.min(IN_FLIGHT, requests.length) }, (_, first) => lane(first)));
  return answers;
}

function expectAll(expected, server, requests, answers) {
  const tally = {};
  for (const [index, request] of requests.entries()) {
    const outcome = answers[index]
      ? readReply(answers[index].bytes, request, SHARED_SECRET, { requireSigned: server.signsReplies }).code
      : 'no reply in time';
    tally[outcome] = (tally[outcome] ?? 0) + 1;
  }
  if (tally[expected] !== requests.length) {
    throw new Error(`Expected ${requests.length} × ${expected} from ${server.name}, but got ${JSON.stringify(tally)}`);
  }
}

/** User and system time of all the process's threads: fields 14 and 15 in proc(5). */
function cpuMicroseconds(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ');
  return (Number(fields[11]) + Number(fields[12])) * MICROSECONDS_PER_TICK;
}
