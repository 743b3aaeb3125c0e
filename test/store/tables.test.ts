import { beforeAll, expect, it } from 'vitest';
import {
  aBypassCode,
  aPush,
  aRecord,
  aToken,
  aUser,
  bytes,
  describeStores,
  NOW,
  openPair,
  unique,
  writing,
} from '../support/stores.js';

describeStores('the tables', (kind) => {
  let store;
  let write;
  let read;
  beforeAll(async () => {
    const pair = await openPair(kind);
    [store, write, read] = [pair[0], writing(pair[0]), pair[1].read];
  });

  const newUser = (fields) => write.users.add(aUser(fields));
  async function newToken(user, fields) {
    const token = aToken(fields);
    await write.tokens.add(token, user.id);
    return read.tokens.bySerial(token.serial);
  }

  it('give a user back as written, by id, name in any case, and directory id', async () => {
    const given = aUser({
      ...{ name: "Jürgen O'Neil?", directoryId: 'guid', status: 'bypass', bypassUntil: NOW + 1, expiresAt: NOW + 2 },
      ...{ passwordHash: 'hash', groupNames: '["a"]', displayName: '\u{1f511}', email: 'j@example.org' },
    });
    const user = await write.users.add(given);
    expect(user).toMatchObject({ ...given, id: expect.any(Number), failures: 0, lockedUntil: null });
    expect(await read.users.byId(user.id)).toEqual(user);
    expect(await read.users.byName('default', "JÜRGEN o'neil?")).toEqual(user);
    expect(await read.users.byDirectoryId('default', 'guid')).toEqual(user);
    expect(await read.users.idOf('default', given.name)).toBe(user.id);
    expect(await read.users.byName('other', given.name)).toBeUndefined();
    expect(await read.users.byDirectoryId('other', 'guid')).toBeUndefined();
  });

  it('find the holders of a directory id and of a name together', async () => {
    const [pinned, named] = [await newUser({ directoryId: unique() }), await newUser()];
    const found = await read.users.byDirectoryIdOrName('default', pinned.directoryId, named.name);
    expect(found.sort((a, b) => a.id - b.id)).toEqual([pinned, named]);
    expect(await read.users.byDirectoryIdOrName('other', pinned.directoryId, named.name)).toEqual([]);
  });

  it('page through the users of one realm by name', async () => {
    for (const name of ['c', 'A', 'b']) await newUser({ realm: 'paged', name });
    expect(await read.users.page('paged', '', 2)).toMatchObject([{ name: 'A' }, { name: 'b' }]);
    expect(await read.users.page('paged', 'B', 2)).toMatchObject([{ name: 'c' }]);
  });

  it('change and rename a user', async () => {
    const user = await newUser({ email: 'a@example.org' });
    const changed = await write.users.change(user, { name: 'Renamed', email: null, lockedUntil: 8.64e15 });
    expect(await read.users.byName('default', 'renamed')).toEqual(changed);
    expect(await read.users.byName('default', user.name)).toBeUndefined();
  });

  it('hand tokens over in a merge, but no bypass codes, and remove both', async () => {
    const [from, to] = [await newUser(), await newUser()];
    await newToken(from);
    await write.bypassCodes.add(aBypassCode(from.id));
    const factors = async () => [...(await read.tokens.of(to.id)), ...(await read.bypassCodes.of(to.id))];
    await write.users.merge(from, to);
    expect(await read.users.byId(from.id)).toBeUndefined();
    expect(await factors()).toEqual([expect.objectContaining({ type: 'hotp' })]);
    await write.bypassCodes.add(aBypassCode(to.id));
    await write.users.removeFactors(to);
    expect(await factors()).toEqual([]);
  });

  it('remove with a user all that is theirs, and never use the id again', async () => {
    const [user, fingerprint] = [await newUser(), bytes()];
    const { serial } = await newToken(user);
    await write.devices.add(serial, bytes());
    await write.bypassCodes.add(aBypassCode(user.id));
    await write.pushes.add(aPush(user.id));
    await write.sessions.add(fingerprint, user.id, NOW);
    await write.invitations.add({ fingerprint, userId: user.id, origin: 'admin', expiresAt: NOW });
    await write.users.remove(user);
    for (const table of ['tokens', 'devices', 'bypassCodes', 'pushes'])
      expect(await read[table].of(user.id)).toEqual([]);
    expect(await read.sessions.userIdOf(fingerprint, 0)).toBeUndefined();
    expect(await read.invitations.find(fingerprint, 0)).toBeUndefined();
    expect((await newUser()).id).toBeGreaterThan(user.id);
  });

  it('keep, page, label, touch and remove tokens', async () => {
    const [user, given] = [await newUser(), aToken({ counter: 2 ** 40 })];
    const [first, second] = [await newToken(user, given), await newToken(user)];
    expect(first).toMatchObject({ ...given, userId: user.id, drift: 0, isDevice: 0, lastUsedAt: null });
    expect(await read.tokens.page(first.id - 1, 1)).toEqual([first]);
    expect(await read.tokens.page(first.id, 9)).toEqual([second]);
    await write.tokens.setLabel(first, 'Key ring');
    expect(await write.tokens.touch(first.serial, user.id, NOW)).toBe(true);
    expect(await write.tokens.touch(first.serial, user.id + 1, NOW + 1)).toBe(false);
    await write.tokens.remove(second);
    expect(await read.tokens.of(user.id)).toEqual([{ ...first, label: 'Key ring', lastUsedAt: NOW }]);
  });

  it('spend with a step every step before it', async () => {
    const token = await newToken(await newUser());
    expect(await write.tokens.spend(token, 5, -0.25, NOW)).toBe(true);
    expect(await write.tokens.spend(token, 4, 0, NOW + 1)).toBe(false);
    expect(await read.tokens.bySerial(token.serial)).toMatchObject({ counter: 6, drift: -0.25, lastUsedAt: NOW });
    expect(await write.tokens.spend(token, 6, 0, NOW)).toBe(true);
  });

  it('keep, spend and remove bypass codes', async () => {
    const user = await newUser();
    const given = [aBypassCode(user.id, { usesLeft: 2 }), aBypassCode(user.id)];
    for (const code of given) await write.bypassCodes.add(code);
    const [first, second] = await read.bypassCodes.of(user.id);
    await write.bypassCodes.spend(first);
    await write.bypassCodes.remove(second);
    expect(await read.bypassCodes.of(user.id)).toEqual([{ ...given[0], id: first.id, usesLeft: 1 }]);
  });

  it('keep a device, and its newer subscription when an older one ends', async () => {
    const [user, publicKey, older, newer] = [await newUser(), bytes(), bytes(), bytes()];
    const { serial } = await newToken(user);
    await write.devices.add(serial, publicKey);
    const device = { serial, userId: user.id, publicKey, sealedSubscription: null };
    expect(await read.tokens.bySerial(serial)).toMatchObject({ isDevice: 1 });
    await write.devices.subscribe(device, newer);
    await write.devices.unsubscribe({ ...device, sealedSubscription: older });
    expect(await read.devices.of(user.id)).toEqual([{ ...device, sealedSubscription: newer }]);
    await write.devices.unsubscribe({ ...device, sealedSubscription: newer });
    expect(await read.devices.bySerial(serial)).toEqual(device);
  });

  it('give a push to its latest waiter, and let a report overrule an approval', async () => {
    const user = await newUser();
    const push = aPush(user.id, { number: 42, joinKey: bytes() });
    await write.pushes.add(push);
    expect(await read.pushes.byId(push.id)).toEqual(push);
    await expect(write.pushes.add(aPush(user.id))).rejects.toThrow(/unique/i);
    const joined = await write.pushes.handOver(push, 'second');
    await write.pushes.answer(push, 'approved', 'phone');
    await write.pushes.report(user.id);
    expect(await read.pushes.of(user.id)).toEqual([{ ...joined, status: 'fraud', device: 'phone' }]);
    expect([await write.pushes.take(push), await write.pushes.take(joined)]).toEqual([false, true]);
  });

  it('find a challenge for its application until it expires', async () => {
    const fingerprint = bytes();
    await write.challenges.add(fingerprint, 'vpn', 'content', NOW);
    expect(await read.challenges.find(fingerprint, 'vpn', NOW - 1)).toBe('content');
    expect(await read.challenges.find(fingerprint, 'vpn', NOW)).toBeUndefined();
    expect(await read.challenges.find(fingerprint, 'wiki', NOW - 1)).toBeUndefined();
  });

  it('find an invitation until it expires or is removed', async () => {
    const invitation = { fingerprint: bytes(), userId: (await newUser()).id, origin: 'portal', expiresAt: NOW };
    await write.invitations.add(invitation);
    expect(await read.invitations.find(invitation.fingerprint, NOW - 1)).toEqual(invitation);
    expect(await read.invitations.find(invitation.fingerprint, NOW)).toBeUndefined();
    await write.invitations.removeAll(invitation.userId);
    expect(await read.invitations.find(invitation.fingerprint, NOW - 1)).toBeUndefined();
  });

  it('end one session, all but one, or all', async () => {
    const { id } = await newUser();
    const cookies = [bytes(), bytes(), bytes()];
    const owners = (now = NOW - 1) => Promise.all(cookies.map((cookie) => read.sessions.userIdOf(cookie, now)));
    for (const cookie of cookies) await write.sessions.add(cookie, id, NOW);
    expect(await owners(NOW)).not.toContain(id);
    await write.sessions.remove(cookies[0]);
    expect(await owners()).toEqual([undefined, id, id]);
    await write.sessions.removeAll(id, cookies[2]);
    expect(await owners()).toEqual([undefined, undefined, id]);
    await write.sessions.removeAll(id);
    expect(await owners()).not.toContain(id);
  });

  it('hold a mark until it expires, and extend it', async () => {
    const mark = bytes();
    await write.marks.set(mark, NOW);
    expect([await read.marks.has(mark, NOW - 1), await read.marks.has(mark, NOW)]).toEqual([true, false]);
    await write.marks.set(mark, NOW + 1);
    expect(await read.marks.has(mark, NOW)).toBe(true);
  });

  it('count wrong passwords by source, afresh after expiry', async () => {
    const guessers = ['a', 'b', 'c'].map((source) => ({ realm: 'default', name: 'Guessed', source }));
    const counts = (now = NOW) => Promise.all(guessers.map((one) => read.passwordFailures.count(one, now)));
    for (const guesser of [...guessers, { ...guessers[0], name: 'GUESSED' }])
      await write.passwordFailures.add(guesser, NOW, NOW + 10);
    expect([await counts(), await counts(NOW + 10)]).toEqual([
      [2, 1, 1],
      [0, 0, 0],
    ]);
    await write.passwordFailures.add(guessers[0], NOW + 10, NOW + 20);
    await write.passwordFailures.clear(guessers[1]);
    expect(await counts()).toEqual([1, 0, 1]);
    await write.passwordFailures.clearAll('default', 'guessed');
    expect(await counts()).toEqual([0, 0, 0]);
  });

  it('filter the audit record, in both orders', async () => {
    const full = aRecord({
      ...{ realm: 'default', userName: 'Ann', userId: 7, application: 'vpn', factor: 'totp' },
      ...{ source: '127.0.0.1', station: 'desk', actor: 'root', hint: 'A hint.' },
    });
    await write.audit.add(full);
    await write.audit.add(aRecord({ time: NOW + 1, result: 'accepted' }));
    const [first, second] = await read.audit.after(0, {}, 9);
    expect(first).toEqual({ ...full, id: expect.any(Number) });
    for (const filter of [{ userName: 'ANN' }, { userId: 7 }, { application: 'vpn' }, { result: 'denied' }])
      expect(await read.audit.after(0, filter, 9)).toEqual([first]);
    expect(await read.audit.after(first.id, {}, 9)).toEqual([second]);
    expect(await read.audit.latest({ since: NOW + 1 }, 9)).toEqual([second]);
    expect(await read.audit.latest({}, 9)).toEqual([second, first]);
  });

  it('make a site key once, and keep it sealed', async () => {
    const key = await write.siteKeys.ensure(store.vault, 'test', bytes);
    expect(await write.siteKeys.ensure(store.vault, 'test', bytes)).toEqual(key);
    const [{ sealed }] = await store.database.reader.rows("SELECT sealed FROM sealed_keys WHERE name = 'test'");
    expect(sealed.includes(key)).toBe(false);
  });

  it('let a holder renew a lease, and another take it once it has run out', async () => {
    const take = (holder, now) => write.leases.take('job', holder, now, now + 10);
    expect([await take('a', 0), await take('a', 5), await take('b', 14)]).toEqual([true, true, false]);
    expect([await take('b', 15), await take('a', 16)]).toEqual([true, false]);
  });
});
