import { beforeEach, expect, it } from 'vitest';
import { DAY, MINUTE } from '../../src/core/clock.js';
import { prune } from '../../src/daemon/housekeeping.js';
import { stageImport } from '../../src/store/staging.js';
import { aPush, aRecord, aToken, aUser, bytes, describeStores, NOW, openPair, writing } from '../support/stores.js';

const EXPIRING = ['pushes', 'invitations', 'sessions', 'challenges', 'marks', 'password_failures'];
const clock = () => NOW;
const names = (count, prefix = 'user') => Array.from({ length: count }, (_, index) => `${prefix}${index}`);

describeStores('imports and pruning', (kind) => {
  let one;
  let other;
  beforeEach(async () => {
    [one, other] = await openPair(kind);
    return () => Promise.all([one.close(), other.close()]);
  });

  const count = async (table) => (await other.database.reader.rows(`SELECT 1 FROM ${table}`)).length;
  const pruneAt = (now, node = 'a', stop = new AbortController().signal) => prune(other, () => now, node, DAY, stop);
  const addRecords = (amount, time) =>
    one.write(({ audit }) => Promise.all(names(amount).map(() => audit.add(aRecord({ time })))));

  async function stage({ users, tokens }, name, importId) {
    await tokens.add(aToken({ serial: name }), await users.stage(aUser({ name }), importId), importId);
  }
  const importing = (store, items, finish = async () => {}) =>
    stageImport(store, clock, { items, prepare: (name) => name, stage, finish });
  const leaveStaged = (name) =>
    one.write(async (tables) => {
      await tables.imports.begin(7, NOW);
      await stage(tables, name, 7);
    });

  it('hide staged rows until the last write', async () => {
    let seen;
    await importing(one, names(1100), async ({ users }, id) => {
      seen = [
        await users.countStaged(id),
        await other.read.users.page('default', '', 9),
        await other.read.tokens.page(0, 9),
      ];
    });
    expect(seen).toEqual([1100, [], []]);
    expect(await other.read.users.page('default', '', 2000)).toHaveLength(1100);
    expect(await other.read.tokens.page(0, 2000)).toHaveLength(1100);
  });

  it('leave nothing of an import that fails', async () => {
    await expect(importing(one, names(1100), () => Promise.reject(new Error('no')))).rejects.toThrow('no');
    expect([await count('users'), await count('tokens'), await count('imports')]).toEqual([0, 0, 0]);
  });

  it('finish two imports that begin together', async () => {
    await Promise.all([importing(one, names(20, 'a')), importing(other, names(20, 'b'))]);
    expect(await other.read.tokens.page(0, 99)).toHaveLength(40);
  });

  it('discard a dead import but not a live one, and keep a user who was added meanwhile', async () => {
    await leaveStaged('ann');
    expect(await writing(other).users.stage(aUser({ name: 'ANN' }), 7)).toBeUndefined();
    const ann = await writing(other).users.add(aUser({ name: 'ann' }));
    await pruneAt(NOW + 1000);
    expect(await other.read.imports.list()).toEqual([{ id: 7, seenAt: NOW }]);
    await pruneAt(NOW + MINUTE);
    expect([await count('imports'), await count('tokens')]).toEqual([0, 0]);
    expect(await one.read.users.byName('default', 'ann')).toEqual(ann);
  });

  it('do not revive an import that was given up', async () => {
    await leaveStaged('ann');
    const { imports } = writing(other);
    expect([await imports.touch(7, NOW), await imports.giveUp(7), await imports.touch(7, NOW)]).toEqual([
      true,
      true,
      false,
    ]);
    await imports.end(7);
    expect(await imports.giveUp(7)).toBe(false);
  });

  it('remove from every table what has expired, and nothing else', async () => {
    await one.write(async (tables) => {
      for (const expiresAt of [NOW, NOW + 1]) {
        const { id, name } = await tables.users.add(aUser());
        await tables.pushes.add(aPush(id, { expiresAt }));
        await tables.invitations.add({ fingerprint: bytes(), userId: id, origin: 'admin', expiresAt });
        await tables.sessions.add(bytes(), id, expiresAt);
        await tables.challenges.add(bytes(), 'vpn', '', expiresAt);
        await tables.passwordFailures.add({ realm: 'default', name, source: 'here' }, 0, expiresAt);
        await tables.marks.set(bytes(), expiresAt);
      }
      await Promise.all(names(450).map(() => tables.marks.set(bytes(), NOW)));
    });
    await pruneAt(NOW);
    for (const table of EXPIRING)
      expect(await one.database.reader.rows(`SELECT expires_at FROM ${table}`), table).toEqual([
        { expires_at: NOW + 1 },
      ]);
  });

  it('remove audit records past their retention, and can stop between batches', async () => {
    await addRecords(450, NOW - DAY - 1);
    await addRecords(3, NOW - DAY);
    await pruneAt(NOW, 'a', AbortSignal.abort());
    expect(await count('audit')).toBe(253);
    await pruneAt(NOW);
    expect((await one.read.audit.after(0, {}, 999)).map(({ time }) => time)).toEqual(Array(3).fill(NOW - DAY));
  });

  it('leave pruning to one node until its lease runs out', async () => {
    await pruneAt(NOW, 'a');
    await addRecords(1, 0);
    await pruneAt(NOW + MINUTE - 1, 'b');
    expect(await count('audit')).toBe(1);
    await pruneAt(NOW + MINUTE, 'b');
    expect(await count('audit')).toBe(0);
  });
});
