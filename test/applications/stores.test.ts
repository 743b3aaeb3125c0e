// The main path of each feature that has SQL of its own, on both stores.
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { backUp, restore } from '../../src/admin/backup.js';
import { rotateSigningKey } from '../../src/admin/signing.js';
import { DAY } from '../../src/core/clock.js';
import { NO_LOG } from '../../src/core/log.js';
import { prune } from '../../src/daemon/housekeeping.js';
import { deliverDueCallbacks } from '../../src/gateways/http/callbacks.js';
import { configFrom } from '../support/admin.js';
import { startGateway } from '../support/delivery.js';
import { scratchFolder } from '../support/scratch.js';
import { describeStores, dump, newPlace, writing } from '../support/stores.js';
import { newPasskey, register } from './passkey.js';
import { openSite, PASSED, PAYMENT, PUBLIC_URL, resetsAt } from './site.js';

describeStores('applications', (kind) => {
  let place;
  let site;
  let receiver;
  let settings;
  beforeAll(async () => {
    [place, receiver] = await Promise.all([newPlace(kind), startGateway()]);
    settings = {
      recovery: { questions: ['First?', 'Second?', 'Third?'] },
      applications: { shop: { api: { callbacks: [receiver.url], origins: [PUBLIC_URL] } } },
    };
    site = await openSite({ ...place, ...settings });
  });
  const running = new AbortController().signal;

  it('issue, check, refresh and revoke a ticket', async () => {
    const [user, passkey] = [await site.newUser({ token: false }), newPasskey()];
    await register(site, user, passkey);
    const asked = await site.shop.login(user);
    const { ticket } = await site.shop.answer(asked, {
      passkey: passkey.get(asked.passkey, PUBLIC_URL, { count: 2 ** 32 - 1 }),
    });
    const copy = await site.shop.post('/tickets/refresh', { ticket });
    expect(await site.shop.check(copy.ticket)).toBe('valid');
    await site.shop.post('/tickets/revoke', { ticket });
    expect(await site.shop.check(copy.ticket)).toBe('revoked');
  });

  it('get one callback from two nodes', async () => {
    const { id } = await site.shop.byCode(await site.newUser());
    // As a node leaves it that dies before its first try.
    await writing(site.admin.store).callbacks.add({
      id,
      url: `${receiver.url}/`,
      sealedBody: null,
      tries: 0,
      dueAt: site.clock(),
    });
    const rival = { ...site.admin, log: NO_LOG, admin: () => site.admin };
    await Promise.all([site.daemon.runtime, rival].map((node) => deliverDueCallbacks(node, running)));
    site.advance(DAY);
    await deliverDueCallbacks(rival, running);
    expect(receiver.requests).toHaveLength(1);
  });

  it('keep their keys, proofs and recovery answers through a backup, but not their sessions', async () => {
    const [user, answers] = [await site.pushUser(), ['one', 'two', 'three']];
    const { proof, ticket } = await site.shop.byPush(user, { details: PAYMENT });
    await (await site.portal(user)).call('PUT', '/recovery-answers', { answers, current: user.password });
    await rotateSigningKey(site.admin);
    const file = join(scratchFolder('backup'), 'backup');
    await backUp(site.admin, file);
    const elsewhere = { data_dir: scratchFolder('restored'), key_file: place.key_file };
    await restore(configFrom(elsewhere), 'test', file, false);

    const restored = await openSite({ ...elsewhere, ...settings });
    expect(await restored.jwks()).toEqual(await site.jwks());
    expect((await restored.verify(proof, 'proof', 'shop')).details).toEqual(PAYMENT);
    expect((await resetsAt(restored).call('/answers', { username: user.name, answers })).status).toBe(200);
    restored.advance(site.clock() - restored.clock());
    expect(await restored.shop.check(ticket)).toBe('revoked');
    expect(await site.verify((await restored.shop.byCode(user)).ticket, 'ticket', 'shop')).toMatchObject({
      sub: user.name,
    });
  });

  it('have their expired sessions pruned', async () => {
    expect((await site.shop.byCode(await site.newUser())).end).toBe(PASSED);
    const sessions = async () => (await dump(place, ['ticket_sessions'])).ticket_sessions.length;
    expect(await sessions()).toBeGreaterThan(0);
    site.advance(DAY);
    await prune(site.admin.store, site.clock, 'test', 90 * DAY, running);
    expect(await sessions()).toBe(0);
  });
});
