import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { stringify } from 'yaml';
import { run, start } from './process.js';
import { scratchFolder } from './scratch.js';

export const BUILT_COMMAND = [process.execPath, fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))];

/**
 * One installation of Sallyport in a scratch folder. `config` is an object, whose `data_dir` defaults to a folder
 * of the site, or the text of the file.
 */
export function createSite(config, { command = BUILT_COMMAND } = {}) {
  const folder = scratchFolder('site');
  const configFile = join(folder, 'sallyport.yaml');
  const dataDir = join(folder, 'data');
  const [program, ...leadingArgs] = [...command, '-c', configFile];

  function write(name, content) {
    const file = join(folder, name);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, content, { mode: 0o600 });
    return file;
  }

  function rewrite(next) {
    const text = typeof next === 'string' ? next : stringify({ data_dir: dataDir, ...next }, YAML_STYLE);
    writeFileSync(configFile, text, { mode: 0o600 });
  }

  /** The last argument may be `{stdin, env, timeout}`. */
  function cli(...args) {
    const { words, options } = splitOptions(args);
    return run(program, [...leadingArgs, ...words], { cwd: folder, ...options });
  }

  /** For set-up: resolves to the standard output, and any status but 0 is an error. */
  async function must(...args) {
    const { status, stdout, stderr } = await cli(...args);
    if (status === 0) return stdout;
    throw new Error(`sallyport ${splitOptions(args).words.join(' ')} ended with ${status}\n${stdout}${stderr}`);
  }

  async function json(...args) {
    const { words, options } = splitOptions(args);
    return JSON.parse(await must(...words, '--json', options));
  }

  /** For commands that keep running, such as `log --follow`. */
  function background(...args) {
    const { words, options } = splitOptions(args);
    return start(program, [...leadingArgs, ...words], { cwd: folder, ...options });
  }

  async function serve(options = {}) {
    const daemon = withLogs(background('serve', options));
    await daemon.waitForLog((line) => line.msg === 'ready', { timeout: 30_000 });
    return daemon;
  }

  rewrite(config);
  return { folder, configFile, dataDir, write, rewrite, cli, must, json, background, serve };
}

const YAML_STYLE = { aliasDuplicateObjects: false, lineWidth: 0 };

function splitOptions(args) {
  const hasOptions = typeof args.at(-1) === 'object';
  return { words: (hasOptions ? args.slice(0, -1) : args).map(String), options: hasOptions ? args.at(-1) : {} };
}

function withLogs(child) {
  const logs = () =>
    child.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));

  return {
    pid: child.pid,
    exited: child.exited,
    output: child.output,
    signal: child.signal,
    stop: child.stop,
    get running() {
      return child.running;
    },
    get logs() {
      return logs();
    },
    /** Resolves to the first matching line. Pass an earlier `logs.length` as `from` to pass over older lines. */
    waitForLog: (predicate, { from = 0, ...options } = {}) =>
      child.waitFor(() => logs().slice(from).find(predicate), { what: `a log line with ${predicate}`, ...options }),
  };
}
