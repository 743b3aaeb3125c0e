import { statSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { beforeAll, expect, it } from 'vitest';
import { mustRun } from '../support/process.js';
import { describeWith } from '../support/tools.js';
import { SLOW } from './load.js';
import { expectToRideOut, LONG } from './outage.js';
import { siteUnderLoad, startDirectory } from './site.js';

describeWith(['slapd', 'prlimit'], 'under load nobody gets in or is rejected, and logins resume, when SQLite', () => {
  let slapd;
  beforeAll(async () => {
    slapd = await startDirectory();
  });

  it('is locked by another process', LONG, async () => {
    const site = await siteUnderLoad(slapd);
    const other = new Sqlite(site.sqliteFile, SLOW);
    await expectToRideOut(site, 'store_unavailable', {
      begin: () => other.exec('BEGIN IMMEDIATE'),
      end: () => other.close(),
    });
  });

  it('runs out of room in the middle of a commit', LONG, async () => {
    const site = await siteUnderLoad(slapd);
    const limitFiles = ({ pid }, bytes) => mustRun('prlimit', [`--pid=${pid}`, `--fsize=${bytes}:`]);
    await expectToRideOut(site, 'store_unavailable', {
      async begin(daemon) {
        await limitFiles(daemon, statSync(`${site.sqliteFile}-wal`).size + 1_000_000);
        await daemon.waitForLog(({ reason }) => reason === 'store_unavailable', SLOW);
        // A smaller commit might still have fitted.
        await limitFiles(daemon, 0);
      },
      end: (daemon) => limitFiles(daemon, 'unlimited'),
    });
    expect(site.integrity()).toBe('ok');
  });
});
