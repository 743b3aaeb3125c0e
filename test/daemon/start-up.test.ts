import { chmodSync, chownSync, existsSync, mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import Sqlite from 'better-sqlite3';
import { describe, expect, it } from 'vitest';
import { Store } from '../../src/store/store.js';
import { mustRun, scratchFolder } from '../support/process.js';
import { BUILT_COMMAND } from '../support/sallyport.js';
import { vpnSite } from '../support/vpn-site.js';

const oneLine = (pattern) => ({ status: 1, stderr: expect.stringMatching(`^sallyport: .*${pattern}.*\n$`) });

async function usedSite() {
  const site = await vpnSite();
  const keyFile = join(site.dataDir, 'sealing.key');
  await (await Store.open({ data_dir: site.dataDir, key_file: keyFile })).close();
  return { ...site, keyFile, databaseFile: join(site.dataDir, 'sallyport.db') };
}

describe('start-up stops with one clear line', () => {
  it('if the sealing key is another', async () => {
    const site = await usedSite();
    writeFileSync(site.keyFile, 'ab'.repeat(32));
    expect(await site.cli('serve')).toMatchObject(oneLine('sealing.key is not the one this database was sealed with'));
  });

  it('if the sealing key is missing, and makes no new one', async () => {
    const site = await usedSite();
    rmSync(site.keyFile);
    expect(await site.cli('serve')).toMatchObject(oneLine('sealing.key is missing'));
    expect(existsSync(site.keyFile)).toBe(false);
  });

  it('if the database is from a newer release', async () => {
    const site = await usedSite();
    new Sqlite(site.databaseFile).exec('INSERT INTO migrations VALUES (999)').close();
    expect(await site.cli('serve')).toMatchObject(oneLine('from a newer release .*upgrade Sallyport'));
  });

  it('if the database is some other file', async () => {
    const site = await usedSite();
    writeFileSync(site.databaseFile, 'some text\n'.repeat(100));
    expect(await site.cli('serve')).toMatchObject(oneLine('sallyport.db: file is not a database'));
  });

  it('if its port is taken, and the first daemon is still recognised', async () => {
    const site = await vpnSite();
    await site.serve();
    expect(await site.cli('serve')).toMatchObject(oneLine(`${site.port}: another program has that port`));
    expect(await site.must('check', '--online')).toContain('Sallyport is listening');
  });
});

describe('serve', () => {
  it("never loads ldapjs or radius, which must not read a stranger's bytes", async () => {
    const site = await vpnSite();
    const report = `import { createRequire } from 'node:module';
      process.on('exit', () => console.error(Object.keys(createRequire(import.meta.url).cache).join('\\n')));`;
    const daemon = await site.serve({
      env: { NODE_OPTIONS: `--import=${pathToFileURL(site.write('report.mjs', report))}` },
    });
    expect(await site.login('alice', 'password')).toBe('Access-Reject');
    const { stderr } = await daemon.stop();
    expect(stderr).toContain('node_modules/pino/');
    expect(stderr).not.toMatch(/node_modules\/(@?ldapjs|radius)\//);
  });
});

describe.skipIf(process.getuid?.() !== 0)('root', () => {
  const SERVICE = 64_123;

  it("hands data_dir's owner a key_file in a new folder elsewhere", async () => {
    const data_dir = scratchFolder();
    const keyFolder = join(scratchFolder(), 'keys');
    const key_file = join(keyFolder, 'sealing.key');
    chownSync(data_dir, SERVICE, SERVICE);
    await (await Store.open({ data_dir, key_file })).close();
    expect([statSync(keyFolder).uid, statSync(key_file).uid]).toEqual([SERVICE, SERVICE]);
  });

  it("writes a starter that the service's group can read, whatever the umask", async () => {
    const folder = join(scratchFolder(), 'etc');
    const init = [...BUILT_COMMAND, '-c', join(folder, 'sallyport.yaml'), 'init'];
    await mustRun('sh', ['-c', 'umask 077 && exec "$@"', 'sh', ...init]);
    const modes = ['.', 'sallyport.yaml', 'vpn.secret'].map((name) => statSync(join(folder, name)).mode & 0o777);
    expect(modes).toEqual([0o755, 0o640, 0o640]);
  });

  it("leaves only files that data_dir's owner, and nobody else, can open", async () => {
    const site = await vpnSite();
    mkdirSync(site.dataDir);
    chownSync(site.dataDir, SERVICE, SERVICE);
    chmodSync(site.dataDir, 0o755);
    await site.must('token', 'add', 'alice');
    // SQLite's -wal and -shm files exist only while the database is open.
    const following = site.background('log', '--follow');
    await following.waitFor(() => following.stdout.includes('token_added'));

    const files = readdirSync(site.dataDir).sort();
    expect(files).toEqual(['sallyport.db', 'sallyport.db-shm', 'sallyport.db-wal', 'sealing.key']);
    for (const file of files)
      expect(statSync(join(site.dataDir, file))).toMatchObject({ uid: SERVICE, mode: 0o100600 });
  });
});
