import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, beforeAll, expect, it } from 'vitest';
import { equals } from '../../src/wire/ldap/filter.js';
import { rootDse, search } from '../support/ldap-messages.js';
import { startProxy } from '../support/ldap-proxy.js';
import { waitFor } from '../support/process.js';
import { startRelay } from '../support/relay.js';
import { startSlapd } from '../support/slapd.js';
import { BASE_DN, reader } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const searchOfSize = (bytes) => search(BASE_DN, equals('cn', 'x'.repeat(bytes)));

describeWith(['slapd'], 'the limits of the LDAP proxy', () => {
  let relay;
  let proxy;

  beforeAll(async () => {
    const slapd = await startSlapd();
    relay = await startRelay(slapd.url);
    const ldap = { service_accounts: [reader.dn] };
    proxy = await startProxy({
      directories: { corp: slapd.directory({ urls: [relay.url] }) },
      applications: { main: { ldap }, secure: { scheme: 'ldaps', ldap } },
    });
  });
  afterEach(async () => {
    relay.release();
    proxy.hangUpAll();
    await waitFor(() => relay.openConnections() === 0);
  });

  const limit = (limits) => proxy.reload((config) => Object.assign(config, { limits }));

  const connect = (...where) => proxy.connect(...where);
  const bound = (...where) => proxy.connectAs(reader, ...where);

  async function expectTooLarge(client, bytes, limit) {
    client.socket.write(client.frame(searchOfSize(bytes)).subarray(0, 10));
    expect(await client.closed()).toMatchObject({ code: 2 });
    expect((await proxy.logged(client, 'malformed_message')).detail).toContain(`limit of ${limit}`);
  }

  it('closes further connections, keeps a share for other addresses, and counts a hang-up', async () => {
    await limit({ ldap_connections: 4 });
    const first = await bound('secure');
    for (let more = 0; more < 2; more++) await bound('main', first.source);
    const greedy = await connect('main', first.source);
    await greedy.closed();
    await proxy.logged(greedy, 'too_many_connections');

    await bound();
    const fifth = await connect();
    await fifth.closed();
    await proxy.logged(fifth, 'too_many_connections');

    first.hangUp();
    await waitFor(() => relay.openConnections() === 3);
    await bound();
  });

  it('takes 64 KiB before a bind, and ldap_message_bytes after it', async () => {
    await limit({ ldap_message_bytes: 200_000 });
    await expectTooLarge(await connect(), 70_000, 65_536);
    const client = await bound();
    expect(await client.request(searchOfSize(190_000))).toMatchObject({ code: 0 });
    await expectTooLarge(client, 200_000, 200_000);
  });

  it('answers busy while too many logins are in flight', async () => {
    await limit({ logins_in_flight: 1 });
    const [first, second] = [await connect(), await connect()];
    relay.hold();
    const pending = first.bind(reader.dn, reader.password);
    await waitFor(() => relay.openConnections() === 1);
    expect(await second.bind(reader.dn, reader.password)).toMatchObject({ code: 51 });
    await proxy.logged(second, 'overloaded');
    relay.release();
    expect(await pending).toMatchObject({ code: 0 });
    expect(await second.bind(reader.dn, reader.password)).toMatchObject({ code: 0 });
  });

  it('closes an idle connection and one that dribbles a message, but not one in use', async () => {
    await limit({ ldap_idle_time: '800ms' });
    const busy = await bound();
    const [idle, dribbler] = [await bound(), await connect()];
    const unfinished = dribbler.frame(searchOfSize(1000));
    for (let at = 0; at < 100 && (idle.isOpen || dribbler.isOpen); at++) {
      dribbler.socket.write(unfinished.subarray(at, at + 1));
      await busy.request(rootDse());
      await sleep(50);
    }
    expect([idle.isOpen, dribbler.isOpen]).toEqual([false, false]);
    expect(await idle.closed()).toMatchObject({ code: 52, diagnostic: expect.stringContaining('idle') });
    expect(await busy.whoAmI()).toBe(`dn:${reader.dn}`);
  });

  it('does not count the wait for a bind as idle time', async () => {
    await limit({ ldap_idle_time: '400ms' });
    relay.hold();
    const pending = (await connect()).bind(reader.dn, reader.password);
    await (await connect()).closed();
    relay.release();
    expect(await pending).toMatchObject({ code: 0 });
  });
});
