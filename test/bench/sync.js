// Syncing a directory into an empty store while logins go on, and then again with nothing changed.
import { startPostgres } from '../support/postgres.js';
import { startSlapd } from '../support/slapd.js';
import { account } from './accounts.js';
import { trickle } from './load.js';
import { percentile, printTable } from './report.js';
import { prepareSallyport } from './sallyport.js';

/** Further users, who have tokens beforehand. Each logs in once, so this is a minute or more of logins a run. */
const LOGINS_A_RUN = 3_000;

export async function sync({ users }) {
  const slapd = await startSlapd({ bulkUsers: users + 2 * LOGINS_A_RUN, passwordPolicy: false });
  const stores = { SQLite: undefined, PostgreSQL: await (await startPostgres()).newDatabase() };
  const rows = [];
  for (const [name, database] of Object.entries(stores)) {
    const { site, importTokens, serve } = await prepareSallyport(slapd, { database });
    await importTokens(users, 2 * LOGINS_A_RUN);
    const server = await serve();
    for (const [run, expected] of [users, 0].entries()) {
      const started = performance.now();
      const syncing = site
        .json('sync', { timeout: 600_000 })
        .then((report) => ({ ...report, seconds: (performance.now() - started) / 1000 }));
      const accountAt = (index) => account(users + run * LOGINS_A_RUN + index);
      const { latencies, unanswered } = await trickle(server, accountAt, LOGINS_A_RUN, syncing);
      const { added, linked, updated, left, seconds } = await syncing;
      if (expected > 0 ? added < expected : added + linked + updated + left > 0)
        throw new Error(`Run ${run + 1} added ${added}, and changed ${linked + updated + left}`);
      const p99 = percentile(latencies, 0.99)?.toFixed(1);
      rows.push([
        `${name}, ${run === 0 ? 'first' : 'unchanged'}`,
        added,
        seconds.toFixed(1),
        latencies.length,
        unanswered,
        p99,
      ]);
    }
    await server.stop();
  }
  printTable(`Sync of ${users} users, with logins meanwhile`, [
    ['Store and run', 'Added', 'Seconds', 'Answered', 'Unanswered', 'p99 ms'],
    ...rows,
  ]);
}
