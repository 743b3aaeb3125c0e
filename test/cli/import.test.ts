import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { describe, expect, it } from 'vitest';
import { importTokens } from '../../src/admin/import-tokens.js';
import { listTokens } from '../../src/admin/tokens.js';
import { listUsers } from '../../src/admin/users.js';
import { MINUTE } from '../../src/core/clock.js';
import { collect, openAdmin } from '../support/admin.js';
import { createSite } from '../support/sallyport.js';

const SECRET = 'GEZDGNBVGY3TQOJQ';
const rows = (count) =>
  `username,secret\n${Array.from({ length: count }, (_, index) => `user${index},${SECRET}\n`).join('')}`;

describe('token import', () => {
  it('asks for the code page, tries a dry run, and imports', async () => {
    const site = createSite({});
    const file = site.write('tokens.csv', Buffer.from(`username;secret;room\r\njürgen;${SECRET};12\r\n`, 'latin1'));
    expect(await site.cli('token', 'import', file)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^line 2: .*give --encoding\nsallyport: nothing was imported\n$/),
    });

    const command = ['token', 'import', file, '--encoding', 'windows-1252'];
    expect(await site.cli(...command, '--dry-run')).toMatchObject({
      status: 0,
      stdout: 'Would import 1 token.\n',
      stderr: 'Columns not used: room\n',
    });
    expect(await site.json(...command)).toEqual({
      imported: 1,
      dry_run: false,
      ignored_columns: ['room'],
      warnings: [],
    });
    expect(await site.json('log')).toMatchObject([{ reason: 'tokens_imported', hint: 'Count 1.' }]);
    expect(await site.must('token', 'list')).toMatch(/^SERIAL +USER .*\n\S+ +jürgen +totp .*\n$/);
  });

  it('refuses a file that is too large', async () => {
    const site = createSite({});
    const file = site.write('huge.csv', '');
    truncateSync(file, 2 ** 30);
    expect(await site.cli('token', 'import', file)).toMatchObject({
      status: 2,
      stderr: `sallyport: ${file} is over the limit of 256 MiB\n`,
    });
  });

  it('leaves nothing when it is killed part way, and can be run again', async () => {
    const site = createSite({});
    const admin = await openAdmin({ data_dir: site.dataDir }, () => Date.now() + MINUTE);
    const database = new Sqlite(join(site.dataDir, 'sallyport.db'), { readonly: true });
    const storedRows = () => database.prepare('SELECT COUNT(*) FROM tokens').pluck().get();

    const importing = site.background('token', 'import', site.write('tokens.csv', rows(20_000)));
    await importing.waitFor(storedRows, { timeout: 25_000 });
    expect(await importing.stop('SIGKILL')).toMatchObject({ signal: 'SIGKILL' });
    expect([...(await collect(listTokens(admin))), ...(await collect(listUsers(admin)))]).toEqual([]);

    await importTokens(admin, rows(2000), {});
    expect(storedRows()).toBe(2000);
    database.close();
    expect(await site.json('token', 'list')).toHaveLength(2000);
  });
});
