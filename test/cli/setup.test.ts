import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { freePort, run, scratchFolder } from '../support/process.js';
import { BUILT_COMMAND, createSite } from '../support/sallyport.js';
import { vpnSite } from '../support/vpn-site.js';

const [node, main] = BUILT_COMMAND;

describe('init', () => {
  it('writes a valid starter with a private secret, and never replaces one', async () => {
    const cwd = scratchFolder();
    const sallyport = (...args) => run(node, [main, '-c', 'my site/a.yaml', ...args], { cwd });
    const { status, stdout } = await sallyport('init');
    expect(status).toBe(0);
    expect(stdout).toContain("  sallyport -c 'my site/a.yaml' user add alice\n");

    const secretFile = join(cwd, 'my site/vpn.secret');
    const secret = readFileSync(secretFile, 'utf8');
    expect(secret).toMatch(/^[A-Za-z0-9]{31}\n$/);
    expect(statSync(secretFile).mode & 0o007).toBe(0);
    expect(readFileSync(join(cwd, 'my site/a.yaml'), 'utf8')).toMatch(/^data_dir: data /m);
    expect(await sallyport('check')).toMatchObject({ status: 0, stdout: 'my site/a.yaml is valid.\n', stderr: '' });

    expect(await sallyport('init')).toMatchObject({ status: 1, stderr: expect.stringContaining('already exists') });
    expect(readFileSync(secretFile, 'utf8')).toBe(secret);
  });
});

describe('check', () => {
  const site = createSite('data_dri: data\nlog_level: loud\nlisten: [ldap://0.0.0.0]\n');

  it('lists faults and warnings as FILE:LINE, and exits with 2', async () => {
    const { status, stdout, stderr } = await site.cli('check');
    expect({ status, stdout }).toEqual({ status: 2, stdout: '2 faults.\n' });
    expect(stderr.trimEnd().split('\n')).toEqual([
      `${site.configFile}:1: data_dri: unknown key; did you mean "data_dir"?`,
      `${site.configFile}:2: log_level: must be one of debug, info, warn, error`,
      expect.stringContaining(`${site.configFile}:3: listen[0]: warning: `),
    ]);
  });

  it('prints them as one JSON value, for the file in SALLYPORT_CONFIG', async () => {
    const env = { SALLYPORT_CONFIG: site.configFile };
    const { status, stdout } = await run(node, [main, 'check', '--json'], { env });
    expect(status).toBe(2);
    expect(JSON.parse(stdout)).toMatchObject({
      ok: false,
      faults: [{ line: 1 }, { line: 2 }],
      warnings: [{ line: 3 }],
    });
  });

  it('is not alone in refusing a faulty file', async () => {
    expect(await site.cli('serve')).toMatchObject({ status: 2, stderr: expect.stringContaining(':1: data_dri') });
  });
});

describe('check --online', () => {
  it('exits with 1 if a directory is down, and makes no store', async () => {
    const corp = { type: 'ldap', urls: [`ldap://127.0.0.1:${await freePort()}`], base_dn: 'dc=example,dc=org' };
    const site = await vpnSite({ directories: { corp } });
    const { status, stdout } = await site.cli('check', '--online');
    expect(status).toBe(1);
    expect(stdout).toMatch(/^fault +directory corp, .*connection was refused/m);
    expect(existsSync(site.dataDir)).toBe(false);
  });

  it("knows the daemon's own ports from taken ones", async () => {
    const site = await vpnSite();
    await site.serve();
    const report = await site.json('check', '--online');
    expect(report.ok).toBe(true);
    expect(report.online).toContainEqual(expect.objectContaining({ level: 'ok', message: 'Sallyport is listening' }));
  });
});

describe('wrong usage', () => {
  it.each([
    [['usr', 'list'], 'Did you mean user?'],
    [['user', 'set', 'alice', '--status', 'asleep'], 'active, bypass, disabled'],
    [['log', '--realm', 'other'], 'none is named "other"'],
    [
      ['--realm', 'default', 'emergency', 'start', '--for', '1h', '--reason', 'a'],
      '--realm has no meaning for "start"',
    ],
    [['token', 'add', 'alice', '--digits', '9'], 'from 6 to 8'],
  ])('%j exits with 2 and says why', async (args, message) => {
    expect(await createSite({}).cli(...args)).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringContaining(message),
    });
  });
});

describe('secrets in the configuration', () => {
  it('are resolved only by the commands that use them', async () => {
    const radius = { clients: ['127.0.0.1'], secret: { env: 'SALLYPORT_NOT_SET' } };
    const bind = { bind_dn: 'cn=reader', bind_password: { file: 'absent' } };
    const corp = { type: 'ldap', urls: [`ldap://127.0.0.1:${await freePort()}`], base_dn: 'dc=example', ...bind };
    const site = await vpnSite({ directories: { corp }, applications: { vpn: { radius } } });
    expect(await site.json('token', 'add', 'alice')).toMatchObject({ user: 'alice' });
    const { status, stderr } = await site.cli('serve');
    expect(status).toBe(2);
    expect(stderr).toMatch(/SALLYPORT_NOT_SET is not set.*\n.*bind_password: cannot read .*absent/);
  });
});
