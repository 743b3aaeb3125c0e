// A daemon with a RADIUS listener, a client for it, and an administrator who can read why a login ended as it did.
import { randomBytes, scryptSync } from 'node:crypto';
import { addToken } from '../../src/admin/tokens.js';
import { addUser, showUser } from '../../src/admin/users.js';
import { loadConfig } from '../../src/config/load.js';
import { NO_LOG } from '../../src/core/log.js';
import { Daemon } from '../../src/daemon/daemon.js';
import { Directories } from '../../src/directory/directories.js';
import { Store } from '../../src/store/store.js';
import { onCleanUp } from './cleanup.js';
import { hotp, newSecret } from './otp.js';
import { freePort, waitFor } from './process.js';
import { radiusClient } from './radius-client.js';
import { createSite } from './sallyport.js';

export const SECRET = 'shared-secret-of-the-tests';
const START_TIME = Date.UTC(2030, 0, 1);

/** The built daemon, as a process of its own. */
export async function serveRadius(settings) {
  const { site, config, port } = await prepare(settings);
  const daemon = await site.serve();
  return { site, daemon, ...(await connect({ config, port, clock: Date.now, logs: () => daemon.logs })) };
}

/** The daemon inside this process. Its clock stands at the start of a TOTP step until `advance` moves it. */
export async function embedRadius(settings = {}) {
  const { config, port } = await prepare(settings);
  let now = START_TIME;
  const clock = () => now;
  const lines = [];
  const write = (level) => (fields, msg) => lines.push({ level, ...fields, msg });
  const log = Object.fromEntries(['debug', 'info', 'warn', 'error'].map((level) => [level, write(level)]));
  const daemon = await Daemon.start(config, log, clock);
  onCleanUp(() => daemon.stop());
  // Otherwise a push or an EAP conversation that a test left open would hold up the stop.
  onCleanUp(() => daemon.runtime.stopWaiting());
  const advance = (ms) => {
    now += ms;
  };
  return { daemon, clock, advance, ...(await connect({ config, port, clock, logs: () => lines })) };
}

/** Unless it says otherwise, an application serves all of loopback, and all but `vpn` go by their name as NAS-Identifier. */
async function prepare({ applications = { vpn: {} }, port: givenPort, ...rest }) {
  const port = givenPort ?? (await freePort());
  const filled = Object.entries(applications).map(([name, application]) => {
    const usual = { clients: ['127.0.0.0/8'], secret: SECRET, nas_identifier: name === 'vpn' ? undefined : name };
    return [name, { ...application, radius: { ...usual, ...application.radius } }];
  });
  const site = createSite({
    listen: [`radius://127.0.0.1:${port}`],
    ...rest,
    applications: Object.fromEntries(filled),
  });
  return { site, port, config: loadConfig(site.configFile, { resources: true }).config };
}

