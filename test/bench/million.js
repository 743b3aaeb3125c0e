// Importing a million tokens while logins go on, and then logging in among them.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { startSlapd } from '../support/slapd.js';
import { account } from './accounts.js';
import { trickle } from './load.js';
import { compare } from './logins.js';
import { median, percentile, printTable } from './report.js';
import { prepareSallyport, startSallyport } from './sallyport.js';

const MILLION = 1_000_000;
const EARLIER_USERS = 20_000;

export async function million(options) {
  const slapd = await startSlapd({ bulkUsers: MILLION + EARLIER_USERS, passwordPolicy: false });
  const large = await prepareSallyport(slapd);
  await large.importTokens(MILLION, EARLIER_USERS);
  let server = await large.serve();

  const importing = large.importTokens(0, MILLION);
  const { latencies, unanswered } = await trickle(
    server,
    (index) => account(MILLION + index),
    EARLIER_USERS,
    importing,
  );
  const seconds = await importing;

  const starts = [];
  for (let round = 0; round < options.rounds; round++) {
    await server.stop();
    server = await large.serve();
    starts.push(server.readySeconds);
  }
  const { size } = statSync(join(large.site.dataDir, 'sallyport.db'));
  printTable('A million tokens on SQLite', [
    ['Import, s', seconds.toFixed(1)],
    ['Logins meanwhile', latencies.length],
    ['  unanswered', unanswered],
    ['  p50 ms', median(latencies).toFixed(1)],
    ['  p99 ms', percentile(latencies, 0.99).toFixed(1)],
    ['Database, MB', (size / 1e6).toFixed(0)],
    ['Start to ready, s', median(starts).toFixed(2)],
  ]);

  const small = {
    name: `${options.users} users`,
    users: options.users,
    ...(await startSallyport(slapd, options.users)),
  };
  await compare('Logins by size of store', [small, { name: `${MILLION} users`, users: MILLION, ...server }], options);
}
