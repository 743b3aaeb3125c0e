import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect as connectTcp } from 'node:net';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { beforeAll, describe, expect, it } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { onCleanUp } from '../support/cleanup.js';
import { eapolTest } from '../support/eap.js';
import { startFreeradius, UPSTREAM_PASSWORD } from '../support/freeradius.js';
import { acceptsConnections } from '../support/ports.js';
import { freePort, scratchFolder, start, waitFor } from '../support/process.js';
import { buildRequest, radiusClient, readReply } from '../support/radius-client.js';
import { buildAccounting } from '../support/radius-packet.js';
import { embedRadius, SECRET } from '../support/radius-site.js';
import { describeWith } from '../support/tools.js';

const authority = createAuthority();
const stranger = createAuthority('Another CA');
const ours = authority.issue();
const NAME = 'vpn.example.org';
const PROXY_SECRET = 'the-secret-of-the-proxy';

/** `listen`, `client` and `server` are lines of radsecproxy.conf. */
async function startRadsecproxy({ certFile, keyFile }, { listen, client, server }) {
  const file = join(scratchFolder('radsecproxy'), 'radsecproxy.conf');
  const block = (title, lines) => `${title} {\n${lines.join('\n')}\n}\n`;
  const common = ['host 127.0.0.1', 'CertificateNameCheck off'];
  writeFileSync(
    file,
    `${listen}\n` +
      block('tls default', [
        `CACertificateFile ${authority.caFile}`,
        `CertificateFile ${certFile}`,
        `CertificateKeyFile ${keyFile}`,
      ]) +
      block('client near', [...common, ...client]) +
      block('server far', [...common, ...server]) +
      block('realm *', ['server far']),
  );
  const proxy = start('radsecproxy', ['-f', '-d', '3', '-c', file]);
  await proxy.waitFor(() => proxy.output().includes('listening for'));
  return proxy;
}

async function radsecSite(limits) {
  const [port, radsecPort, secondPort] = [await freePort(), await freePort(), await freePort()];
  const site = await embedRadius({
    port,
    listen: [`radius://127.0.0.1:${port}`, `radsec://127.0.0.1:${radsecPort}`, `radsec://127.0.0.1:${secondPort}`],
    limits,
    tls: { cert_file: ours.certFile, key_file: ours.keyFile, client_ca_file: authority.caFile },
    applications: {
      vpn: { radius: { radsec_names: [NAME] } },
      only: { radius: { clients: ['127.2.0.1'], secret: undefined, radsec_names: ['other'] } },
    },
  });
  return { ...site, radsecPort, secondPort };
}

