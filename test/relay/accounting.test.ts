import { beforeAll, expect, it } from 'vitest';
import { radclient } from '../support/clients.js';
import { startFreeradius } from '../support/freeradius.js';
import { mockUpstream } from '../support/mock-upstream.js';
import { freePort } from '../support/process.js';
import { buildRequest, radiusClient } from '../support/radius-client.js';
import { buildAccounting } from '../support/radius-packet.js';
import { embedRadius, SECRET } from '../support/radius-site.js';
import { describeWith } from '../support/tools.js';

const START = [40, [0, 0, 0, 1]];

const accountingRequest = (attributes, secret = SECRET) => buildAccounting({ secret, username: 'alice', attributes });

describeWith(['freeradius', 'radclient'], 'accounting', () => {
  let site;
  let upstream;
  let mock;
  let accountingPort;

  beforeAll(async () => {
    [upstream, mock] = [await startFreeradius(), await mockUpstream(() => {})];
    const [port, secondPort] = [await freePort(), await freePort()];
    accountingPort = await freePort();
    site = await embedRadius({
      port,
      listen: [
        `radius://127.0.0.1:${port}`,
        `radius://127.0.0.1:${secondPort}`,
        `radius-accounting://127.0.0.1:${accountingPort}`,
      ],
      directories: {
        people: { type: 'local' },
        real: upstream.directory({ lookup: 'people' }),
        mock: mock.directory({ lookup: 'people', accounting_servers: [mock.address], timeout: '300ms', retries: 0 }),
      },
      applications: {
        vpn: { directory: 'people' },
        forwarded: { directory: 'people', radius: { forward_accounting: 'real' } },
        early: { directory: 'people', radius: { clients: ['127.0.0.9'], port, nas_identifier: 'twin' } },
        late: {
          directory: 'people',
          radius: { clients: ['127.0.0.9'], port: secondPort, nas_identifier: 'twin', forward_accounting: 'real' },
        },
        flaky: { directory: 'people', radius: { forward_accounting: 'mock' } },
      },
    });
  });

  async function report(status, more) {
    const attributes = { 'User-Name': 'alice', 'Acct-Status-Type': status, 'Acct-Session-Id': 's1', ...more };
    return (await radclient({ port: accountingPort, secret: SECRET, command: 'acct', signed: false }, attributes)).code;
  }

  it('is acknowledged and logged, and a start or a stop is recorded', async () => {
    expect(await report('Start', { 'Framed-IP-Address': '192.0.2.7' })).toBe('Accounting-Response');
    expect(await report('Interim-Update')).toBe('Accounting-Response');
    expect(await report('Stop', { 'Acct-Session-Time': 90 })).toBe('Accounting-Response');
    expect(await site.admin.store.read.audit.after(0, { userName: 'alice' }, 10)).toMatchObject([
      { reason: 'session_started', application: 'vpn', hint: 'session s1, address 192.0.2.7' },
      { reason: 'session_stopped', hint: 'session s1, seconds 90' },
    ]);
    const logged = site.logs().filter(({ msg }) => msg === 'accounting');
    expect(logged.map(({ status }) => status)).toEqual(['start', 'interim', 'stop']);
    expect(upstream.accounted()).toBe('');
  });

  it('is forwarded to FreeRADIUS under its secret', async () => {
    const more = { 'NAS-Identifier': 'forwarded', 'Acct-Session-Id': 's2', 'Proxy-State': '0x01' };
    expect(await report('Start', more)).toBe('Accounting-Response');
    expect(upstream.accounted()).toMatch(/User-Name = "alice"[\s\S]*Acct-Session-Id = "s2"/);
  });

  it('is forwarded although an earlier application has the same client and secret on another port', async () => {
    const client = await site.newClient({ from: '127.0.0.9', port: accountingPort, requireSigned: false });
    await client.send(accountingRequest([START, ['NAS-Identifier', 'twin']]));
    expect(await site.lastRecord()).toMatchObject({ reason: 'session_started', application: 'late' });
    expect(upstream.accounted()).toContain('NAS-Identifier = "twin"');
  });

  it('is neither acknowledged nor recorded until the upstream server has it', async () => {
    const client = await site.newClient({ port: accountingPort, requireSigned: false });
    const request = accountingRequest([START, ['NAS-Identifier', 'flaky'], ['Proxy-State', 'ours']]);
    const before = await site.lastRecord();
    await client.send(request, { timeout: 0 });
    await site.waitForLog(({ reason }) => reason === 'accounting_failed');
    expect(await site.lastRecord()).toEqual(before);

    mock.answer = (forwarded) => forwarded.reply('Accounting-Response', [], { signed: false });
    const reply = await client.send(request);
    expect([reply.code, reply.all('Proxy-State').join()]).toEqual(['Accounting-Response', 'ours']);
    expect((await client.send(request)).bytes).toEqual(reply.bytes);
    expect([client.received.length, mock.requests.length]).toEqual([2, 2]);
  });

  it.each([
    ['another secret', accountingRequest([START], 'another'), 'bad_signature'],
    ['no status', accountingRequest([]), 'malformed_message'],
    ['the code of a login', buildRequest({ secret: SECRET, username: 'alice', password: 'x' }), 'unsupported_packet'],
  ])('drops a request with %s', async (_, request, reason) => {
    expect(await site.unanswered(request, { port: accountingPort })).toMatchObject({ reason });
  });

  it('is not served on the port for logins, and its own answers Status-Server', async () => {
    expect(await site.unanswered(accountingRequest([START]))).toMatchObject({ reason: 'unsupported_packet' });
    const client = await radiusClient({ port: accountingPort, secret: SECRET });
    expect((await client.send(client.build({ code: 'Status-Server' }))).code).toBe('Accounting-Response');
  });
});