async function connect({ config, port, clock, logs }) {
  const store = await Store.open(config);
  const directories = new Directories(store, NO_LOG);
  onCleanUp(() => store.close());
  onCleanUp(() => directories.close());
  const admin = { config, store, directories, clock, actor: 'test' };
  const target = { port, secret: SECRET };
  const client = await radiusClient(target);
  let serial = 0;

  const lastRecord = async () => (await store.read.audit.latest({}, 1))[0];
  const waitForLog = (predicate, from = 0) => waitFor(() => logs().slice(from).find(predicate));

  function request(username, password, { application, attributes = [], ...rest } = {}) {
    const named = application ? [['NAS-Identifier', application]] : [];
    return client.build({ username, password, attributes: [...named, ...attributes], ...rest });
  }

  /** The reply, with the `reason` and `hint` of its audit record. Silence is an error. */
  async function login(username, password, { via = client, ...options } = {}) {
    const before = await lastRecord();
    const reply = await via.send(request(username, password, options), { timeout: 15_000 });
    const record = await lastRecord();
    if (!reply) throw new Error(`No reply came. The log ends with ${JSON.stringify(logs().at(-1))}`);
    const code = { accepted: 'Access-Accept', challenge: 'Access-Challenge', denied: 'Access-Reject' }[record?.result];
    if (record?.id === before?.id || code !== reply.code) {
      throw new Error(`The audit record does not bear out the ${reply.code}: ${JSON.stringify(record)}`);
    }
    return { ...reply, reason: record.reason, hint: record.hint, record };
  }

  /** Sends the fields all at once, and counts the reasons that they end with. */
  async function race(username, fields, options) {
    const before = await lastRecord();
    const sent = fields.map((field) => client.send(request(username, field, options), { timeout: 15_000 }));
    const accepts = (await Promise.all(sent)).filter((reply) => reply.code === 'Access-Accept').length;
    const reasons = {};
    for (const { reason } of await store.read.audit.after(before?.id ?? 0, {}, 1000)) {
      reasons[reason] = (reasons[reason] ?? 0) + 1;
    }
    return { accepts, reasons };
  }

  /** A client at an address that has not been used, so that no earlier notice holds back one about it. */
  async function newClient(options) {
    serial += 1;
    const from = options?.from ?? `127.1.${serial >> 8}.${serial & 0xff}`;
    return { from, ...(await radiusClient({ ...target, from, ...options })) };
  }

  /** The log line about a datagram that must get no reply. */
  async function unanswered(datagram, options) {
    const sender = await newClient(options);
    const from = logs().length;
    await sender.send(datagram, { timeout: 0 }).catch(() => {});
    // The line about an earlier login from this address may still be on its way.
    const line = await waitForLog(({ source, level }) => source === sender.from && level !== 'info', from);
    // A reply would have left before the answer to this later request.
    await client.send(client.build({ code: 'Status-Server' }));
    if (sender.received.length > 0) throw new Error(`A reply came, after ${JSON.stringify(line)}`);
    return line;
  }

  /** Gives the user a token: HOTP by default, so that `next` never has to wait for a fresh code. */
  async function enrol(name, { secret = newSecret(), ...fields } = {}) {
    const token = await addToken(admin, name, { type: 'hotp', secret, ...fields });
    let counter = 0;
    return {
      secret,
      serial: token.serial,
      next: () => hotp(secret, counter++),
      /** The TOTP code `offset` steps from the daemon's time. */
      at: (offset = 0) => hotp(secret, Math.floor(clock() / (token.period * 1000)) + offset, token),
    };
  }

  /** A new user of the local directory. `token: false` leaves them unenrolled. */
  async function newUser({ token, password = 'right-password', ...settings } = {}) {
    const name = `person${++serial}`;
    await addUser(admin, name, settings);
    await store.write(async ({ users }) => {
      await users.change(await users.byName('default', name), { passwordHash: quickHash(password) });
    });
    return {
      name,
      password,
      ...(token !== false && (await enrol(name, token))),
      /** The reason that the right password with this code ends with. */
      tries: async (code, options) => (await login(name, code ? `${password},${code}` : password, options)).reason,
    };
  }

  return {
    ...{ admin, port, target, client, logs, waitForLog, lastRecord },
    ...{ request, login, race, newClient, unanswered, enrol, newUser },
    reason: async (...args) => (await login(...args)).reason,
    failures: async (name) => (await showUser(admin, name)).failures,
  };
}

/** A stored hash names its own cost, and the real one would slow a test of fifty logins to seconds. */
function quickHash(password) {
  const salt = randomBytes(16);
  const hash = scryptSync(password.normalize('NFC'), salt, 32, { N: 2, r: 1, p: 1 });
  return `$scrypt$ln=1,r=1,p=1$${salt.toString('base64url')}$${hash.toString('base64url')}`;
}

let wrongCodes = 0;

/** A new code each time. Its seven digits keep it from matching a six-digit token by chance. */
export const wrongCode = () => String(1_000_000 + wrongCodes++);