describe('the RadSec listener', () => {
  let site;
  let serial = 0;
  const trusted = authority.issue({ names: [NAME] });
  const build = (request) => buildRequest({ secret: 'radsec', ...request });
  const probe = (id) => build({ code: 'Status-Server', id });

  beforeAll(async () => {
    site = await radsecSite();
  });

  /** Each connection comes from a new address, so that no earlier notice holds back one about it. */
  function open({ cert, key }, { to = site, port = to.radsecPort, ...options } = {}) {
    const from = `127.3.0.${++serial}`;
    const tcp = connectTcp({ host: '127.0.0.1', port, localAddress: from, noDelay: true });
    const socket = connect({ socket: tcp, host: '127.0.0.1', ca: authority.ca, cert, key, ...options });
    onCleanUp(() => socket.destroy());
    let received = Buffer.alloc(0);
    socket.on('error', () => {}).on('data', (chunk) => (received = Buffer.concat([received, chunk])));
    const replies = () => {
      const packets = [];
      for (let at = 0; at < received.length; at += packets.at(-1).length)
        packets.push(received.subarray(at, at + received.readUInt16BE(at + 2)));
      return packets;
    };
    return {
      ...{ tcp, socket, replies },
      closed: new Promise((resolve) => socket.on('close', resolve)),
      notice: () => to.waitForLog(({ source, level }) => source === from && level === 'warn'),
      replyTo: async (request, demands) =>
        readReply(await waitFor(() => replies().find((one) => one[1] === request[1])), request, 'radsec', demands),
    };
  }

  it('reads packets that come joined, or in pieces', async () => {
    const user = await site.newUser();
    const login = build({ id: 3, username: user.name, password: `${user.password},${user.next()}` });
    const [one, two, last] = [probe(1), probe(2), probe(4)];
    const { socket, replyTo } = open(trusted);
    socket.write(Buffer.concat([one, two, login.subarray(0, 3)]));
    await Promise.all([replyTo(one), replyTo(two)]);
    for (const byte of login.subarray(3, -1)) await new Promise((sent) => socket.write(Buffer.of(byte), sent));
    socket.write(Buffer.concat([login.subarray(-1), last]));
    expect([(await replyTo(login)).code, (await replyTo(last)).code]).toEqual(['Access-Accept', 'Access-Accept']);
  });

  it('takes accounting under the secret "radsec", and under no other', async () => {
    const start = (id, secret) =>
      buildAccounting({
        id,
        secret,
        username: 'alice',
        attributes: [
          [40, [0, 0, 0, 1]],
          [44, `s${id}`],
        ],
      });
    const [wrong, right] = [start(1, SECRET), start(2, 'radsec')];
    const { socket, replyTo, notice, replies } = open(trusted);
    socket.write(Buffer.concat([wrong, right]));
    expect((await replyTo(right, { requireSigned: false })).code).toBe('Accounting-Response');
    expect(await site.lastRecord()).toMatchObject({
      reason: 'session_started',
      application: 'vpn',
      hint: 'session s2',
    });
    expect(await notice()).toMatchObject({ reason: 'bad_signature' });
    expect(replies()).toHaveLength(1);
  });

  it('closes a connection past radsec_connections, on any listener, until another has ended', async () => {
    const to = await radsecSite({ radsec_connections: 1 });
    const isServed = ({ socket, closed }) => {
      socket.write(probe(1));
      return new Promise((resolve) => {
        socket.once('data', () => resolve(true));
        closed.then(() => resolve(false));
      });
    };
    const held = open(trusted, { to });
    expect(await isServed(held)).toBe(true);
    for (const port of [to.radsecPort, to.secondPort]) {
      const extra = open(trusted, { to, port });
      expect(await isServed(extra)).toBe(false);
      expect(await extra.notice()).toMatchObject({ reason: 'too_many_connections' });
    }
    held.socket.destroy();
    await waitFor(() => isServed(open(trusted, { to })));
  });

  it.each([0, 19, 4097])('closes at a Length of %i', async (length) => {
    const { socket, closed, notice, replies } = open(trusted);
    socket.write(Buffer.concat([Buffer.of(1, 1, length >> 8, length & 0xff), probe(2)]));
    await closed;
    expect(await notice()).toMatchObject({ reason: 'malformed_message' });
    expect(replies()).toEqual([]);
  });

  describe.each(['TLSv1.2', 'TLSv1.3'])('under %s', (maxVersion) => {
    it.each([
      ['a certificate from another CA', stranger.issue({ names: [NAME] }), 'certificate_refused', /UNABLE_TO/],
      ['an expired certificate', authority.issue({ names: [NAME], days: -1 }), 'certificate_refused', /EXPIRED/],
      ['no certificate', {}, 'certificate_refused', /none was shown/],
      ['a name that is not listed', authority.issue({ names: [`x.${NAME}`] }), 'unknown_certificate', /x\.vpn/],
      ["another application's name", authority.issue({ names: ['other'] }), 'unknown_certificate', /other/],
    ])('refuses %s, also in a resumed session', async (_, certificate, reason, detail) => {
      const first = open(certificate, { maxVersion });
      let session;
      first.socket.on('session', (given) => (session = given)).write(probe(1));
      await first.closed;
      expect(await first.notice()).toMatchObject({ reason, detail: expect.stringMatching(detail) });

      const second = open(certificate, { maxVersion, session });
      second.socket.write(probe(1));
      await second.closed;
      expect([first.replies(), second.replies()]).toEqual([[], []]);
    });
  });

  it('outlives clients that reset the connection as the handshake ends', async () => {
    for (let round = 0; round < 10; round++) {
      const { tcp, socket, closed } = open(trusted);
      await once(socket, 'secureConnect');
      if (round % 2) await new Promise(setImmediate);
      tcp.resetAndDestroy();
      await closed;
    }
    const { socket, replyTo } = open(trusted);
    const request = probe(1);
    socket.write(request);
    expect((await replyTo(request)).code).toBe('Access-Accept');
  });

  it('names the address of a client that speaks clear text', async () => {
    const socket = connectTcp({ host: '127.0.0.1', port: site.radsecPort, localAddress: '127.4.0.1' });
    socket
      .on('error', () => {})
      .resume()
      .write(probe(1));
    const from = site.logs().length;
    expect(await site.waitForLog(({ reason }) => reason === 'tls_failed', from)).toMatchObject({ source: '127.4.0.1' });
    socket.destroy();
  });

  it('is the only way in for an application with no secret', async () => {
    for (const secret of ['radsec', '']) {
      const request = buildRequest({
        secret,
        username: 'alice',
        password: 'x',
        attributes: [['NAS-Identifier', 'only']],
      });
      site.advance(60_000);
      expect(await site.unanswered(request, { from: '127.2.0.1' })).toMatchObject({ reason: 'radsec_required' });
    }
  });
});

