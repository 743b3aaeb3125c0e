import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { ensureDataKeys } from '../../src/store/keys.js';
import { migrate, SCHEMA_VERSION } from '../../src/store/migrate.js';
import { sealSeed, unsealSeed } from '../../src/store/tokens.js';
import { Vault } from '../../src/store/vault.js';
import { freePort } from '../support/process.js';
import { createSite } from '../support/sallyport.js';
import { aUser, bytes, describeStores, dump, NOW, newPlace, openStore, withSql, writing } from '../support/stores.js';

const VERSIONS = Array.from({ length: SCHEMA_VERSION }, (_, index) => index + 1);

describeStores('opening the store', (kind) => {
  it.each(VERSIONS.slice(0, -1))('migrates schema %i with its rows', async (version) => {
    const [place, seed] = [await newPlace(kind), bytes()];
    await withSql(place, async (sql, types) => {
      await migrate(sql, types, version);
      const vault = new Vault(await ensureDataKeys(sql, place.key_file, place.data_dir));
      await sql.run(`INSERT INTO users (realm, name, name_key, status, failures, created_at, import_id)
        VALUES ('default', 'Ann', 'ann', 'active', 4, 0, 0)`);
      await sql.run(
        `INSERT INTO tokens (serial, user_id, type, algorithm, digits, period, counter, sealed_seed, created_at, import_id)
         VALUES ('T1', 1, 'hotp', 'sha1', 6, 30, 9, ?, 0, 0)`,
        sealSeed(vault, 'T1', seed),
      );
    });
    const store = await openStore(place);
    expect(await store.read.users.byName('default', 'ann')).toMatchObject({ failures: 4, pushStrikes: 0 });
    const [token] = await store.read.tokens.of(1);
    expect([token.counter, token.isDevice, unsealSeed(store.vault, token)]).toEqual([9, 0, seed]);
    expect(await writing(store).users.add(aUser())).toMatchObject({ id: 2 });
    expect(await writing(store).leases.take('job', 'a', NOW, NOW)).toBe(true);
    expect((await dump(place)).migrations.map((row) => row.version)).toEqual(VERSIONS);
  });

  it('for the first time, many at once, makes one key', async () => {
    const place = await newPlace(kind);
    const stores = await Promise.all(Array.from({ length: 5 }, () => openStore(place)));
    expect(new Set(stores.map(({ vault }) => vault.fingerprint('test').toString('hex'))).size).toBe(1);
  });

  it('for the first time, from several processes at once, fails none', async () => {
    const site = createSite(await newPlace(kind));
    const results = await Promise.all([1, 2, 3].map(() => site.cli('user', 'list', '--json')));
    expect(results).toMatchObject(Array(3).fill({ status: 0, stderr: '' }));
  });

  it.each([
    ['a wrong key', ({ key_file }) => writeFileSync(key_file, bytes().toString('hex')), /not the one this database/],
    ['a missing key', ({ key_file }) => rmSync(key_file), /sealing\.key is missing/],
    [
      'a newer schema',
      (place) => withSql(place, (sql) => sql.run('INSERT INTO migrations VALUES (99)')),
      /newer release/,
    ],
  ])('with %s stops start-up, and migrates nothing', async (_, spoil, message) => {
    const place = await newPlace(kind);
    await withSql(place, async (sql, types) => {
      await migrate(sql, types, 1);
      await ensureDataKeys(sql, place.key_file, place.data_dir);
    });
    await spoil(place);
    const state = async () => [
      await dump(place, ['migrations', 'sealed_keys', 'audit']),
      existsSync(place.key_file) && readFileSync(place.key_file, 'utf8'),
    ];
    const before = await state();
    const site = createSite({ ...place, listen: [`radius://127.0.0.1:${await freePort()}`] });
    const { status, stdout, stderr } = await site.cli('serve');
    expect(stdout + stderr).toMatch(message);
    expect(status).toBe(1);
    expect(await state()).toEqual(before);
  });
});
