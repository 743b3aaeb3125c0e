import { beforeAll, expect, it } from 'vitest';
import { linkRecord } from '../../src/login/link.js';
import { waitFor } from '../support/process.js';
import {
  aBypassCode,
  aPush,
  aToken,
  aUser,
  bytes,
  describeStores,
  NOW,
  openPair,
  postgres,
  unique,
  writing,
} from '../support/stores.js';

const RACERS = 12;
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

describeStores('transactions', (kind) => {
  let stores;
  let write;
  let read;
  beforeAll(async () => {
    stores = await openPair(kind);
    [write, read] = [writing(stores[0]), stores[1].read];
  });

  const race = (job) => Promise.all(times(RACERS, (n) => stores[n % 2].write((tables) => job(tables, n))));
  const winners = async (job) => (await race(job)).filter(Boolean).length;
  const newUser = () => write.users.add(aUser());
  const countFailure = async ({ users }, id) => {
    const user = await users.byId(id);
    await users.change(user, { failures: user.failures + 1 });
  };

  it('let one racer add a name, and one a serial', async () => {
    const [user, token, { id }] = [aUser(), aToken(), await newUser()];
    expect(await winners(({ users }) => users.add(user))).toBe(1);
    expect(await winners(({ tokens }) => tokens.add(token, id))).toBe(1);
  });

  it('let one racer spend a step, and as many spend a bypass code as it has uses', async () => {
    const { id } = await newUser();
    await write.tokens.add(aToken(), id);
    await write.bypassCodes.add(aBypassCode(id, { usesLeft: 3 }));
    const [[token], [code]] = [await read.tokens.of(id), await read.bypassCodes.of(id)];
    expect(await winners(({ tokens }) => tokens.spend(token, 3, 0, NOW))).toBe(1);
    expect(await winners(({ bypassCodes }) => bypassCodes.spend(code))).toBe(3);
  });

  it('let one racer answer a push, and one take it', async () => {
    const push = aPush((await newUser()).id);
    await write.pushes.add(push);
    expect(await winners(({ pushes }) => pushes.answer(push, 'approved', 'phone'))).toBe(1);
    expect(await winners(({ pushes }) => pushes.take(push))).toBe(1);
  });

  it('let one racer take a challenge, a mark, a lease or the turn to import', async () => {
    const fingerprint = bytes();
    await write.challenges.add(fingerprint, 'vpn', '', NOW);
    expect(await winners(({ challenges }) => challenges.take(fingerprint))).toBe(1);
    expect(await winners(({ marks }) => marks.claim(fingerprint, NOW))).toBe(1);
    expect(await winners(({ leases }, n) => leases.take('job', `node${n}`, NOW, NOW + 1))).toBe(1);
    expect(await winners(({ imports }, n) => imports.begin(n + 1, NOW))).toBe(1);
  });

  it('give all racers one site key, and count the wrong password of each', async () => {
    const keys = await race(({ siteKeys }, n) => siteKeys.ensure(stores[n % 2].vault, 'raced', bytes));
    expect(keys).toEqual(times(RACERS, () => keys[0]));
    const guesser = { realm: 'default', name: 'ann', source: 'here' };
    await race(({ passwordFailures }) => passwordFailures.add(guesser, NOW, NOW + 1));
    expect(await read.passwordFailures.count(guesser, NOW)).toBe(RACERS);
  });

  it('make one record of a new entry, even if racers know it by different names', async () => {
    for (let round = 0; round < 5; round++) {
      const [id, ...names] = times(3, unique);
      const users = await race((tables, n) =>
        linkRecord(tables, 'default', { id, name: names[n % 2], aliases: names }, NOW),
      );
      expect(new Set(users.map((user) => user.id)).size).toBe(1);
    }
  });

  it.each([
    ['name the same user', 'ann'],
    ['name no user', undefined],
  ])('lose no update when they %s', async (_, holds) => {
    const { id } = await newUser();
    await Promise.all(times(30, (n) => stores[n % 2].write((tables) => countFailure(tables, id), holds)));
    expect(await read.users.byId(id)).toMatchObject({ failures: 30 });
  });

  const throwing = () => Promise.reject(new Error('thrown'));
  const breakingAKey = ({ sessions }) => sessions.add(bytes(), -1, NOW);
  it.each([
    ['one that throws', throwing, [4], /thrown/],
    ['one whose statement is refused', breakingAKey, [4], /foreign key/i],
    ['several that throw', throwing, [0, 3, 4, 9], /thrown/],
    ['several whose statements are refused', breakingAKey, [0, 2, 3, 5, 9], /foreign key/i],
  ])('that share a commit with %s happen once, and the failed not at all', async (_, fail, failing, message) => {
    const users = await Promise.all(times(10, newUser));
    const results = await Promise.allSettled(
      users.map(({ id }, n) =>
        stores[0].write(async (tables) => {
          await countFailure(tables, id);
          if (failing.includes(n)) await fail(tables);
          await tables.marks.set(bytes(), NOW);
          return n;
        }, `user${n}`),
      ),
    );
    expect(results.map(({ value, reason }) => value ?? reason.message)).toEqual(
      times(10, (n) => (failing.includes(n) ? expect.stringMatching(message) : n)),
    );
    const counts = await Promise.all(users.map(async ({ id }) => (await read.users.byId(id)).failures));
    expect(counts).toEqual(times(10, (n) => (failing.includes(n) ? 0 : 1)));
  });

  it('show readers nothing before the commit', async () => {
    const user = aUser();
    const seen = await stores[0].write(async ({ users }) => {
      await users.add(user);
      return Promise.all(stores.map((store) => store.read.users.byName('default', user.name)));
    });
    expect(seen).toEqual([undefined, undefined]);
    expect(await read.users.byName('default', user.name)).toMatchObject(user);
  });

  it('go on beside a snapshot, which does not see them', async () => {
    const count = async (sql) => (await sql.rows('SELECT id FROM users')).length;
    const [before, during] = await stores[1].database.snapshot(async (sql) => {
      const first = await count(sql);
      await newUser();
      return [first, await count(sql)];
    });
    expect([during, await count(stores[1].database.reader)]).toEqual([before, before + 1]);
  });

  if (kind !== 'PostgreSQL') return;

  it('run the loser of a deadlock again', async () => {
    const ids = [(await newUser()).id, (await newUser()).id];
    let runs = 0;
    await Promise.all(
      stores.map((store, n) =>
        store.write(async (tables) => {
          await countFailure(tables, ids[n]);
          runs++;
          await waitFor(() => runs >= 2);
          await countFailure(tables, ids[1 - n]);
        }),
      ),
    );
    expect(runs).toBeGreaterThan(2);
    for (const id of ids) expect(await read.users.byId(id)).toMatchObject({ failures: 2 });
  });

  it('go on after the server has ended every session', async () => {
    await read.users.byId((await newUser()).id);
    await (await postgres()).query(
      "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE application_name = 'sallyport'",
    );
    const user = await newUser();
    expect(await read.users.byId(user.id)).toEqual(user);
  });
});
