import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { backUp, restore } from '../../src/admin/backup.js';
import { finishRotation, prepareRotation } from '../../src/admin/rotate-key.js';
import { NO_LOG } from '../../src/core/log.js';
import { WebPush } from '../../src/delivery/web-push.js';
import { readKeyFile } from '../../src/store/key-file.js';
import { unsealSeed } from '../../src/store/tokens.js';
import { configFrom, openAdmin } from '../support/admin.js';
import { startPushService } from '../support/push-service.js';
import { embedPush } from '../support/push-site.js';
import { serveRadius } from '../support/radius-site.js';
import { aPush, bytes, describeStores, newPlace, openStore, writing } from '../support/stores.js';

describeStores('rotating the sealing key', (kind) => {
  it('lets logins go on, with tokens from before and after, and retires the old key', async () => {
    const place = await newPlace(kind);
    const first = await serveRadius(place);
    const nodes = [first];
    if (place.database) {
      const { data_dir, key_file } = await newPlace('SQLite');
      copyFileSync(place.key_file, key_file);
      nodes.push(await serveRadius({ ...place, data_dir, key_file }));
    }
    const passesEverywhere = async (user) => {
      for (const { client } of nodes)
        expect((await client.login(user.name, `${user.password},${user.next()}`))?.code).toBe('Access-Accept');
    };
    const old = await first.newUser();
    const { codes } = await first.site.json('bypass-code', 'create', old.name);
    const oldKey = readFileSync(place.key_file, 'utf8');
    const backup = join(place.data_dir, 'backup.gz');
    await backUp(first.admin, backup);

    let report;
    for (const flags of place.database ? [[], ['--finish']] : [[]]) {
      const command = first.site.background('key', 'rotate', '--json', ...flags);
      while (command.running) await passesEverywhere(old);
      report = JSON.parse(command.stdout);
      for (const node of nodes.slice(1)) copyFileSync(place.key_file, node.admin.config.key_file);
    }

    const { keyCount } = (await openStore(place)).vault;
    expect([report.finished, keyCount, readKeyFile(place.key_file).length]).toEqual([true, 2, 1]);
    await first.admin.store.refreshKeys();
    await passesEverywhere(await first.newUser());
    await passesEverywhere(old);
    expect((await first.login(old.name, `${old.password},${codes[0]}`)).code).toBe('Access-Accept');

    const retired = { key_file: report.retired_key_file };
    expect(readFileSync(retired.key_file, 'utf8')).toBe(oldKey);
    await expect(openStore({ ...place, ...retired })).rejects.toThrow('is not the one');

    const target = await newPlace(kind);
    const restoreWith = ({ key_file }) => restore(configFrom({ ...target, key_file }), 'test', backup, false);
    await expect(restoreWith(place)).rejects.toThrow('is not the one');
    await restoreWith(retired);
    const restored = await openStore({ ...target, ...retired });
    expect(unsealSeed(restored.vault, await restored.read.tokens.bySerial(old.serial))).toHaveLength(20);
  });

  it.each([
    ['before', async () => {}],
    ['after', ({ store, config }) => store.rotateKeys(readKeyFile(config.key_file)[1])],
  ])('can be run again if it was interrupted %s the database changed', async (_, goOn) => {
    const [place, secret] = [await newPlace(kind), bytes()];
    const admin = await openAdmin(place);
    const sealed = admin.store.vault.seal(secret, 'here');
    prepareRotation(admin);
    const [oldKey, nextKey] = readKeyFile(place.key_file);
    await goOn(admin);

    const again = await openAdmin(place);
    prepareRotation(again);
    expect(readKeyFile(await finishRotation(again))).toEqual([oldKey]);
    expect(readKeyFile(place.key_file)).toEqual([nextKey]);
    expect((await openStore(place)).vault.unseal(sealed, 'here')).toEqual(secret);
  });

  it('seals under a new data key, which a node that missed the rotation takes up when it must', async () => {
    const place = await newPlace(kind);
    const [admin, behind] = [await openAdmin(place), await openStore(place)];
    await expect(finishRotation(admin)).rejects.toThrow('no rotation has been begun');
    prepareRotation(admin);
    await finishRotation(admin);
    expect(behind.vault.unseal(admin.store.vault.seal(bytes(), 'here'), 'here')).toBeUndefined();
    const ensure = (store) => writing(store).siteKeys.ensure(store.vault, 'test', bytes);
    const key = await ensure(admin.store);
    expect(await ensure(behind)).toEqual(key);
  });
});

describe('a Web Push subscription that another node sealed after a rotation', () => {
  let site;
  let user;
  let mailbox;
  beforeAll(async () => {
    const service = await startPushService();
    site = await embedPush({ web_push: { services: [service.origin], contact: 'mailto:help@example.org' } });
    [user, mailbox] = [await site.pushUser(), service.subscribe()];
    const { config, store, clock } = site.admin;
    prepareRotation(site.admin);
    await finishRotation(site.admin);
    const device = await store.read.devices.bySerial(user.device.id);
    await new WebPush(config, store, clock, NO_LOG).subscribe(device, mailbox.subscription);
  });

  // WebPush passes over a subscription that it cannot unseal, and does not look for newer keys.
  it('is used by a node that has not seen the rotation yet', async () => {
    const { runtime } = site.daemon;
    const { userId } = await runtime.store.read.devices.bySerial(user.device.id);
    await runtime.webPush.announce(aPush(userId, { expiresAt: site.clock() + 60_000 }));
    expect(mailbox.posts).toHaveLength(1);
  });
});
