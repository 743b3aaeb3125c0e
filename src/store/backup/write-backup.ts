import { randomUUID } from 'node:crypto';
import { createWriteStream, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import type { Database, Sql, SqlValue } from '../database.js';
import { syncToDisk } from '../files.js';
import { SCHEMA_VERSION } from '../migrate.js';
import { BACKED_UP, type Counts, FORMAT, toCell } from './format.js';

const ROWS_IN_A_PAGE = 500;

/** Writes the store as it was at one moment, while logins go on. `file` is replaced only by a whole backup. */
export async function writeBackup(database: Database, file: string, now: number): Promise<Counts> {
  const partial = `${file}.${randomUUID()}.partial`;
  const counts: Counts = {};
  try {
    await database.snapshot((sql) =>
      pipeline(
        linesOf(sql, counts, now),
        createGzip({ level: 3 }),
        createWriteStream(partial, { flags: 'wx', mode: 0o600 }),
      ),
    );
    syncToDisk(partial);
    renameSync(partial, file);
    syncToDisk(dirname(file));
    return counts;
  } finally {
    rmSync(partial, { force: true });
  }
}

async function* linesOf(sql: Sql, counts: Counts, now: number): AsyncGenerator<string> {
  const line = (content: object): string => `${JSON.stringify(content)}\n`;
  yield line({ format: FORMAT, version: 1, schema: SCHEMA_VERSION, created: new Date(now).toISOString() });
  for (const [table, key] of Object.entries(BACKED_UP)) {
    counts[table] = 0;
    for (let after: SqlValue[] = []; ; ) {
      const text = `SELECT * FROM ${table} ${after.length > 0 ? `WHERE ${key} > ?` : ''} ORDER BY ${key} LIMIT ${ROWS_IN_A_PAGE}`;
      const rows = await sql.rows<Record<string, SqlValue>>(text, ...after);
      const last = rows.at(-1);
      if (!last) break;
      yield line({ table, columns: Object.keys(last), rows: rows.map((row) => Object.values(row).map(toCell)) });
      counts[table] += rows.length;
      after = [last[key] ?? null];
    }
  }
  yield line({ end: counts });
}
