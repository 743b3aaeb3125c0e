import { cpSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { beforeAll, expect, it } from 'vitest';
import { newSecret, totp } from '../support/otp.js';
import { freePort, mustRun, scratchFolder } from '../support/process.js';
import { radiusClient } from '../support/radius-client.js';
import { createSite } from '../support/sallyport.js';
import { describeWith } from '../support/tools.js';
import { isolatedNpm } from './npm.js';
import { readJson } from './registry.js';

const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
const SLOW = { timeout: 480_000 };

describeWith(['git', 'tar'], 'installed outside the checkout', () => {
  let npm: Awaited<ReturnType<typeof isolatedNpm>>;
  beforeAll(async () => {
    npm = await isolatedNpm(CHECKOUT);
  });

  it('does a login when installed from the tarball of npm pack', SLOW, async () => {
    const source = copyOfSources();
    // The other test installs the tools that build it.
    symlinkSync(join(CHECKOUT, 'node_modules'), join(source, 'node_modules'));
    const prefix = scratchFolder('prefix');
    await npm(source, 'pack', '--pack-destination', prefix);
    const [tarball] = readdirSync(prefix);

    await npm(prefix, 'install', '--global', '--prefix', prefix, join(prefix, tarball));

    await expectLogin(join(prefix, 'bin', 'sallyport'));
  });

  it('does a login when installed from a git URL', SLOW, async () => {
    const source = copyOfSources();
    await commitAll(source);
    const project = scratchFolder('project');
    writeFileSync(join(project, 'package.json'), '{"private": true}');

    await npm(project, 'install', `git+${pathToFileURL(source)}`);

    await expectLogin(join(project, 'node_modules', '.bin', 'sallyport'));
  });
});

/** Packing builds, so it happens in a copy: other suites are running the checkout's dist/. */
function copyOfSources() {
  const copy = scratchFolder('source');
  const isSource = (path) => !['.git', 'dist', 'node_modules'].includes(relative(CHECKOUT, path));
  cpSync(CHECKOUT, copy, { recursive: true, filter: isSource });

  // The loopback registry repacks each package, so the versions stay locked but the addresses and digests cannot.
  const lockFile = join(copy, 'package-lock.json');
  const lock = readJson(lockFile);
  for (const entry of Object.values(lock.packages)) Object.assign(entry, { resolved: undefined, integrity: undefined });
  writeFileSync(lockFile, JSON.stringify(lock));
  return copy;
}

async function commitAll(cwd) {
  // Under a git hook, variables such as GIT_DIR would turn these commands on the checkout itself.
  const inherited = Object.keys(process.env).filter((name) => name.startsWith('GIT_'));
  const env = { ...Object.fromEntries(inherited.map((name) => [name, undefined])), GIT_CONFIG_GLOBAL: '/dev/null' };
  const git = (...args) => mustRun('git', args, { cwd, env });
  await git('init');
  await git('add', '--all');
  await git('-c', 'user.name=Test', '-c', 'user.email=test@example.org', 'commit', '--message', 'Sources');
}

async function expectLogin(binary) {
  const port = await freePort();
  const secret = 'installedSharedSecret0123456789';
  const seed = newSecret();
  const site = createSite(
    {
      listen: [`radius://127.0.0.1:${port}`],
      applications: { vpn: { radius: { clients: ['127.0.0.1'], secret } } },
    },
    { command: [binary] },
  );
  await site.must('user', 'add', 'alice', '--password-file', site.write('password', 'alice-password'));
  await site.must('token', 'add', 'alice', '--secret', seed);
  const daemon = await site.serve();

  const client = await radiusClient({ port, secret });
  const field = `alice-password,${await totp(seed)}`;
  expect((await client.login('alice', field))?.code, daemon.output()).toBe('Access-Accept');
  expect((await client.login('alice', field))?.code, 'the same code again').toBe('Access-Reject');
  await daemon.stop();
}
