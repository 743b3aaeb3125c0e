import { parse } from 'csv-parse/sync';
import { beforeAll, expect, it } from 'vitest';
import { HOUR, MINUTE } from '../../src/core/clock.js';
import { tally } from '../../src/daemon/housekeeping.js';
import { embedApi, everyItem, ok } from '../support/api-site.js';
import { aRecord, aToken, describeStores, NOW, newPlace, withSql } from '../support/stores.js';

/** Each is more than one window of its search. */
const [USERS, TOKENS, ID_GAP] = [10_050, 1030, 60_000];
const range = (length) => Array.from({ length }, (_, index) => index);
const nameOf = (n) => `u${10_000 + n}`;
const RARE = [0, 1, 9998, 9999, 10_000, 10_001, USERS - 1];
const RECORDS = range(120).map((n) =>
  aRecord({
    time: NOW - (120 - n) * 10 * MINUTE,
    ...[{ result: 'accepted', reason: 'second_factor_passed' }, {}, { reason: 'wrong_password' }][n % 3],
    ...{ realm: 'default', userName: nameOf(n % 5), application: n % 2 ? 'shop' : 'vpn', hint: String(n) },
  }),
);

describeStores('lists', (kind) => {
  let site;
  let root;
  let store;
  beforeAll(async () => {
    const place = await newPlace(kind);
    site = await embedApi(place);
    ({ store } = site.admin);
    root = await site.key(['admin']);
    await withSql(place, async (sql) => {
      await sql.run(`WITH RECURSIVE numbers (n) AS (SELECT 10000 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${9999 + USERS})
        INSERT INTO users (realm, name, name_key, status, created_at, import_id) SELECT 'default', 'u' || n, 'u' || n, 'active', 0, 0 FROM numbers`);
      await sql.run('DELETE FROM audit');
    });
    await store.write(async ({ users, tokens, audit }) => {
      for (const n of RARE) {
        const user = await users.byName('default', nameOf(n));
        await users.change(user, { status: 'bypass', displayName: `Ölaf Şen 100% ${n}` });
        await tokens.add(aToken({ serial: `held-${n}` }), user.id);
      }
      await Promise.all(
        range(TOKENS).map((n) =>
          tokens.add(aToken({ serial: `s${n}`, isHardware: 1, isSuspended: n % 330 ? 0 : 1 }), null),
        ),
      );
      for (const record of RECORDS) await audit.add(record);
    });
    // The older records move apart, as if those between had matched no filter.
    await withSql(place, async (sql) => {
      const [{ last }] = await sql.rows('SELECT MAX(id) AS last FROM audit');
      const columns = 'time, result, reason, realm, user_name, user_key, application, hint';
      const overriding = kind === 'PostgreSQL' ? 'OVERRIDING SYSTEM VALUE' : '';
      await sql.run(
        `INSERT INTO audit (id, ${columns}) ${overriding} SELECT id * ${ID_GAP / 30} + ${last}, ${columns} FROM audit`,
      );
      await sql.run(`DELETE FROM audit WHERE id <= ${last}`);
      if (overriding)
        await sql.rows("SELECT setval(pg_get_serial_sequence('audit', 'id'), (SELECT MAX(id) FROM audit))");
    });
  });

  const listed = async (path, field) => (await everyItem(root, path)).map((item) => item[field]);

  it('give each user once, across windows', async () => {
    for (const filter of ['status=bypass', 'enrolled=true', 'search=%25', `search=${encodeURIComponent('ölaf şen')}`])
      for (const limit of [2, 7])
        expect(await listed(`/users?limit=${limit}&${filter}`, 'username'), filter).toEqual(RARE.map(nameOf));
    const plain = range(50)
      .map((n) => 10_000 + n)
      .filter((n) => !RARE.includes(n));
    expect(await listed('/users?limit=9&search=U200&enrolled=false&status=active', 'username')).toEqual(
      plain.map(nameOf),
    );
    expect(await listed('/users?search=_', 'username')).toEqual([]);
    const first = await ok(root('GET /users?limit=3'));
    const second = await ok(root(`GET /users?limit=3&cursor=${first.next_cursor}`));
    expect([...first.items, ...second.items].map(({ username }) => username)).toEqual(range(6).map(nameOf));
  });

  it('give each token once, across windows', async () => {
    const held = RARE.map((n) => `held-${n}`);
    expect(await listed('/tokens?limit=250', 'serial')).toEqual([...held, ...range(TOKENS).map((n) => `s${n}`)]);
    expect(await listed('/tokens?limit=2&state=suspended', 'serial')).toEqual(['s0', 's330', 's660', 's990']);
    expect(await listed('/tokens?limit=3&hardware=false', 'serial')).toEqual(held);
    expect(await listed('/tokens?limit=3&search=HELD', 'serial')).toEqual(held);
  });

  it.each([
    ['', () => true],
    ['result=denied&application=shop', ({ result, application }) => result === 'denied' && application === 'shop'],
    ['reason=wrong_password', ({ reason }) => reason === 'wrong_password'],
    ['user=U10002', ({ userName }) => userName === 'u10002'],
    [
      `since=15h&until=${new Date(NOW - 2 * HOUR).toISOString()}`,
      ({ time }) => time >= NOW - 15 * HOUR && time <= NOW - 2 * HOUR,
    ],
  ])('give each record of the log once, in both orders: %s', async (filter, isWanted) => {
    const wanted = RECORDS.filter(isWanted).map(({ hint }) => hint);
    for (const limit of [7, 25]) {
      expect(await listed(`/log?limit=${limit}&order=oldest&${filter}`, 'hint')).toEqual(wanted);
      expect(await listed(`/log?limit=${limit}&${filter}`, 'hint')).toEqual(wanted.toReversed());
    }
  });

  it('count as the audit record does, tallied or not', async () => {
    const counted = async () => {
      const { logins, failures, users } = await ok(root('GET /overview?days=2'));
      expect(users).toEqual({ total: USERS, enrolled: RARE.length, locked: 0, bypass: RARE.length, disabled: 0 });
      return {
        logins: logins.map(({ accepted, denied }) => [accepted, denied]),
        failures: failures.map(({ count }) => count),
      };
    };
    const hours = [...Array(27).fill([0, 0]), ...Array(20).fill([2, 4])];
    await tally(store, site.clock, new AbortController().signal);
    expect(await counted()).toEqual({ logins: [...hours, [0, 0]], failures: [40, 40] });
    await store.write(({ audit }) => audit.add(aRecord()));
    const withNew = { logins: [...hours, [0, 1]], failures: [41, 40] };
    expect(await counted()).toEqual(withNew);
    site.advance(MINUTE);
    await Promise.all([1, 2].map(() => tally(store, site.clock, new AbortController().signal)));
    expect(await counted()).toEqual(withNew);
  });

  it('export the whole log as CSV in which no name is a formula', async () => {
    const names = ['=1+1', '+1', '-1', '@SUM(A1)', ' =1', '＝1', '\t=1', 'a;=1', 'a",=1', 'a\r\n=1'];
    const many = range(1005).map((n) => names[n] ?? `name${n}`);
    await store.write(({ audit }) =>
      Promise.all(many.map((userName) => audit.add(aRecord({ userName, application: 'sheet' })))),
    );
    const rows = parse(await ok(root('GET /log.csv?application=sheet&order=oldest')), { bom: true, columns: true });
    expect(rows.map(({ user }) => user)).toEqual([
      ...["'=1+1", "'+1", "'-1", "'@SUM(A1)", "' =1", "'＝1", '\\u0009=1', "a;'=1", 'a",=1', 'a\\u000d\\u000a=1'],
      ...many.slice(names.length),
    ]);
  });
});
