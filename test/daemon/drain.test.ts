import { Client } from 'ldapts';
import { beforeAll, describe, expect, it } from 'vitest';
import { acceptsConnections, freePort } from '../support/ports.js';
import { waitFor } from '../support/process.js';
import { startRelay } from '../support/relay.js';
import { startSlapd } from '../support/slapd.js';
import { describeWith } from '../support/tools.js';
import { VPN_SECRET, vpnSite } from '../support/vpn-site.js';

describeWith(['slapd'], 'a login in flight', () => {
  let slapd;

  beforeAll(async () => {
    slapd = await startSlapd();
  });

  /** Starts a login and holds it at the directory. `isAccepted` settles once it has been answered. */
  async function holdLogin(protocol) {
    const relay = await startRelay(slapd.url);
    const ldapPort = await freePort();
    const url = `ldap://127.0.0.1:${ldapPort}`;
    const clients = ['127.0.0.1'];
    const site = await vpnSite({
      policy: { unenrolled: 'allow' },
      directories: { corp: slapd.directory({ urls: [relay.url], connect_timeout: '20s' }) },
      applications: { both: { radius: { clients, secret: VPN_SECRET }, ldap: { clients } } },
    });
    site.rewrite({ ...site.settings, listen: [...site.settings.listen, url] });
    const daemon = await site.serve();

    relay.hold();
    const { name, dn, password } = slapd.users.alice;
    const isAccepted =
      protocol === 'RADIUS'
        ? site.login(name, password, { timeout: 20_000 }).then((code) => code === 'Access-Accept')
        : new Client({ url }).bind(dn, password).then(() => true, String);
    await waitFor(relay.openConnections);
    return { daemon, relay, ldapPort, isAccepted };
  }

  describe.each(['RADIUS', 'LDAP'])('over %s', (protocol) => {
    it('is answered after a reload and SIGTERM, and then the daemon ends', async () => {
      const { daemon, relay, ldapPort, isAccepted } = await holdLogin(protocol);
      daemon.signal('SIGHUP');
      await daemon.waitForLog(({ msg }) => msg === 'reloaded');
      daemon.signal('SIGTERM');
      await waitFor(async () => !(await acceptsConnections(ldapPort)));
      relay.release();
      expect(await isAccepted).toBe(true);
      expect(await daemon.exited).toMatchObject({ status: 0, stderr: '' });
      expect(daemon.logs.at(-1).msg).toBe('stopped');
    });
  });
});
