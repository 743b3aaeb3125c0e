import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { onCleanUp } from './cleanup.js';
import { freePort, mustRun, scratchFolder } from './process.js';

const VERSIONS = '/usr/lib/postgresql';
const USER = 'sallyport';

/** A throwaway PostgreSQL on loopback, with its stock settings. It refuses to run as root, so then it runs as nobody. */
export async function startPostgres() {
  const folder = scratchFolder('postgres');
  const data = join(folder, 'data');
  const port = await freePort();
  const bin = join(VERSIONS, String(Math.max(...readdirSync(VERSIONS).map(Number))), 'bin');
  const asOwner = process.getuid() === 0 ? handToNobody(folder) : [];
  const tool = (name, ...args) => {
    const [program, ...words] = [...asOwner, join(bin, name), '-D', data, ...args];
    return mustRun(program, words, { cwd: folder, timeout: 120_000 });
  };
  const pidFile = join(data, 'postmaster.pid');
  const frozen = [];
  let databases = 0;

  const start = () => tool('pg_ctl', 'start', '-w', '-l', join(folder, 'log'), '-o', `-p ${port} -h 127.0.0.1 -k ''`);

  /** The mode `immediate` is a crash: the server recovers from its log at the next start. */
  async function stop(mode = 'fast') {
    thaw();
    if (existsSync(pidFile)) await tool('pg_ctl', 'stop', '-w', '-m', mode);
  }

  /** The server and all its children. */
  function pids() {
    const pid = Number.parseInt(readFileSync(pidFile, 'utf8'), 10);
    return [pid, ...readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean).map(Number)];
  }

  function freeze() {
    // The parent first, so that it starts no child after the list is read.
    signal(pids()[0], 'SIGSTOP');
    frozen.push(...pids());
    for (const pid of frozen) signal(pid, 'SIGSTOP');
  }

  function thaw() {
    for (const pid of frozen.splice(0)) signal(pid, 'SIGCONT');
  }

  const urlOf = (name) => `postgres://${USER}@127.0.0.1:${port}/${name}`;

  async function query(text, url = urlOf('postgres')) {
    const client = new pg.Client(url);
    await client.connect();
    return client
      .query(text)
      .then(({ rows }) => rows)
      .finally(() => client.end());
  }

  /** Resolves to the URL of a new, empty database. */
  async function newDatabase() {
    const name = `site${++databases}`;
    await query(`CREATE DATABASE ${name}`);
    return urlOf(name);
  }

  await tool('initdb', '-U', USER, '--auth=trust', '--encoding=UTF8', '--no-locale', '--no-sync');
  onCleanUp(() => stop('immediate'));
  await start();
  return { port, newDatabase, query, start, stop, freeze, thaw, pids };
}

function handToNobody(folder) {
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])));
  chownSync(folder, uid, gid);
  chmodSync(folder, 0o700);
  return ['setpriv', `--reuid=${uid}`, `--regid=${gid}`, '--clear-groups'];
}

function signal(pid, name) {
  try {
    process.kill(pid, name);
  } catch (error) {
    if (error.code !== 'ESRCH') throw error;
  }
}
