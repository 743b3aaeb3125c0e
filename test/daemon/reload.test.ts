import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { onCleanUp } from '../support/cleanup.js';
import { acceptsConnections, freePort } from '../support/ports.js';
import { radiusClient } from '../support/radius-client.js';
import { VPN_SECRET, vpnSite } from '../support/vpn-site.js';

describe('SIGHUP', () => {
  let site;
  let daemon;

  async function reload(changes = {}) {
    const from = daemon.logs.length;
    site.rewrite(typeof changes === 'string' ? changes : { ...site.settings, ...changes });
    daemon.signal('SIGHUP');
    return daemon.waitForLog(({ msg }) => msg.includes('reload'), { from });
  }

  const loginAt = async (target, options) =>
    (await (await radiusClient({ port: site.port, secret: VPN_SECRET, ...target })).login('alice', 'a', options))?.code;

  beforeAll(async () => {
    site = await vpnSite();
    await site.must('user', 'add', 'alice', '--password', 'a', '--status', 'bypass');
    daemon = await site.serve();
  });

  beforeEach(() => reload());

  it('takes up a new application, and records the reload', async () => {
    const wifi = { radius: { clients: ['127.0.0.2'], secret: 'the-secret-of-the-access-points' } };
    await reload({ applications: { ...site.settings.applications, wifi } });
    expect(await loginAt({ from: '127.0.0.2', secret: wifi.radius.secret })).toBe('Access-Accept');
    expect(await site.json('log', '-n', 2)).toMatchObject([
      { reason: 'configuration_reloaded' },
      { application: 'wifi' },
    ]);
  });

  it('moves a listener', async () => {
    const port = await freePort();
    await reload({ listen: [`radius://127.0.0.1:${port}`] });
    expect(await loginAt({ port })).toBe('Access-Accept');
    expect(await loginAt({}, { timeout: 500 })).toBeUndefined();
  });

  it('reads a secret file again', async () => {
    const applications = { vpn: { radius: { clients: ['127.0.0.1'], secret: { file: 'vpn.secret' } } } };
    for (const secret of ['the-secret-until-today', 'the-secret-from-today-on']) {
      site.write('vpn.secret', secret);
      await reload({ applications });
      expect(await loginAt({ secret })).toBe('Access-Accept');
    }
  });

  it('takes up a renewed certificate', async () => {
    const port = await freePort();
    const authority = createAuthority();
    for (const { cert, key, ca } of [authority.issue(), authority.issue()]) {
      const tls = { cert_file: site.write('cert.pem', cert), key_file: site.write('key.pem', key) };
      await reload({
        tls,
        listen: [`ldaps://127.0.0.1:${port}`],
        applications: { a: { ldap: { clients: ['127.0.0.1'] } } },
      });
      const socket = connect({ host: '127.0.0.1', port, ca });
      await once(socket, 'secureConnect');
      expect(String(socket.getPeerX509Certificate())).toBe(cert);
      socket.destroy();
    }
  });

  it.each([
    ['a fault', () => 'listen: [radius://127.0.0.1:0]\n', ':1: listen[0]: the port'],
    ['an empty file', () => '', 'the file is empty'],
    ['another data_dir', () => ({ data_dir: join(site.folder, 'other') }), 'a change of data_dir needs a restart'],
  ])('keeps the old configuration after %s', async (_, changes, message) => {
    expect(await reload(changes())).toMatchObject({ level: 'error', faults: [expect.stringContaining(message)] });
    expect(await loginAt({})).toBe('Access-Accept');
  });

  it('keeps the old listeners, and none of the new, if a port is taken', async () => {
    const [free, taken] = [await freePort(), await freePort()];
    const rival = createServer().listen(taken, '127.0.0.1');
    onCleanUp(() => rival.close());
    await once(rival, 'listening');
    const { faults } = await reload({ listen: [free, taken].map((port) => `ldap://127.0.0.1:${port}`) });
    expect(faults).toEqual([expect.stringContaining(`${taken}: another program has that port`)]);
    expect(await acceptsConnections(free)).toBe(false);
    expect(await loginAt({})).toBe('Access-Accept');
  });
});
