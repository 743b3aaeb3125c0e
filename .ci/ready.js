// Makes a checkout runnable: installs the dependencies if they are missing or stale, and builds.
// It runs before anything is installed, so it uses only Node itself.
import { spawnSync } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';

function npm(...args) {
  const { status } = spawnSync('npm', args, { stdio: ['ignore', process.stderr, process.stderr] });
  if (status !== 0) process.exit(status ?? 1);
}

const installed = 'node_modules/.package-lock.json';
const isStale = !existsSync(installed) || statSync(installed).mtimeMs < statSync('package-lock.json').mtimeMs;

if (isStale || !existsSync('node_modules/typescript')) {
  console.error('Installing dependencies. Where SQLite has to be compiled, this takes about two minutes.');
  // Installing ends with the `prepare` script, which builds.
  npm('ci', '--include=dev', '--no-audit', '--no-fund');
} else {
  npm('run', '--silent', 'build');
}
