import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, beforeEach, expect, it } from 'vitest';
import { peekMessage } from '../../src/wire/ldap/message.js';
import { Op } from '../../src/wire/ldap/protocol.js';
import { replace, search } from '../support/ldap-messages.js';
import { startProxy } from '../support/ldap-proxy.js';
import { startTap } from '../support/ldap-tap.js';
import { waitFor } from '../support/process.js';
import { startSlapd } from '../support/slapd.js';
import { admin, users } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const { alice, bob } = users;
const MIB = 2 ** 20;
const SEARCHES = 80;

describeWith(['slapd'], 'a client or a directory that falls behind', () => {
  let proxy;
  let onReply = () => {};

  beforeAll(async () => {
    const slapd = await startSlapd();
    const ldap = { service_accounts: [admin.dn] };
    proxy = await startProxy({
      directories: { corp: slapd.directory({ urls: [await startTap(slapd.url, (...reply) => onReply(...reply))] }) },
      applications: { main: { ldap }, secure: { scheme: 'ldaps', ldap }, vpn: { allow_groups: ['vpn'] } },
      enrolled: ['alice'],
    });
    await (await proxy.connectAs(admin)).request(replace(bob.dn, 'jpegPhoto', Buffer.alloc(MIB, 7)));
    await proxy.connectAs(alice);
  });
  beforeEach(() => {
    onReply = () => {};
  });

  /** Asks for far more than the kernel's buffers hold, reads none of it, and waits until nothing moves. */
  async function stall(application) {
    const client = await proxy.connectAs(admin, application);
    let taken = 0;
    onReply = (chunk) => {
      taken += chunk.length;
    };
    client.socket.pause();
    const answers = client.pipeline(...Array.from({ length: SEARCHES }, () => client.frame(search(bob.dn))));
    await waitFor(async () => {
      const before = taken;
      await sleep(300);
      return taken > MIB && taken === before;
    });
    return { client, answers, taken };
  }

  it.each(['main', 'secure'])('stops reading the directory, serves others, and loses nothing (%s)', async (name) => {
    const { client, answers, taken } = await stall(name);
    expect(taken).toBeLessThan((SEARCHES * MIB) / 2);
    expect(await (await proxy.connectAs(alice)).whoAmI()).toBe(`dn:${alice.dn}`);

    client.socket.resume();
    const sizes = (await Promise.all(answers)).map(({ entries }) => entries[0].values('jpegPhoto')[0].length);
    expect(sizes).toEqual(Array(SEARCHES).fill(MIB));
  });

  it('tells a client whose upstream ended between the password and the code, so that it reconnects', async () => {
    onReply = (chunk, socket) => peekMessage(chunk).op === Op.BindResponse && socket.end();
    // The look-up of groups lets the hang-up arrive before the login is decided.
    const client = await proxy.connect('vpn');
    expect(await client.bind(alice.dn, proxy.field(alice))).toMatchObject({ code: 0 });
    expect(await client.closed()).toMatchObject({ code: 52 });
    await proxy.logged(client, 'upstream_failed');
  });
});
