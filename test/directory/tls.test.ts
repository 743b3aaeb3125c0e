import { beforeAll, expect, it } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { serveRadius } from '../support/radius-site.js';
import { startRelay } from '../support/relay.js';
import { startSlapd } from '../support/slapd.js';
import { users } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

describeWith(['slapd'], 'TLS to the directory', () => {
  let gate;
  let relay;
  beforeAll(async () => {
    const authority = createAuthority();
    const good = await startSlapd({ certificate: authority.issue() });
    const misnamed = await startSlapd({ certificate: authority.issue({ names: ['dc.example.org'] }) });
    const lapsed = await startSlapd({ certificate: authority.issue({ days: -1 }) });
    relay = await startRelay(good.url);

    const cases = {
      trusted: [good],
      renamed: [misnamed, { tls_server_name: 'dc.example.org', realm: 'another-server' }],
      'other-ca': [good, { ca_file: createAuthority('Another CA').caFile }],
      'no-ca': [good, { ca_file: undefined }],
      misnamed: [misnamed],
      lapsed: [lapsed],
    };
    const directories = { 'clear-port': good.directory({ urls: [`ldaps://127.0.0.1:${good.port}`] }) };
    for (const [name, [server, settings]] of Object.entries(cases)) {
      const common = { ca_file: authority.caFile, ...settings };
      const urls = [server === good ? relay.url : server.url];
      directories[`ldaps-${name}`] = server.directory({ urls: [server.ldapsUrl], ...common });
      directories[`starttls-${name}`] = server.directory({ urls, start_tls: true, ...common });
    }
    const applications = Object.fromEntries(Object.keys(directories).map((directory) => [directory, { directory }]));
    gate = await serveRadius({ policy: { unenrolled: 'allow' }, directories, applications });
  });

  const { name, password } = users.alice;
  const outage = (application) => gate.unanswered(gate.request(name, password, { application }));

  for (const way of ['ldaps', 'starttls']) {
    it.each(['trusted', 'renamed'])(`${way}: a %s certificate passes`, async (kind) => {
      expect(await gate.reason(name, password, { application: `${way}-${kind}` })).toBe('unenrolled_allowed');
    });

    it.each([
      ['other-ca', /not trusted.*ca_file/],
      ['no-ca', /not trusted.*ca_file/],
      ['misnamed', /tls_server_name/],
      ['lapsed', /has expired/],
    ])(`${way}: %s gets silence, and the log names the fix`, async (kind, hint) => {
      expect(await outage(`${way}-${kind}`)).toMatchObject({
        reason: 'directory_unavailable',
        hint: expect.stringMatching(hint),
      });
    });
  }

  it('ldaps:// to a clear-text port suggests start_tls', async () => {
    expect((await outage('clear-port')).hint).toContain('start_tls');
  });

  it('StartTLS sends no bind in clear text, after a failed handshake or a dropped link', async () => {
    const application = 'starttls-trusted';
    await outage('starttls-other-ca');
    await gate.login(name, password, { application });
    relay.blackhole();
    expect(await gate.reason(name, password, { application })).toBe('unenrolled_allowed');
    expect(relay.binds).toEqual([]);
  });
});
