import { beforeAll, expect, it } from 'vitest';
import { search } from '../support/ldap-messages.js';
import { startProxy } from '../support/ldap-proxy.js';
import { acceptsConnections } from '../support/ports.js';
import { waitFor } from '../support/process.js';
import { startRelay } from '../support/relay.js';
import { startSlapd } from '../support/slapd.js';
import { BASE_DN, reader, users } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const { alice, bob } = users;

describeWith(['slapd'], 'open LDAP connections across a reload and a stop', () => {
  let relay;
  let proxy;

  beforeAll(async () => {
    const slapd = await startSlapd();
    relay = await startRelay(slapd.url);
    const ldap = { service_accounts: [reader.dn] };
    proxy = await startProxy({
      directories: { corp: slapd.directory({ urls: [relay.url] }) },
      applications: { main: { ldap }, changed: { ldap }, removed: { ldap } },
      enrolled: ['alice'],
    });
  });

  it('keep their bind through SIGHUP, and can bind again', async () => {
    const client = await proxy.connectAs(alice);
    await proxy.reload(() => {});
    expect((await client.search(bob.dn)).entries).toHaveLength(1);
    expect(await client.bind(alice.dn, proxy.field(alice))).toMatchObject({ code: 0 });
  });

  it('follow the new settings at their next bind', async () => {
    const client = await proxy.connectAs(reader, 'changed');
    await proxy.reload(({ applications }) => Object.assign(applications.changed.ldap, { service_accounts: [] }));
    expect(await client.bind(reader.dn, reader.password)).toMatchObject({ code: 49 });
    await proxy.logged(client, 'unenrolled');
  });

  it('are closed at their next request once their address is no longer listed', async () => {
    const client = await proxy.connectAs(reader, 'removed');
    await proxy.reload(({ applications }) => Object.assign(applications.removed.ldap, { clients: ['127.0.0.9'] }));
    client.pipeline(client.frame(search(bob.dn)));
    expect(await client.closed()).toMatchObject({ code: 52, diagnostic: expect.stringContaining('configuration') });
    expect(client.received).toHaveLength(2);
  });

  it('get the answers they are waiting for after SIGTERM, and then a notice', async () => {
    const [idle, searcher, binder] = [
      await proxy.connectAs(reader),
      await proxy.connectAs(reader),
      await proxy.connect(),
    ];
    const before = relay.binds.length;
    await binder.bind(reader.dn, reader.password);
    relay.hold();
    const searched = searcher.search(BASE_DN, '(uid=bob)');
    await searcher.search(BASE_DN, '(userPassword=*)');
    const bound = binder.bind(reader.dn, reader.password);
    await waitFor(() => relay.binds.length === before + 2);

    proxy.daemon.signal('SIGTERM');
    expect(await idle.closed()).toMatchObject({ code: 52, diagnostic: expect.stringContaining('stopping') });
    expect(await acceptsConnections(Number(new URL(proxy.urls.main).port))).toBe(false);
    relay.release();

    expect(await searched).toMatchObject({ code: 0, entries: [{ dn: bob.dn }] });
    expect(await bound).toMatchObject({ code: 0 });
    for (const client of [searcher, binder]) expect(await client.closed()).toMatchObject({ code: 52 });
    expect(await proxy.daemon.exited).toMatchObject({ status: 0 });
    expect(proxy.daemon.logs.at(-1).msg).toBe('stopped');
  });
});
