import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../support/process.js';
import { createSite } from '../support/sallyport.js';
import { SHARED_SECRET, tokenFile } from './accounts.js';

/** Sallyport as it comes: nothing tuned, and its ordinary log going to a file. */
export async function prepareSallyport(slapd, { listen = [], application, ...settings } = {}) {
  const port = await freePort();
  const radius = { clients: ['127.0.0.0/8'], secret: SHARED_SECRET };
  const site = createSite({
    listen: [`radius://127.0.0.1:${port}`, ...listen],
    directories: { people: slapd.directory() },
    applications: { bench: { radius, ...application } },
    ...settings,
  });

  /** Resolves to the seconds that the command took. */
  async function importTokens(from, count) {
    const file = site.write('tokens.csv', tokenFile(from, count));
    const started = performance.now();
    await site.must('token', 'import', file, { timeout: 600_000 });
    return (performance.now() - started) / 1000;
  }

  async function serve() {
    const logFile = join(site.folder, 'sallyport.log');
    const log = openSync(logFile, 'w');
    const started = performance.now();
    const daemon = site.background('serve', { stdout: log });
    closeSync(log);
    await daemon.waitFor(() => readFileSync(logFile, 'utf8').includes('"msg":"ready"'), { timeout: 60_000 });
    const readySeconds = (performance.now() - started) / 1000;
    return { port, pid: daemon.pid, signsReplies: true, readySeconds, stop: daemon.stop };
  }

  return { site, importTokens, serve };
}

export async function startSallyport(slapd, users, settings) {
  const sallyport = await prepareSallyport(slapd, settings);
  await sallyport.importTokens(0, users);
  return sallyport.serve();
}
