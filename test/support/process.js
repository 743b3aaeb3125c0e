import { spawn } from 'node:child_process';
import { delimiter } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { onCleanUp } from './cleanup.js';

export { freePort } from './ports.js';
export { scratchFolder } from './scratch.js';

/** Debian keeps its servers in folders that are not on an ordinary user's PATH. */
export const searchPath = [process.env.PATH, '/usr/sbin', '/sbin'].join(delimiter);

const STOP_GRACE_MS = 10_000;

/** Resolves to `{status, signal, stdout, stderr}` whatever the status. A program that overruns is an error. */
export async function run(program, args = [], { timeout = 30_000, ...options } = {}) {
  const child = start(program, args, options);
  let overran = false;
  const deadline = setTimeout(() => {
    overran = true;
    child.signal('SIGKILL');
  }, timeout);
  const result = await child.exited;
  clearTimeout(deadline);
  if (child.error) throw child.error;
  if (overran) throw new Error(`${program} ${args.join(' ')} ran for more than ${timeout} ms\n${child.output()}`);
  return result;
}

/** Like `run`, for set-up steps: resolves to the standard output, and any status but 0 is an error. */
export async function mustRun(program, args = [], options = {}) {
  const { status, signal, stdout, stderr } = await run(program, args, options);
  if (status !== 0) throw new Error(`${program} ${args.join(' ')} ended with ${status ?? signal}\n${stdout}${stderr}`);
  return stdout;
}

/** Starts a background process, which is stopped at clean-up if not before. `stdout` may be a file descriptor. */
export function start(program, args = [], { stdin, stdout = 'pipe', env, cwd } = {}) {
  const child = spawn(program, args, {
    cwd,
    env: { ...process.env, PATH: searchPath, ...env },
    stdio: [stdin === undefined ? 'ignore' : 'pipe', stdout, 'pipe'],
  });
  const handle = {
    pid: child.pid,
    running: true,
    stdout: '',
    stderr: '',
    output: () => `${handle.stdout}${handle.stderr}${handle.error?.message ?? ''}`,
    signal: (name) => child.kill(name),

    exited: new Promise((resolve) => {
      child.on('close', (status, signal) => {
        handle.running = false;
        resolve({ status, signal, stdout: handle.stdout, stderr: handle.stderr });
      });
    }),

    async stop(signal = 'SIGTERM') {
      child.kill(signal);
      const deadline = setTimeout(() => child.kill('SIGKILL'), STOP_GRACE_MS);
      const result = await handle.exited;
      clearTimeout(deadline);
      return result;
    },

    /** `waitFor`, but it gives up as soon as the process ends, and shows what the process printed. */
    async waitFor(condition, options) {
      const whileRunning = async () => {
        const wasRunning = handle.running;
        const value = await condition();
        if (!value && !wasRunning) throw new Error(`${program} has ended`);
        return value;
      };
      try {
        return await waitFor(whileRunning, { what: String(condition), ...options });
      } catch (error) {
        throw new Error(`${error.message}\n${handle.output()}`, { cause: error });
      }
    },
  };

  child.on('error', (error) => {
    handle.error = error;
  });
  for (const stream of ['stdout', 'stderr']) {
    child[stream]?.setEncoding('utf8').on('data', (text) => {
      handle[stream] += text;
    });
  }
  // A grandchild may outlive the child and hold its pipes open, which would put off 'close' for ever.
  child.on('exit', () => {
    setTimeout(() => {
      child.stdout?.destroy();
      child.stderr.destroy();
    }, 2_000).unref();
  });
  // A program may end without reading its input; its status tells the story.
  child.stdin?.on('error', () => {}).end(stdin);
  onCleanUp(() => handle.stop());
  return handle;
}

/** Polls until the condition gives something truthy, and resolves to that. */
export async function waitFor(condition, { timeout = 10_000, what = String(condition) } = {}) {
  const deadline = performance.now() + timeout;
  for (;;) {
    const value = await condition();
    if (value) return value;
    if (performance.now() > deadline) throw new Error(`Waited ${timeout} ms for ${what}`);
    await sleep(20);
  }
}
