import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { radclient } from '../support/clients.js';
import { pairDevice } from '../support/device.js';
import { run, scratchFolder } from '../support/process.js';
import { ACCEPTED, rejected, STATION, servePush } from '../support/push-site.js';
import { BUILT_COMMAND, createSite } from '../support/sallyport.js';
import { describeWith } from '../support/tools.js';

const certificate = createAuthority().issue();
let site;

beforeAll(async () => {
  site = await servePush({ certificate, applications: { vpn: {}, other: {} } });
});

/** `sallyport device` in a new home, with a configuration file that does not exist. */
function terminal() {
  const home = scratchFolder('home');
  const env = { HOME: home, SALLYPORT_CONFIG: join(home, 'missing.yaml') };
  const [node, main] = BUILT_COMMAND;
  const cli = (...args) => run(node, [main, 'device', ...args], { env, cwd: home });
  return { cli, file: join(home, '.sallyport-device.json') };
}

async function paired() {
  const user = await site.newUser({ token: false });
  const { cli, file } = terminal();
  const { stdout } = await cli('pair', await site.link(user), '--ca-file', certificate.caFile, '--json');
  expect(JSON.parse(stdout)).toEqual({ device: expect.any(String), user: user.name, server: site.url });
  return { user, cli, file };
}

const failure = (status, text) => ({ status, stderr: expect.stringContaining(text) });

describe('enroll', () => {
  it('gives a link, and user list --unenrolled shows who has not used theirs', async () => {
    const { json } = site.site;
    const [done, left] = [await site.newUser({ token: false }), await site.newUser({ token: false })];
    const { url, expires } = await json('enroll', done.name, '--valid', '1h');
    expect(Math.round((Date.parse(expires) - Date.now()) / 600_000)).toBe(6);
    expect(await site.site.must('enroll', left.name)).toContain(`${site.url}/enroll#`);
    await pairDevice(url, { ca: certificate.ca });
    expect(await json('user', 'list', '--unenrolled')).toMatchObject([{ username: left.name }]);
    expect(await json('token', 'list')).toMatchObject([{ type: 'push' }]);
    expect((await site.records(done)).at(-2).reason).toBe('enroll_link_created');
  });

  it('says what is missing where there is no HTTP listener', async () => {
    expect(await createSite({}).cli('enroll', 'alice')).toMatchObject(failure(2, 'public_url'));
  });
});

describeWith(['radclient'], 'device approve --wait', () => {
  it("finishes radclient's login", async () => {
    const { user, cli } = await paired();
    const approval = cli('approve', '--wait', '20s');
    const attributes = { 'User-Name': user.name, 'User-Password': user.password };
    expect((await radclient({ ...site.target, timeout: 20_000 }, attributes)).code).toBe('Access-Accept');
    expect(await approval).toMatchObject({ status: 0, stdout: `Approved: ${user.name} at vpn, from 127.0.0.1.\n` });
  });
});

describe('device', () => {
  it('lists requests, and answers one of several only by its id', async () => {
    const { user, cli } = await paired();
    const [vpn, other] = [await site.begin(user), await site.begin(user, { application: 'other' })];
    const pending = JSON.parse((await cli('pending')).stdout);
    expect(pending).toMatchObject(Array(2).fill({ user: user.name, source: STATION }));
    expect(await cli('approve')).toMatchObject(failure(1, '2 requests are open'));
    await cli('deny', pending.find(({ application }) => application === 'vpn').id);
    expect(await vpn.end()).toBe(rejected('push_denied'));
    await cli('report');
    expect(await other.end()).toBe(rejected('push_fraud'));
    expect(await site.site.json('log', '--result', 'alert')).toMatchObject([{ user: user.name }]);
    expect(await cli('approve', '--wait', '100ms')).toMatchObject(failure(1, 'no request is open'));
  });

  it('asks for --number, and fails on a wrong one', async () => {
    const { user, cli } = await paired();
    const field = `${user.password},push:47`;
    const first = await site.begin(user, { field });
    expect(await cli('approve')).toMatchObject(failure(1, '--number'));
    expect(await cli('approve', '--number', '48')).toMatchObject(failure(1, 'not the right number'));
    expect(await first.end()).toBe(rejected('push_wrong_number'));
    const second = await site.begin(user, { field });
    await cli('approve', '--number', '47');
    expect(await second.end()).toBe(ACCEPTED);
  });

  it('keeps its key private, prints codes, and unpairs', async () => {
    const { user, cli, file } = await paired();
    expect(statSync(file).mode & 0o777).toBe(0o600);
    expect(await user.tries((await cli('code')).stdout.trim())).toBe('second_factor_passed');
    expect(await cli('unpair')).toMatchObject(failure(1, 'only authenticator'));
    await site.enrol(user.name);
    expect((await cli('unpair')).status).toBe(0);
    expect(await user.tries()).toBe('code_requested');
    expect(await cli('pending')).toMatchObject(failure(2, 'device pair'));
  });

  it('spends no link on a pairing that cannot be kept or trusted', async () => {
    const link = await site.link(await site.newUser());
    const { cli, file } = terminal();
    const trusting = (...args) => cli('pair', link, '--ca-file', certificate.caFile, ...args);
    expect(await cli('pair', link)).toMatchObject(failure(1, '--ca-file'));
    expect(await cli('pair', link.split('#')[0])).toMatchObject(failure(2, 'whole enrolment link'));
    expect(await trusting('--state', site.site.write('taken.json', '{}'))).toMatchObject(failure(1, 'exists already'));
    expect(existsSync(file)).toBe(false);
    const [node, main] = BUILT_COMMAND;
    const asking = [main, 'device', 'pair', '--ca-file', certificate.caFile, '--state', file];
    expect((await run(node, asking, { stdin: `${link}\n` })).status).toBe(0);
  });
});
