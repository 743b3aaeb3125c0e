import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, beforeAll, expect, it } from 'vitest';
import { Op } from '../../src/wire/ldap/protocol.js';
import { encodeBind } from '../../src/wire/ldap/requests.js';
import { abandon, rootDse, search } from '../support/ldap-messages.js';
import { startProxy } from '../support/ldap-proxy.js';
import { waitFor } from '../support/process.js';
import { startRelay } from '../support/relay.js';
import { startSlapd } from '../support/slapd.js';
import { BASE_DN, reader, users } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const { alice, bob } = users;

describeWith(['slapd'], "a client's own connection to the directory", () => {
  let slapd;
  let relay;
  let proxy;

  beforeAll(async () => {
    slapd = await startSlapd();
    relay = await startRelay(slapd.url);
    proxy = await startProxy({
      directories: { corp: slapd.directory({ urls: [relay.url] }) },
      applications: { main: { ldap: { service_accounts: [reader.dn] } } },
      enrolled: ['alice', 'bob'],
    });
    await proxy.connectAs(alice);
  });
  // Several tests count connections, so each starts with only the one for look-ups.
  afterEach(async () => {
    relay.release();
    proxy.hangUpAll();
    await waitFor(() => relay.openConnections() <= 1);
  });

  /** The proxy refuses this by itself and takes requests in order, so the answer shows that it has handled the rest. */
  const catchUp = (client) => client.search(BASE_DN, '(userPassword=*)');

  /** A bound client with a search whose answer the relay keeps back. */
  async function midSearch() {
    const client = await proxy.connectAs(reader);
    relay.hold();
    const [answer] = client.pipeline(client.frame(search(BASE_DN)));
    await catchUp(client);
    return { client, answer, id: 2 };
  }

  it('is shared with no other client', async () => {
    const before = relay.openConnections();
    const clients = [await proxy.connectAs(alice), await proxy.connectAs(bob)];
    expect(relay.openConnections()).toBe(before + 2);
    expect(await Promise.all(clients.map((client) => client.whoAmI()))).toEqual([`dn:${alice.dn}`, `dn:${bob.dn}`]);
  });

  it('is freed when the client hangs up in mid-search', async () => {
    const before = relay.openConnections();
    const { client } = await midSearch();
    expect(relay.openConnections()).toBe(before + 1);
    client.hangUp();
    await expect.poll(relay.openConnections).toBe(before);
  });

  it('is freed by an unbind', async () => {
    const before = relay.openConnections();
    const client = await proxy.connectAs(reader);
    client.pipeline(client.frame(Buffer.from([Op.UnbindRequest, 0])));
    expect(await client.closed()).toBeUndefined();
    await expect.poll(relay.openConnections).toBe(before);
  });

  it('carries nothing else while a bind is pending, and is freed if the client hangs up then', async () => {
    const before = relay.openConnections();
    const client = await proxy.connectAs(reader);
    const binds = relay.binds.length;
    relay.hold();
    client.pipeline(
      client.frame(encodeBind(reader.dn, reader.password)),
      client.frame(encodeBind(reader.dn, 'second')),
    );
    await waitFor(() => relay.binds.length > binds);
    client.hangUp();
    await sleep(100);
    relay.release();
    await expect.poll(relay.openConnections).toBe(before);
    expect(relay.binds.slice(binds)).toEqual([reader.dn]);
  });

  it('ends what is outstanding before a new bind, and lets no late entry through', async () => {
    const { client, answer } = await midSearch();
    const bound = client.bind(alice.dn, proxy.field(alice));
    expect(await answer).toMatchObject({ code: 52 });
    relay.release();
    expect(await bound).toMatchObject({ code: 0 });
    expect(await client.whoAmI()).toBe(`dn:${alice.dn}`);
    expect(client.received.filter(({ op }) => op === Op.SearchEntry)).toEqual([]);
  });

  it('passes on nothing of an abandoned search', async () => {
    const { client, id } = await midSearch();
    client.pipeline(client.frame(abandon(id)));
    await catchUp(client);
    relay.release();
    expect((await client.search(bob.dn)).entries).toHaveLength(1);
    expect(await client.bind(alice.dn, proxy.field(alice))).toMatchObject({ code: 0 });
    expect(client.received.filter((message) => message.id === id)).toEqual([]);
  });

  it('keeps StartTLS from starting while a request is outstanding', async () => {
    const { client } = await midSearch();
    expect(await client.startTls()).toMatchObject({ code: 1 });
  });

  it('closes a client that reuses the id of an outstanding request', async () => {
    const client = await proxy.connectAs(reader);
    relay.hold();
    const frame = client.frame(search(BASE_DN));
    client.pipeline(frame, frame);
    expect(await client.closed()).toMatchObject({ code: 2 });
    expect((await proxy.logged(client, 'malformed_message')).detail).toMatch(/still in use/);
  });

  it('answers busy past 1,000 outstanding requests', async () => {
    const client = await proxy.connectAs(reader);
    relay.hold();
    const answers = client.pipeline(...Array.from({ length: 1001 }, () => client.frame(search(reader.dn))));
    expect(await answers.at(-1)).toMatchObject({ code: 51 });
    expect(client.received).toHaveLength(2);
    expect((await proxy.logged(client, 'operation_refused')).detail).toMatch(/outstanding/);
  });

  it('is replaced for the next bind when a firewall has dropped it silently', async () => {
    const client = await proxy.connectAs(reader);
    relay.blackhole();
    const binds = relay.binds.length;
    expect(await client.bind(alice.dn, proxy.field(alice))).toMatchObject({ code: 0 });
    expect(relay.binds.slice(binds).filter((dn) => dn === alice.dn)).toHaveLength(1);
    expect(await client.whoAmI()).toBe(`dn:${alice.dn}`);
  });

  it('takes a bound client with it when the directory stops, and all is unavailable until that is back', async () => {
    const bound = await proxy.connectAs(alice);
    const client = await proxy.connect();
    await client.request(rootDse());
    await slapd.stop();
    expect(await bound.closed()).toMatchObject({ code: 52 });
    await proxy.logged(bound, 'upstream_failed');

    const field = proxy.field(alice);
    expect(await client.bind(alice.dn, field)).toMatchObject({ code: 52 });
    expect(await client.bind('nobody', field)).toMatchObject({ code: 52 });
    expect(await client.bind(reader.dn, reader.password)).toMatchObject({ code: 52 });
    expect(await proxy.logged(client, 'directory_unavailable')).toMatchObject({ result: 'unavailable' });
    expect(await client.request(rootDse())).toMatchObject({ code: 52 });
    await proxy.logged(client, 'upstream_failed');

    await slapd.restart();
    expect(await client.bind(alice.dn, field)).toMatchObject({ code: 0 });
  });
});
