import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { backUp, restore } from '../../src/admin/backup.js';
import { configFrom } from '../support/admin.js';
import { embedApi, ok, refusal } from '../support/api-site.js';
import { scratchFolder } from '../support/process.js';
import { SECRET } from '../support/radius-site.js';
import { createSite } from '../support/sallyport.js';

const FILE = {
  directories: { own: { type: 'local' } },
  policy: { lockout: { failures: 5 } },
  policies: { strict: { factors: ['push'] } },
  applications: { vpn: { radius: { clients: ['192.0.2.0/24'], secret: SECRET } } },
};
const radius = (clients, more) => ({ radius: { clients: [clients], secret: SECRET, ...more } });
const BRANCH = { directory: 'own', use_policy: 'branch', ...radius('127.0.0.0/8') };
const RENAMED = { directories: { renamed: { type: 'local' } } };

let site;
let root;
let user;

beforeAll(async () => {
  site = await embedApi(FILE);
  root = await site.key(['admin']);
  user = await site.newUser();
  await ok(root('PUT /policies/branch', { factors: ['token'] }));
  await ok(root('PUT /applications/branch', BRANCH));
});

const login = async (at = site) => {
  const { application, reason } = (await at.login(user.name, `${user.password},${user.next()}`)).record;
  return `${application} ${reason}`;
};
const PASSED = 'branch second_factor_passed';
const fileWith = (changes) => ({
  ...FILE,
  data_dir: site.admin.config.data_dir,
  listen: site.admin.config.listen.map(({ url }) => url),
  ...changes,
});

it('serves a stored application at once, under its stored policy as that changes', async () => {
  expect(await login()).toBe(PASSED);
  await ok(root('PUT /policies/branch', { rules: [{ action: 'deny' }] }));
  expect(await login()).toBe('branch policy_denied');
  await ok(root('PUT /policies/branch', {}));
  expect(await refusal(root('DELETE /policies/branch'))).toMatch(/^409 that would break another setting/);
});

it('keeps the secret when what was read is written back', async () => {
  const { settings, source } = await ok(root('GET /applications/branch'));
  expect([source, settings.radius]).toEqual(['store', { clients: ['127.0.0.0/8'] }]);
  await ok(root('PUT /applications/branch', { ...settings, timeout: '30s' }));
  expect(await login()).toBe(PASSED);
});

it.each([
  ['PUT /applications/vpn', {}, /^409 .*read-only/],
  ['DELETE /applications/vpn', undefined, /^409 .*read-only/],
  ['PUT /policies/strict', {}, /^409 .*read-only/],
  ['PUT /policies/global', { lockout: { failures: 1000 } }, /^400 lockout.failures: is set in the configuration file/],
  ['PUT /applications/thief', radius('192.0.2.7'), /^400 .*would take clients from "vpn"/],
  ['PUT /applications/thief', radius('::ffff:192.0.2.7'), /^400 .*would take clients/],
  ['PUT /applications/thief', radius('192.0.2.0/24', { nas_identifier: 'gate' }), /^400 .*would take clients/],
  [
    'PUT /applications/thief',
    radius('198.51.100.1', { secret: { file: 'sample.secret' } }),
    /^400 radius.secret: must be text here/,
  ],
  [
    'PUT /applications/thief',
    radius('198.51.100.1', { secret: { env: 'SAMPLE_SECRET' } }),
    /^400 radius.secret: must be text here/,
  ],
  ['PUT /applications/thief', { directory: 'elsewhere' }, /^400 directory:/],
  ['PUT /applications/thief', { directory: 'constructor' }, /^400 directory:/],
  ['PUT /applications/thief', { use_policy: 'constructor' }, /^400 use_policy:/],
  ['PUT /applications/Sallyport%20(console)', {}, /^400 name:/],
  ['DELETE /applications/constructor', undefined, /^404 there is no stored application/],
])('refuses %s %j', async (route, body, expected) => {
  expect(await refusal(root(route, body))).toMatch(expected);
});

it('keeps it through a reload, and leaves it out with a cause while the file breaks it', async () => {
  const served = () => site.daemon.runtime.config.applications.map(({ name }) => name);
  for (const [changes, key] of [
    [RENAMED, 'applications.branch.directory'],
    [{ applications: { vpn: radius('127.0.0.1') } }, 'applications.branch.radius.clients'],
  ]) {
    await site.daemon.reload(configFrom(fileWith(changes)));
    expect(served()).toEqual(['vpn']);
    expect(site.logs().findLast(({ level }) => level === 'error')).toMatchObject({ key, cause: expect.any(String) });
    expect((await ok(root('GET /applications/branch'))).faults).not.toEqual([]);
  }
  await site.daemon.reload(configFrom(fileWith()));
  expect(await login()).toBe(PASSED);
});

it('is seen by probe and by check --online, while check alone needs no store', async () => {
  const [cli, broken, fresh] = [createSite(fileWith()), createSite(fileWith(RENAMED)), createSite(FILE)];
  const [probed, checked] = await Promise.all([
    cli.json('probe', 'radius', user.name, '--password', `${user.password},${user.next()}`),
    broken.cli('check', '--online'),
    fresh.must('check'),
  ]);
  expect(probed.result).toBe('accepted');
  expect(checked).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/fault +stored applications.branch.directory:/),
  });
  expect(existsSync(fresh.dataDir)).toBe(false);
});

it('serves it, with the keys and roles, after a restart and after a restore', async () => {
  await ok(root(`PUT /users/${user.name}/role`, { role: 'read-only' }));
  const { data_dir, key_file } = site.admin.config;
  const [file, restored] = [
    join(scratchFolder('backup'), 'backup'),
    { ...FILE, key_file, data_dir: scratchFolder('restored') },
  ];
  await backUp(site.admin, file);
  await restore(configFrom(restored), 'test', file, false);
  for (const settings of [{ ...FILE, data_dir }, restored]) {
    const started = await embedApi(settings);
    expect(await login(started)).toBe(PASSED);
    expect((await ok(started.bearer(root.key.secret)('GET /roles'))).items).toMatchObject([{ user: user.name }]);
  }
});
