import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../support/process.js';
import { createSite } from '../support/sallyport.js';
import { SHARED_SECRET } from './accounts.js';

/** Sallyport as it comes: nothing tuned, and its ordinary log going to a file. */
export async function startSallyport(slapd, accounts) {
  const port = await freePort();
  const site = createSite({
    listen: [`radius://127.0.0.1:${port}`],
    directories: { people: slapd.directory() },
    applications: { bench: { directory: 'people', radius: { clients: ['127.0.0.1'], secret: SHARED_SECRET } } },
  });
  const rows = accounts.map(({ name, seed }) => `${name},${seed}\n`).join('');
  await site.must('token', 'import', site.write('tokens.csv', `username,secret\n${rows}`), { timeout: 300_000 });

  const logFile = join(site.folder, 'sallyport.log');
  const log = openSync(logFile, 'w');
  const daemon = site.background('serve', { stdout: log });
  closeSync(log);
  await daemon.waitFor(() => readFileSync(logFile, 'utf8').includes('"msg":"ready"'), { timeout: 60_000 });
  return { port, pid: daemon.pid, signsReplies: true };
}
