// The requests behind each page of the console, on a large site with a long log.
import { Agent } from 'node:http';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { administer } from '../../dist/cli/context.js';
import { loadConfig } from '../../dist/config/load.js';
import { DAY } from '../../dist/core/clock.js';
import { CSRF_HEADER } from '../../dist/core/web-api.js';
import { tally } from '../../dist/daemon/housekeeping.js';
import { http } from '../support/http-client.js';
import { freePort } from '../support/process.js';
import { startSlapd } from '../support/slapd.js';
import { median, printTable } from './report.js';
import { prepareSallyport } from './sallyport.js';

const RECORDS_PER_USER = 100;
const HISTORY = 60 * DAY;
const ROWS_IN_A_BATCH = 500_000;
const PAGE_SIZE = 50;
const TARGET = 200;
const GIVE_UP_AFTER = 10_000;

async function timePages({ users, rounds }) {
  const slapd = await startSlapd({ bulkUsers: users, passwordPolicy: false });
  const origin = `http://127.0.0.1:${await freePort()}`;
  const { site, importTokens, serve } = await prepareSallyport(slapd, { listen: [origin] });
  await importTokens(0, users);
  const records = users * RECORDS_PER_USER;
  fill(join(site.dataDir, 'sallyport.db'), users, records);
  const { config } = loadConfig(site.configFile, { resources: true });
  await administer(config, ({ store }) => tally(store, Date.now, new AbortController().signal));
  await serve();

  const everyone = await logIn(site, origin, slapd.users.carol, 'administrator');
  const limited = await logIn(site, origin, slapd.users.erin, 'help-desk', '--limit-to', 'vpn');
  const last = `user${users - 1}`;
  const pages = [
    ['Overview, a day', everyone, '/overview?days=1', '/nodes', '/emergencies'],
    ['Overview, 30 days', everyone, '/overview?days=30', '/nodes', '/emergencies'],
    ['Users', everyone, '/users?'],
    ['  a common search', everyone, '/users?search=user1'],
    ['  a rare search', everyone, `/users?search=${last}`],
    ['  locked, 1 in 5,000', everyone, '/users?status=locked'],
    ['  not enrolled, none', everyone, '/users?enrolled=false'],
    ['  limited to a small group', limited, '/users?'],
    ['  the same, a rare search', limited, '/users?search=erin'],
    ['One user', everyone, `/users/${last}`, `/log?user=${last}`],
    ['Tokens, hardware, none', everyone, '/tokens?hardware=true'],
    ['  of any kind', everyone, '/tokens?'],
    ['  a serial that none has', everyone, '/tokens?search=absent'],
    ['  suspended, none', everyone, '/tokens?state=suspended'],
    ['Applications', everyone, '/applications'],
    ['Log', everyone, '/log?', '/applications'],
    ['  a live update', everyone, '/log?since=12s'],
    ['  refused, 1 in 10', everyone, '/log?result=denied'],
    ['  a reason, 1 in 100,000', everyone, '/log?reason=push_fraud'],
    ['  the same, last day', everyone, '/log?reason=push_fraud&since=1d'],
    ['  a reason that none has', everyone, '/log?reason=pin_expired'],
  ];

  const rows = [];
  for (const [title, get, ...routes] of pages) {
    const runs = [];
    for (let round = 0; round <= rounds; round++) runs.push(await loadPage(get, routes));
    const [cold, ...warm] = runs;
    const [shown, filled] = ['shown', 'filled'].map((key) => median(warm.map((run) => run[key])));
    const figures = [
      Math.round(cold.shown),
      Math.round(shown),
      filled < GIVE_UP_AFTER ? Math.round(filled) : 'gave up',
    ];
    rows.push([title, ...figures, cold.requests, shown > TARGET ? 'over' : '']);
  }
  printTable(`The console with ${users} users and ${records} records; the target is ${TARGET} ms to an answer`, [
    ['', 'Cold ms', 'Answer ms', 'Filled ms', 'Requests'],
    ...rows,
  ]);
}

export { timePages as console };

/** As the browser does: the routes side by side, and each list by its cursor until it is full or at its end. */
async function loadPage(get, routes) {
  const started = performance.now();
  let [shown, requests] = [0, 0];
  const load = async (route) => {
    const isList = /^\/(users|tokens|log)\?/.test(route);
    let [wanted, cursor] = [PAGE_SIZE, undefined];
    do {
      const page = await get(isList ? `${route}&limit=${wanted}${cursor ? `&cursor=${cursor}` : ''}` : route);
      if (!cursor) shown = performance.now() - started;
      requests++;
      wanted -= page.items?.length ?? 0;
      cursor = page.next_cursor;
    } while (cursor && wanted > 0 && performance.now() - started < GIVE_UP_AFTER);
  };
  await Promise.all(routes.map(load));
  return { shown, filled: performance.now() - started, requests };
}

/** Gives a function that fetches a route in that person's session. */
async function logIn(site, origin, { name, password }, ...role) {
  await site.must('role', 'set', name, ...role);
  const [code] = (await site.json('bypass-code', 'create', name)).codes;
  const headers = { [CSRF_HEADER]: '1' };
  const agent = new Agent({ keepAlive: true });
  const send = async (route, body) => {
    const answer = await http(`${origin}/console/api${route}`, { headers, body, agent });
    if (answer.status !== 200) throw new Error(`${route} answered ${answer.status}: ${answer.text}`);
    return answer;
  };
  const { state } = (await send('/login', { username: name, field: password })).json;
  const accepted = await send('/login', { username: name, field: code, state });
  [headers.cookie] = accepted.headers['set-cookie'][0].split(';');
  return async (route) => (await send(route)).json;
}

/** Logins spread evenly over the history and the users. The import's own record goes, since ids must follow time. */
function fill(file, users, records) {
  const database = new Database(file);
  database.pragma('synchronous = OFF');
  database.pragma('cache_size = -400000');
  database.exec('DELETE FROM audit');
  database.prepare('UPDATE users SET locked_until = ? WHERE id % 5000 = 0').run(Date.now() + DAY);
  const insert = database.prepare(`
    WITH RECURSIVE numbers (n) AS (SELECT :first UNION ALL SELECT n + 1 FROM numbers WHERE n < :last),
      logins AS (SELECT n, 'user' || (n * 7919 % :users) AS name FROM numbers)
    INSERT INTO audit (time, realm, user_name, user_key, application, result, reason, factor, source, station)
    SELECT :start + n * :history / :records, 'default', name, name, 'bench',
      IIF(n % 10 = 0, 'denied', 'accepted'),
      CASE WHEN n % 100000 = 0 THEN 'push_fraud' WHEN n % 30 = 0 THEN 'wrong_code'
        WHEN n % 10 = 0 THEN 'wrong_password' ELSE 'second_factor_passed' END,
      'totp', '192.0.2.10', '203.0.113.' || (n % 250)
    FROM logins`);
  const start = Date.now() - HISTORY;
  for (let first = 1; first <= records; first += ROWS_IN_A_BATCH) {
    const last = Math.min(records, first + ROWS_IN_A_BATCH - 1);
    const values = Object.entries({ first, last, users, records, start, history: HISTORY });
    // A plain number is bound as a floating-point one.
    insert.run(Object.fromEntries(values.map(([name, value]) => [name, BigInt(value)])));
  }
  database.close();
}
