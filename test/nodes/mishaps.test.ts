import pg from 'pg';
import { expect, it } from 'vitest';
import { restore } from '../../src/admin/backup.js';
import { NO_LOG } from '../../src/core/log.js';
import { checkHealth } from '../../src/daemon/health.js';
import { newKey } from '../../src/store/key-file.js';
import { refuseIfUsersLeftBehind } from '../../src/store/left-behind.js';
import { configFrom } from '../support/admin.js';
import { aUser, newPlace, openStore } from '../support/stores.js';
import { describeWith } from '../support/tools.js';

describeWith(['postgresql'], 'mishaps on PostgreSQL', () => {
  it('lets other users in while some rows are held by a stuck session', async () => {
    const place = await newPlace('PostgreSQL');
    const store = await openStore(place);
    const users = await store.write((tables) =>
      Promise.all(Array.from({ length: 40 }, () => tables.users.add(aUser()))),
    );
    const [held, free] = [users.slice(0, 8), users.slice(8)];
    const stuck = new pg.Client(place.database);
    await stuck.connect();
    await stuck.query(`BEGIN; SELECT 1 FROM users WHERE id IN (${held.map(({ id }) => id)}) FOR UPDATE`);

    const touch = ({ id, name }) => store.write(async (tables) => (await tables.users.byId(id)).id, name);
    const blocked = Promise.allSettled(held.map(touch));
    expect(await Promise.all(free.map(touch))).toEqual(free.map(({ id }) => id));
    await stuck.end();
    await blocked;
    expect(await Promise.all(held.map(touch))).toEqual(held.map(({ id }) => id));
  });

  it('counts a node whose URL gives it another name', async () => {
    const place = await newPlace('PostgreSQL');
    const named = { ...place, database: `${place.database}?application_name=mfa1` };
    await (await openStore(named)).hearOtherNodes(NO_LOG);
    await expect(restore(configFrom(named), 'test', 'never-read', true)).rejects.toThrow('stop every node');
  });

  it('is not ready once its key file no longer opens the store', async () => {
    const place = await newPlace('PostgreSQL');
    const [store, other] = [await openStore(place), await openStore(place)];
    const health = () => checkHealth({ directories: [] }, store, undefined, Date.now);
    expect((await health()).ready).toBe(true);
    await other.rotateKeys(newKey()).catch(() => {});
    expect(await health()).toMatchObject({ ready: false, parts: { store: expect.stringContaining('sealing key') } });
  });

  it('refuses an empty database while the users are still in SQLite', async () => {
    const place = await newPlace('PostgreSQL');
    await (await openStore({ ...place, database: undefined })).write((tables) => tables.users.add(aUser()));
    const store = await openStore(place);
    await expect(refuseIfUsersLeftBehind(store, configFrom(place))).rejects.toThrow('"sallyport restore"');
    await store.write((tables) => tables.users.add(aUser()));
    await expect(refuseIfUsersLeftBehind(store, configFrom(place))).resolves.toBeUndefined();
  });
});
