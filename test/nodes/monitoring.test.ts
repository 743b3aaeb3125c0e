import { beforeAll, describe, expect, it } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { http } from '../support/http-client.js';
import { freePort, waitFor } from '../support/process.js';
import { embedPush } from '../support/push-site.js';
import { wrongCode } from '../support/radius-site.js';
import { startSlapd } from '../support/slapd.js';
import { describeWith } from '../support/tools.js';

const PATHS = ['/healthz', '/readyz', '/metrics'];
const newUrl = async () => `http://127.0.0.1:${await freePort()}`;
const statuses = (url, options) => Promise.all(PATHS.map(async (path) => (await http(url + path, options)).status));

describe('monitoring', () => {
  let site;
  let named;
  let portalOnly;
  let certificate;
  beforeAll(async () => {
    [named, portalOnly, certificate] = [await newUrl(), await newUrl(), createAuthority().issue()];
    const listen = [
      { url: named, serves: ['metrics'] },
      { url: portalOnly, serves: ['portal'] },
    ];
    site = await embedPush({ listen, certificate });
  });
  const scrape = async () => (await http(`${named}/metrics`)).text.split('\n');

  it('counts logins, warnings and waiting pushes, and names no user', async () => {
    const user = await site.pushUser();
    for (const code of [user.next(), user.next(), wrongCode()]) await user.tries(code);
    const { reason } = await site.unanswered(Buffer.from('not RADIUS'));
    const login = await site.begin(user);
    await waitFor(async () => (await scrape()).includes('sallyport_pushes_waiting 1'));
    await user.device.tap();
    await login.end();
    const lines = await scrape();
    for (const line of [
      'logins_total{application="vpn",result="accepted",reason="second_factor_passed"} 3',
      'logins_total{application="vpn",result="denied",reason="wrong_code"} 1',
      `warnings_total{reason="${reason}"} 1`,
      'login_duration_seconds_count 4',
      'logins_in_flight 0',
      'pushes_waiting 0',
      'up{part="store"} 1',
    ])
      expect(lines).toContain(`sallyport_${line}`);
    expect(lines.join()).toContain('process_resident_memory_bytes');
    expect(lines.join()).not.toContain(user.name);
  });

  it('tells when the certificate expires', async () => {
    const presented = (await site.page('/healthz')).certificate;
    expect(await scrape()).toContain(
      `sallyport_certificate_expiry_timestamp_seconds{file="cert_file"} ${Date.parse(presented.validTo) / 1000}`,
    );
  });

  it.each(['x-forwarded-for', 'forwarded'])(
    'answers through a proxy that sets %s only where it is named',
    async (header) => {
      const options = { ca: certificate.ca, headers: { [header]: '198.51.100.7' } };
      expect(await statuses(site.url, options)).toEqual([404, 404, 404]);
      expect(await statuses(named, options)).toEqual([200, 200, 200]);
    },
  );

  it('answers this machine, unless the listener serves only other things', async () => {
    expect(await statuses(site.url, { ca: certificate.ca })).toEqual([200, 200, 200]);
    expect(await statuses(portalOnly)).toEqual([404, 404, 404]);
  });

  it('is all that its own listener serves', async () => {
    for (const path of ['/portal/', '/app/', '/device/v1/requests'])
      expect((await http(named + path)).status).toBe(404);
  });

  it('does not limit the rate of probes', async () => {
    const { url } = await embedPush({ limits: { http_requests_per_minute: 20 } });
    for (let round = 0; round < 22; round++) await statuses(url);
    expect(await statuses(url)).toEqual([200, 200, 429]);
  });

  it('is alive but not ready while the daemon drains', async () => {
    const draining = await embedPush();
    const user = await draining.pushUser();
    await draining.begin(user);
    const stopped = draining.daemon.stop();
    expect(await statuses(draining.url)).toEqual([200, 503, 200]);
    await user.device.tap();
    await stopped;
  });
});

describeWith(['slapd'], 'readiness', () => {
  it('follows the directory down and up', async () => {
    const slapd = await startSlapd();
    const { url } = await embedPush({ directories: { corp: slapd.directory() } });
    expect((await http(`${url}/readyz`)).json).toEqual({ ready: true, parts: { store: 'ok', 'directory corp': 'ok' } });
    await slapd.stop();
    expect(await statuses(url)).toEqual([200, 503, 200]);
    expect((await http(`${url}/metrics`)).text).toContain('sallyport_up{part="directory corp"} 0');
    await slapd.restart();
    await waitFor(async () => (await http(`${url}/readyz`)).status === 200);
  });
});
