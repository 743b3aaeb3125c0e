// Every measured figure in docs/performance.md. Run it alone on the machine.
import { availableParallelism, constants } from 'node:os';
import { parseArgs } from 'node:util';
import { cleanUp } from '../support/cleanup.js';

const PARTS = ['logins', 'search', 'push', 'overload', 'sync', 'million', 'console'];

const USAGE = `Usage: npm run bench -- [${PARTS.join('|')}]... [--users 100000] [--rounds 3] [--count 10000] [--in-order]
  With no part named, all are run. --count is the number of timed logins for each server in each round.
  --in-order logs users in as they were imported, so that neighbours share database pages.
  The console's log has 100 records for each user.
  Needs: sudo apt-get install --no-install-recommends slapd ldap-utils freeradius freeradius-ldap postgresql`;

const DEFAULTS = { users: 100_000, rounds: 3, count: 10_000 };
const LIMITS = { users: 1_000_000, rounds: 20, count: 100_000 };

function readOptions() {
  const names = Object.keys(DEFAULTS);
  const { values, positionals } = parseArgs({
    options: {
      ...Object.fromEntries(names.map((name) => [name, { type: 'string' }])),
      'in-order': { type: 'boolean' },
    },
    allowPositionals: true,
  });
  const options = Object.fromEntries(names.map((name) => [name, Number(values[name] ?? DEFAULTS[name])]));
  for (const [name, value] of Object.entries(options)) {
    if (!Number.isInteger(value) || value < 1 || value > LIMITS[name]) {
      throw new Error(`--${name} must be a whole number from 1 to ${LIMITS[name]}`);
    }
  }
  const unknown = positionals.find((part) => !PARTS.includes(part));
  if (unknown) throw new Error(`There is no part named ${unknown}`);
  return { ...options, 'in-order': values['in-order'], parts: positionals.length > 0 ? positionals : PARTS };
}

for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, () => cleanUp().finally(() => process.exit(128 + constants.signals[signal])));
}

let options;
try {
  options = readOptions();
  console.log(`Servers, directory and load share ${availableParallelism()} cores; Node ${process.versions.node}.`);
  for (const part of options.parts) {
    console.error(`\nSetting up "${part}"`);
    await (await import(`./${part}.js`))[part](options);
    await cleanUp();
  }
} catch (error) {
  console.error(error.message);
  if (!options || error.message.includes('ENOENT')) console.error(USAGE);
  process.exitCode = options ? 1 : 2;
} finally {
  await cleanUp();
}
