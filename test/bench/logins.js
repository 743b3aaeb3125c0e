// Password and TOTP logins a second, beside FreeRADIUS, against one OpenLDAP directory.
import { startPostgres } from '../support/postgres.js';
import { startSlapd } from '../support/slapd.js';
import { account, scattered } from './accounts.js';
import { startDurableFreeradius, startStatelessFreeradius } from './freeradius.js';
import { IN_FLIGHT, measure, proveBothFactorsAreChecked } from './load.js';
import { median, peakMemory, printTable } from './report.js';
import { startSallyport } from './sallyport.js';

export async function logins(options) {
  const { users } = options;
  const slapd = await startSlapd({ bulkUsers: users, passwordPolicy: false });
  const accounts = Array.from({ length: users }, (_, index) => account(index));
  const database = await (await startPostgres()).newDatabase();
  const servers = [
    { name: 'FreeRADIUS durable', users, ...(await startDurableFreeradius(slapd, accounts)) },
    { name: 'FreeRADIUS stateless', users, ...(await startStatelessFreeradius(slapd, accounts)) },
    { name: 'Sallyport, SQLite', users, ...(await startSallyport(slapd, users)) },
    { name: 'Sallyport, PostgreSQL', users, ...(await startSallyport(slapd, users, { database })) },
  ];
  await compare(`Logins, ${users} users`, servers, options);
}

/** Runs the servers in turn, and prints their medians. Each login is a user's first. */
export async function compare(title, servers, { rounds, count, 'in-order': isInOrder }) {
  const warmUp = Math.ceil(count / 2);
  const needed = rounds * (warmUp + count) + 1;
  const apart = isInOrder ? 1 : undefined;
  const results = new Map(servers.map((server) => [server, []]));
  for (const server of servers) {
    if (server.users < needed) throw new Error(`Each login takes a fresh user, so --users must be at least ${needed}`);
    await proveBothFactorsAreChecked(server, scattered(server.users, needed - 1, 1, apart)[0]);
  }

  for (let round = 0; round < rounds; round++) {
    // The order turns, so that no server always runs in the wake of the same other.
    for (let turn = 0; turn < servers.length; turn++) {
      const server = servers[(round + turn) % servers.length];
      const fresh = scattered(server.users, round * (warmUp + count), warmUp + count, apart);
      await measure(server, fresh.slice(0, warmUp));
      const result = await measure(server, fresh.slice(warmUp));
      results.get(server).push(result);
      console.error(`Round ${round + 1}: ${server.name}, ${Math.round(result.perSecond)} logins/s`);
    }
  }

  const middle = (server, key) => median(results.get(server).map((result) => result[key]));
  printTable(`${title}: medians of ${rounds} × ${count}, ${IN_FLIGHT} in flight`, [
    ['Server', 'Logins/s', '× the first', 'p50 ms', 'p99 ms', 'CPU µs/login', 'Peak MB'],
    ...servers.map((server) => [
      server.name,
      middle(server, 'perSecond').toFixed(0),
      (middle(server, 'perSecond') / middle(servers[0], 'perSecond')).toFixed(2),
      middle(server, 'p50').toFixed(1),
      middle(server, 'p99').toFixed(1),
      middle(server, 'cpuPerLogin').toFixed(0),
      peakMemory(server.pid),
    ]),
  ]);
}
