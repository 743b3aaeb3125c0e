// Users who log in over and over, rightly and wrongly, and a record of everything that they sent and saw.
import { createSocket } from 'node:dgram';
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { onCleanUp } from '../support/cleanup.js';
import { hotp } from '../support/otp.js';
import { waitFor } from '../support/process.js';
import { buildRequest, readReply } from '../support/radius-packet.js';
import { SECRET } from '../support/radius-site.js';

const MIX = ['right', 'replay', 'right', 'wrong code', 'right', 'wrong password'];
/** After this a user tries again. A reply that comes later still counts. */
const PATIENCE = 700;
const LONGEST_PAUSE = 10;
export const SLOW = { timeout: 40_000 };

/** Eight digits, so that no two codes of a run are equal by chance. */
export const codeOf = ({ secret }, counter) => hotp(secret, counter, { digits: 8 });

export function createLoad(port, accounts) {
  const users = accounts.map((account, turn) => ({ ...account, turn, counter: 0 }));
  const attempts = [];
  const sockets = new Set();
  let stopping = new AbortController();
  let running = [];
  let onAccept;

  /** Each attempt has a Calling-Station-Id of its own, which finds its audit record and its log line. */
  function send(user, kind) {
    const counter = user.counter + ({ replay: -1, 'wrong code': 100 }[kind] ?? 0);
    const attempt = { station: `attempt-${attempts.length}`, user: user.name, kind, counter, reply: undefined };
    attempts.push(attempt);
    const request = buildRequest({
      secret: SECRET,
      username: user.name,
      password: `${kind === 'wrong password' ? 'wrong' : user.password},${codeOf(user, counter)}`,
      attributes: [['Calling-Station-Id', attempt.station]],
    });
    const socket = createSocket('udp4');
    sockets.add(socket);
    socket.bind(0, '127.0.0.1', () => socket.send(request, port, '127.0.0.1'));
    return new Promise((resolve) => {
      socket.once('message', (bytes) => {
        attempt.reply = readReply(bytes, request, SECRET).code;
        // After silence the same code is tried again, and a reject then says that the first try had spent it.
        if (kind === 'right') user.counter = Math.max(user.counter, counter + 1);
        sockets.delete(socket.close());
        if (isAccepted(attempt)) onAccept?.();
        resolve(attempt);
      });
    });
  }

  async function keepLoggingIn(user, signal) {
    const stopped = new Promise((resolve) => signal.addEventListener('abort', resolve));
    while (!signal.aborted) {
      const kind = user.counter === 0 ? 'right' : MIX[user.turn++ % MIX.length];
      await Promise.race([send(user, kind), sleep(PATIENCE), stopped]);
      // Uneven pauses keep the users from all being answered by one commit.
      await sleep(user.turn % LONGEST_PAUSE);
    }
  }

  function start() {
    stopping = new AbortController();
    setMaxListeners(0, stopping.signal);
    running = users.map((user) => keepLoggingIn(user, stopping.signal));
  }

  async function stop() {
    stopping.abort();
    await Promise.all(running);
  }

  function everyoneGetsIn() {
    const from = attempts.length;
    const admitted = () => new Set(attempts.slice(from).flatMap((one) => (isAccepted(one) ? one.user : [])));
    return waitFor(() => admitted().size === users.length, { ...SLOW, what: 'every user to get in' });
  }

  const nextAccept = () =>
    new Promise((resolve) => {
      onAccept = resolve;
    });

  onCleanUp(async () => {
    await stop();
    for (const socket of sockets) socket.close();
  });
  return { users, attempts, send, start, stop, everyoneGetsIn, nextAccept };
}

export const isAccepted = ({ reply }) => reply === 'Access-Accept';
