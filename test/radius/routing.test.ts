import { networkInterfaces } from 'node:os';
import { beforeAll, describe, expect, it } from 'vitest';
import { freePort } from '../support/process.js';
import { serveRadius } from '../support/radius-site.js';

const hasIPv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1');

let gate;
let user;
const ports = {};
beforeAll(async () => {
  for (const name of ['main', 'second', 'wildcard']) ports[name] = await freePort();
  const on = (clients, secret, more) => ({ radius: { clients, secret, nas_identifier: undefined, ...more } });
  gate = await serveRadius({
    port: ports.main,
    listen: [
      ...[ports.main, ports.second].map((port) => `radius://127.0.0.1:${port}`),
      `radius://0.0.0.0:${ports.wildcard}`,
      ...(hasIPv6 ? [`radius://[::1]:${ports.main}`, `radius://[::]:${ports.wildcard}`] : []),
    ],
    applications: {
      vpn: { radius: { clients: ['127.0.0.1'] } },
      wifi: { radius: { clients: ['127.0.0.1'] } },
      network: on(['127.5.0.0/16'], 'secret-of-network'),
      host: on(['127.5.0.7'], 'secret-of-host'),
      ported: on(['127.5.0.0/16'], 'secret-of-ported', { port: ports.second }),
      left: on(['127.6.0.1'], 'secret-of-left', { nas_identifier: 'left' }),
      right: on(['127.6.0.1'], 'secret-of-right', { nas_identifier: 'right' }),
      six: on(['::1'], 'secret-of-six'),
    },
  });
  user = await gate.newUser({ status: 'bypass' });
});

async function servedBy({ application, ...client }) {
  const via = await gate.newClient(client);
  const signing = client.secret && { secret: client.secret };
  const { record } = await gate.login(user.name, user.password, { via, application, ...signing });
  return record.application;
}

const noticeOf = (client, options) => gate.unanswered(gate.request(user.name, user.password, options), client);

describe('the choice of application', () => {
  it('goes to the most specific clients entry', async () => {
    expect(await servedBy({ from: '127.5.0.8', secret: 'secret-of-network' })).toBe('network');
    expect(await servedBy({ from: '127.5.0.7', secret: 'secret-of-host' })).toBe('host');
  });

  it("does not fall back on a wider entry's secret", async () => {
    const notice = await noticeOf({ from: '127.5.0.7' }, { secret: 'secret-of-network' });
    expect(notice).toMatchObject({ reason: 'bad_signature', application: 'host' });
  });

  it('goes by port, and an application with a port is served on no other', async () => {
    expect(await servedBy({ from: '127.5.0.8', port: ports.second, secret: 'secret-of-ported' })).toBe('ported');
    expect((await noticeOf({ from: '127.5.0.8' }, { secret: 'secret-of-ported' })).reason).toBe('bad_signature');
  });

  it('goes by nas_identifier, and otherwise to the application that names none', async () => {
    expect(await servedBy({ from: '127.0.0.1', application: 'wifi' })).toBe('wifi');
    expect(await servedBy({ from: '127.0.0.1', application: 'unlisted' })).toBe('vpn');
    expect(await servedBy({ from: '127.0.0.1' })).toBe('vpn');
  });

  it("does not let one application's secret speak for another at the same address", async () => {
    const client = { from: '127.6.0.1', secret: 'secret-of-left' };
    expect(await servedBy({ ...client, application: 'left' })).toBe('left');
    expect((await noticeOf(client, { secret: client.secret, application: 'right' })).reason).toBe('bad_signature');
  });

  it('answers Status-Server under the secret of any application at the address', async () => {
    const client = await gate.newClient({ from: '127.6.0.1', secret: 'secret-of-right' });
    expect((await client.send(client.build({ code: 'Status-Server' }))).code).toBe('Access-Accept');
  });

  it('logs the identifier or the address that fits no application', async () => {
    expect(await noticeOf({ from: '127.6.0.1' }, { secret: 'secret-of-left', application: 'middle' })).toMatchObject({
      reason: 'unknown_nas_identifier',
      detail: 'middle',
    });
    expect(await noticeOf({ from: '127.7.0.1' })).toMatchObject({ reason: 'unknown_client', source: '127.7.0.1' });
  });
});

describe('listeners', () => {
  it('serve the IPv4 wildcard', async () => {
    expect(await servedBy({ from: '127.0.0.1', port: ports.wildcard })).toBe('vpn');
  });

  it.runIf(hasIPv6).each(['main', 'wildcard'])('serve IPv6 beside IPv4 on the %s port', async (name) => {
    expect(await servedBy({ host: '::1', from: '::1', port: ports[name], secret: 'secret-of-six' })).toBe('six');
  });
});