describeWith(['radsecproxy', 'eapol_test'], 'radsecproxy as a RadSec client', () => {
  let site;

  beforeAll(async () => {
    site = await radsecSite();
  });

  async function proxyWith(certificate) {
    const port = await freePort();
    const proxy = await startRadsecproxy(certificate, {
      listen: `ListenUDP 127.0.0.1:${port}`,
      client: ['type udp', `secret ${PROXY_SECRET}`],
      server: ['type tls', `port ${site.radsecPort}`, 'secret radsec'],
    });
    return { proxy, target: { port, secret: PROXY_SECRET } };
  }

  it('carries PAP with a prompt, and EAP-TTLS with its keys', async () => {
    const { proxy, target } = await proxyWith(authority.issue({ names: [NAME] }));
    await proxy.waitFor(() => /connection to .* up/.test(proxy.output()));
    const via = await radiusClient(target);
    const user = await site.newUser();
    const { state } = await via.login(user.name, user.password);
    expect((await via.login(user.name, user.next(), { state })).code).toBe('Access-Accept');
    expect((await via.login(user.name, 'wrong')).code).toBe('Access-Reject');

    const network = { eap: 'TTLS', phase2: 'auth=PAP', ca_cert: authority.caFile, identity: user.name };
    expect((await eapolTest(target, { ...network, password: `${user.password},${user.next()}` })).result).toBe(
      'keys match',
    );
    await proxy.stop();
  });

  it('is refused with a certificate from another CA', async () => {
    const { proxy } = await proxyWith(stranger.issue({ names: [NAME] }));
    expect(await site.waitForLog(({ reason }) => reason === 'certificate_refused')).toMatchObject({
      detail: expect.stringMatching(/UNABLE_TO/),
    });
    await proxy.stop();
  });
});

describeWith(['radsecproxy', 'freeradius'], 'radsecproxy as an upstream RadSec server', () => {
  let site;
  let user;
  let restart;

  beforeAll(async () => {
    const [behind, port] = [await startFreeradius(), await freePort()];
    let proxy;
    restart = async () => {
      await proxy?.stop();
      proxy = await startRadsecproxy(authority.issue(), {
        listen: `ListenTLS 127.0.0.1:${port}`,
        client: ['type tls', 'secret radsec'],
        server: ['type udp', `port ${behind.port}`, `secret ${behind.secret}`],
      });
      await proxy.waitFor(() => acceptsConnections(port));
    };
    await restart();
    const files = ({ certFile, keyFile }) => ({ cert_file: certFile, key_file: keyFile });
    const upstream = (more) => ({
      ...{ type: 'radius', lookup: 'people', servers: [`radsec://127.0.0.1:${port}`], probe_interval: '0s' },
      ...{ ca_file: authority.caFile, ...files(ours), ...more },
    });
    const directories = {
      vpn: upstream(),
      untrusted: upstream({ ca_file: stranger.caFile }),
      misnamed: upstream({ tls_server_name: 'other.example.org' }),
      unwelcome: upstream(files(stranger.issue())),
    };
    const applications = Object.fromEntries(Object.keys(directories).map((name) => [name, { directory: name }]));
    site = await embedRadius({ directories: { people: { type: 'local' }, ...directories }, applications });
    user = await site.newUser({ password: UPSTREAM_PASSWORD });
  });

  it('checks passwords, also after it has restarted', async () => {
    expect(await user.tries(user.next())).toBe('second_factor_passed');
    expect(await site.reason(user.name, 'wrong')).toBe('wrong_password');
    await restart();
    expect(await user.tries(user.next())).toBe('second_factor_passed');
  });

  it.each([
    ['untrusted', /certificate is not trusted/],
    ['misnamed', /tls_server_name/],
    ['unwelcome', /refused our certificate|may not trust cert_file/],
  ])('is unavailable if %s', async (application, cause) => {
    await site.client.send(site.request(user.name, user.password, { application }), { timeout: 0 });
    expect(await site.waitForLog((line) => line.application === application)).toMatchObject({
      reason: 'directory_unavailable',
      hint: expect.stringMatching(cause),
    });
  });
});
