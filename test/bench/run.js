// Two-factor RADIUS logins a second, beside FreeRADIUS, against one OpenLDAP directory on loopback.
import { availableParallelism, constants } from 'node:os';
import { parseArgs } from 'node:util';
import { cleanUp } from '../support/cleanup.js';
import { startSlapd } from '../support/slapd.js';
import { account } from './accounts.js';
import { startDurableFreeradius, startStatelessFreeradius } from './freeradius.js';
import { IN_FLIGHT, measure, proveBothFactorsAreChecked } from './load.js';
import { startSallyport } from './sallyport.js';

const USAGE = `Usage: npm run bench -- [--users 100000] [--rounds 3] [--count 10000]
  --count is the number of timed logins for each server in each round; a tenth as many warm it up first.
  Needs: sudo apt-get install --no-install-recommends slapd freeradius freeradius-ldap`;

const DEFAULTS = { users: 100_000, rounds: 3, count: 10_000 };
const LIMITS = { users: 1_000_000, rounds: 20, count: 100_000 };

const BASELINE = 'FreeRADIUS durable';
const SERVERS = {
  [BASELINE]: startDurableFreeradius,
  'FreeRADIUS stateless': startStatelessFreeradius,
  Sallyport: startSallyport,
};

function readOptions() {
  const names = Object.keys(DEFAULTS);
  const { values } = parseArgs({ options: Object.fromEntries(names.map((name) => [name, { type: 'string' }])) });
  const options = Object.fromEntries(names.map((name) => [name, Number(values[name] ?? DEFAULTS[name])]));
  for (const [name, value] of Object.entries(options)) {
    if (!Number.isInteger(value) || value < 1 || value > LIMITS[name]) {
      throw new Error(`--${name} must be a whole number from 1 to ${LIMITS[name]}`);
    }
  }
  const warmUp = Math.ceil(options.count / 10);
  const needed = options.rounds * (warmUp + options.count) + 1;
  if (options.users < needed) throw new Error(`Each login takes a fresh user, so --users must be at least ${needed}`);
  return { ...options, warmUp };
}

async function benchmark({ users, rounds, count, warmUp }) {
  console.error(`Starting slapd with ${users} users`);
  const slapd = await startSlapd({ bulkUsers: users, passwordPolicy: false });
  const accounts = Array.from({ length: users }, (_, index) => account(index));

  const servers = [];
  for (const [name, startServer] of Object.entries(SERVERS)) {
    console.error(`Starting ${name}`);
    const server = { name, results: [], ...(await startServer(slapd, accounts)) };
    await proveBothFactorsAreChecked(server, accounts.at(-1));
    servers.push(server);
  }

  for (let round = 0; round < rounds; round++) {
    const fresh = accounts.slice(round * (warmUp + count), (round + 1) * (warmUp + count));
    // The order turns, so that no server always runs in the wake of the same other.
    for (let turn = 0; turn < servers.length; turn++) {
      const server = servers[(round + turn) % servers.length];
      await measure(server, fresh.slice(0, warmUp));
      const result = await measure(server, fresh.slice(warmUp));
      server.results.push(result);
      console.error(`Round ${round + 1}: ${server.name}, ${Math.round(result.perSecond)} logins/s`);
    }
  }

  console.log(`\nMedians of ${rounds} × ${count} logins, ${IN_FLIGHT} in flight, ${users} users.`);
  console.log(`Servers, directory and load share ${availableParallelism()} cores; Node ${process.versions.node}.\n`);
  printTable(servers);
}

function printTable(servers) {
  const middle = (server, key) => median(server.results.map((result) => result[key]));
  const baseline = servers.find((server) => server.name === BASELINE);
  const rows = servers.map((server) => [
    server.name,
    middle(server, 'perSecond').toFixed(0),
    middle(server, 'p50').toFixed(1),
    middle(server, 'p99').toFixed(1),
    middle(server, 'cpuPerLogin').toFixed(0),
    (middle(server, 'perSecond') / middle(baseline, 'perSecond')).toFixed(2),
  ]);
  for (const [name, ...figures] of [['Server', 'Logins/s', 'p50 ms', 'p99 ms', 'CPU µs/login', '× durable'], ...rows]) {
    console.log(name.padEnd(20) + figures.map((figure) => figure.padStart(14)).join(''));
  }
}

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, () => cleanUp().finally(() => process.exit(128 + constants.signals[signal])));
}

let options;
try {
  options = readOptions();
  await benchmark(options);
} catch (error) {
  console.error(error.message);
  if (!options || error.message.includes('ENOENT')) console.error(USAGE);
  process.exitCode = options ? 1 : 2;
} finally {
  await cleanUp();
}
