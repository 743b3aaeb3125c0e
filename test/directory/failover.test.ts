import { beforeAll, expect, it } from 'vitest';
import { serveRadius } from '../support/radius-site.js';
import { startRelay } from '../support/relay.js';
import { startSlapd } from '../support/slapd.js';
import { users } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const ALLOWED = 'unenrolled_allowed';
const PAIRS = ['stopped', 'frozen', 'frozen-at-start', 'all-frozen', 'dropped', 'slow', 'small-pool'];

describeWith(['slapd'], 'directory servers that fail', () => {
  let slapd;
  let gate;
  /** For each application, two ways to one slapd, which stand in for two replicas. */
  const servers = {};
  beforeAll(async () => {
    slapd = await startSlapd();
    const directories = {
      direct: slapd.directory(),
      'bad-reader': slapd.directory({ bind_password: 'stale-reader-password' }),
    };
    for (const name of PAIRS) {
      servers[name] = [await startRelay(slapd.url), await startRelay(slapd.url)];
      directories[name] = slapd.directory({ urls: servers[name].map(({ url }) => url), connect_timeout: '1200ms' });
    }
    // With one server and this timeout, a login that waited for a dead link to time out would get no reply.
    for (const name of ['dropped', 'slow'])
      Object.assign(directories[name], { urls: [servers[name][0].url], timeout: '1m' });
    directories['small-pool'].pool_size = 2;
    const applications = Object.fromEntries(Object.keys(directories).map((directory) => [directory, { directory }]));
    gate = await serveRadius({ policy: { unenrolled: 'allow' }, directories, applications });
  });

  const { name, password, dn } = users.alice;
  const login = (application) => gate.reason(name, password, { application });
  const outage = (application) => gate.unanswered(gate.request(name, password, { application }));
  const userBinds = (application) => servers[application].map(({ binds }) => binds.filter((one) => one === dn).length);

  it.each([
    ['stopped', (server) => server.stop()],
    ['frozen', (server) => server.hold()],
  ])('the second server takes over from a %s first, in the same login', async (application, fail) => {
    const [first] = servers[application];
    expect(await login(application)).toBe(ALLOWED);
    fail(first);
    expect(await login(application)).toBe(ALLOWED);
    expect(await login(application)).toBe(ALLOWED);
    expect(userBinds(application)).toEqual([1, 2]);
    expect(await gate.waitForLog(({ url }) => url === first.url)).toMatchObject({ msg: 'directory server failed' });
  });

  it('a server that accepts connections and never answers is sent no password', async () => {
    servers['frozen-at-start'][0].hold();
    expect(await login('frozen-at-start')).toBe(ALLOWED);
    expect(servers['frozen-at-start'][0].binds).toEqual([]);
  });

  it('with every server frozen there is silence, and logins resume when one thaws', async () => {
    const [first, second] = servers['all-frozen'];
    first.hold();
    second.hold();
    const { reason, hint } = await outage('all-frozen');
    expect(reason).toBe('directory_unavailable');
    for (const { url } of [first, second]) expect(hint).toContain(`${url}: no answer`);
    second.release();
    expect(await login('all-frozen')).toBe(ALLOWED);
  });

  it('pooled connections that a firewall has silently dropped cost no login and no second bind', async () => {
    const burst = await gate.race(name, Array(8).fill(password), { application: 'dropped' });
    expect(burst.accepts).toBe(8);
    servers.dropped[0].blackhole();
    expect(await login('dropped')).toBe(ALLOWED);
    expect(userBinds('dropped')).toEqual([9, 0]);
  });

  it('a server that stalls for less than its timeout still gets to answer', async () => {
    const [server] = servers.slow;
    expect(await login('slow')).toBe(ALLOWED);
    server.hold();
    const pending = login('slow');
    // By now the look-up has been tried on a second connection, and that has failed.
    await gate.waitForLog(({ url }) => url === server.url);
    server.release();
    expect(await pending).toBe(ALLOWED);
  });

  it('a small pool serves a burst over its own connections, and mixes up no verdicts', async () => {
    const fields = Array.from({ length: 16 }, (_, index) => (index % 2 ? password : 'wrong'));
    const { reasons } = await gate.race(name, fields, { application: 'small-pool' });
    expect(reasons).toEqual({ [ALLOWED]: 8, wrong_password: 8 });
    // One more serves the look-ups.
    expect(servers['small-pool'][0].openConnections()).toBeLessThanOrEqual(3);
  });

  it("a wrong bind_password is an outage that names the setting, not the user's fault", async () => {
    expect(await outage('bad-reader')).toMatchObject({
      reason: 'directory_unavailable',
      hint: expect.stringContaining('check bind_dn and bind_password'),
    });
    expect(gate.daemon.output()).not.toContain('stale-reader-password');
  });

  it('while the directory is down there is silence and no code is spent; the same datagram passes later', async () => {
    const token = await gate.enrol('bob');
    const datagram = gate.request('bob', `${users.bob.password},${token.next()}`, { application: 'direct' });
    const client = await gate.newClient();
    expect(await login('direct')).toBe(ALLOWED);
    await slapd.stop();
    await client.send(datagram, { timeout: 0 });
    await gate.waitForLog(({ source }) => source === client.from);
    expect(await gate.lastRecord()).toMatchObject({ result: 'unavailable', reason: 'directory_unavailable' });

    await slapd.restart();
    expect(client.received).toEqual([]);
    expect((await client.send(datagram)).code).toBe('Access-Accept');
  });
});
