import { delimiter, join } from 'node:path';
import { mustRun, scratchFolder } from '../support/process.js';
import { readJson, startRegistry } from './registry.js';

/** Gives `npm(cwd, ...args)`, which has an empty cache, none of this machine's settings, and only loopback to ask. */
export async function isolatedNpm(checkout) {
  const home = scratchFolder('npm');
  const registry = await startRegistry(checkout);
  await packSqlitePrebuild(checkout, home);

  const inherited = Object.keys(process.env).filter((name) => /^npm_|_proxy$/i.test(name));
  const env = {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    // `npm test` puts the checkout's tools on the PATH, where they would stand in for a missing dependency.
    PATH: process.env.PATH.split(delimiter)
      .filter((folder) => !folder.endsWith(join('node_modules', '.bin')))
      .join(delimiter),
    npm_config_registry: registry,
    npm_config_cache: join(home, 'cache'),
    npm_config_userconfig: join(home, 'no-user-settings'),
    npm_config_globalconfig: join(home, 'no-global-settings'),
    npm_config_audit: 'false',
    npm_config_fund: 'false',
    npm_config_update_notifier: 'false',
    npm_config_better_sqlite3_local_prebuilds: home,
    // Should the local prebuild be passed over, these make the download and the compilation fail on the spot.
    npm_config_better_sqlite3_binary_host: registry,
    npm_config_nodedir: join(home, 'no-headers'),
  };
  return (cwd, ...args) => mustRun('npm', args, { cwd, env, timeout: 240_000 });
}

/** Compiling better-sqlite3 takes minutes, so its installer is handed the addon that the checkout already has. */
async function packSqlitePrebuild(checkout, destination) {
  const folder = join(checkout, 'node_modules', 'better-sqlite3');
  const { version } = readJson(join(folder, 'package.json'));
  const isMusl = process.platform === 'linux' && !process.report.getReport().header.glibcVersionRuntime;
  const target = `node-v${process.versions.modules}-${process.platform}${isMusl ? 'musl' : ''}-${process.arch}`;
  const file = join(destination, `better-sqlite3-v${version}-${target}.tar.gz`);
  // The addon is a hard link, so it is named alone: tar would store a second name as a link with no content.
  await mustRun('tar', ['-czf', file, '-C', folder, 'build/Release/better_sqlite3.node']);
}
