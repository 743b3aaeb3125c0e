// A paged search of the whole directory by ldapsearch, directly and through the proxy.
import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, mustRun, scratchFolder } from '../support/process.js';
import { startSlapd } from '../support/slapd.js';
import { median, peakMemory, printTable } from './report.js';
import { prepareSallyport } from './sallyport.js';

export async function search({ users, rounds }) {
  const slapd = await startSlapd({ bulkUsers: users, passwordPolicy: false });
  const proxyUrl = `ldap://127.0.0.1:${await freePort()}`;
  const application = { ldap: { clients: ['127.0.0.1'], service_accounts: [slapd.reader.dn] } };
  const server = await (await prepareSallyport(slapd, { listen: [proxyUrl], application })).serve();
  const outputFile = join(scratchFolder('search'), 'entries.ldif');

  async function entriesPerSecond(url) {
    const stdout = openSync(outputFile, 'w');
    const bind = ['-x', '-H', url, '-D', slapd.reader.dn, '-w', slapd.reader.password];
    const started = performance.now();
    await mustRun('ldapsearch', [...bind, '-LLL', '-E', 'pr=1000/noprompt', '-b', slapd.baseDn, '(sn=U)'], {
      stdout,
      timeout: 120_000,
    });
    const seconds = (performance.now() - started) / 1000;
    closeSync(stdout);
    const found = readFileSync(outputFile, 'utf8').match(/^dn: /gm).length;
    if (found !== users) throw new Error(`${url} gave ${found} of ${users} entries`);
    return users / seconds;
  }

  await entriesPerSecond(slapd.url);
  const memory = [peakMemory(server.pid)];
  const rates = { direct: [], proxy: [] };
  for (let round = 0; round < rounds + 2; round++) {
    rates.direct.push(await entriesPerSecond(slapd.url));
    rates.proxy.push(await entriesPerSecond(proxyUrl));
    memory.push(peakMemory(server.pid));
  }
  printTable(`A search of ${users} entries in pages of 1000: medians of ${rounds + 2}`, [
    ['Direct, entries/s', median(rates.direct).toFixed(0)],
    ['Through the proxy, entries/s', median(rates.proxy).toFixed(0)],
    ['Share of direct', `${((100 * median(rates.proxy)) / median(rates.direct)).toFixed(0)}%`],
    ['Peak MB, before and after each', memory.join(' ')],
  ]);
}
