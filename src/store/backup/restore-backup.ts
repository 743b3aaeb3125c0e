import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { MEBIBYTE } from '../../config/read-file.js';
import { codeOf, messageOf, Refusal } from '../../core/errors.js';
import type { Database, Sql } from '../database.js';
import { readDataKeys } from '../keys.js';
import { dropAllTables, migrate, SCHEMA_VERSION } from '../migrate.js';
import { Users } from '../users.js';
import { BACKED_UP, type Counts, end, fromCell, header, page } from './format.js';

const MAX_LINE_LENGTH = 64 * MEBIBYTE;

export interface Restored {
  created: string;
  counts: Counts;
}

/** One transaction: the store ends up as the backup, or stays as it was. */
export function restoreBackup(database: Database, file: string, keyFile: string, replace: boolean): Promise<Restored> {
  return database.alter(async (sql) => {
    const lines = readLines(file);
    try {
      const { version, schema, created } = await headerOf(lines, file);
      if (version > 1 || schema > SCHEMA_VERSION)
        throw new Refusal('conflict', `${file} is from a newer release; upgrade Sallyport`);

      await migrate(sql, database.types);
      if (!replace && (await new Users(sql).any())) {
        throw new Refusal('conflict', 'the store has users already; add --replace to discard all that it holds');
      }
      await dropAllTables(sql, database.types);
      // The rows go into the tables as they were then, and the later migrations take them from there.
      await migrate(sql, database.types, schema);
      const counts = await load(sql, lines, file, keyFile);
      await continueIds(database, sql);
      await migrate(sql, database.types);
      return { created, counts };
    } finally {
      await lines.return(undefined);
    }
  });
}

/** The audit record still has the ids of removed users. A stand-in for the last keeps newcomers from their history. */
async function continueIds(database: Database, sql: Sql): Promise<void> {
  const [last] = await sql.rows<{ id: number | null }>('SELECT MAX(user_id) AS id FROM audit');
  const standIn = `INSERT INTO users (id, realm, name, name_key, status, created_at, import_id)
    VALUES (?, '', '', '', 'disabled', 0, 0) ON CONFLICT DO NOTHING`;
  const isStandingIn = last?.id && (await sql.run(standIn, last.id)) > 0;
  for (const table of ['users', 'tokens', 'bypass_codes', 'audit']) await database.continueIds(sql, table);
  if (isStandingIn) await sql.run('DELETE FROM users WHERE id = ?', last.id);
}

export async function isBackup(file: string): Promise<boolean> {
  const lines = readLines(file);
  const isOne = await headerOf(lines, file).then(Boolean, () => false);
  await lines.return(undefined);
  return isOne;
}

async function headerOf(lines: AsyncGenerator<unknown>, file: string): Promise<ReturnType<typeof header.parse>> {
  const { data } = header.safeParse((await lines.next()).value);
  if (!data) throw new Refusal('conflict', `${file} is not a backup made by "sallyport backup"`);
  return data;
}

async function load(sql: Sql, lines: AsyncGenerator<unknown>, file: string, keyFile: string): Promise<Counts> {
  const counts: Counts = Object.fromEntries(Object.keys(BACKED_UP).map((table) => [table, 0]));
  let expected: Counts | undefined;
  for await (const line of lines) {
    const { data } = page.safeParse(line);
    expected = data ? undefined : end.safeParse(line).data?.end;
    if (expected) continue;
    if (!data?.rows.every((row) => row.length === data.columns.length))
      throw damaged(file, 'a line is not a page of rows');
    const { table, columns, rows } = data;
    const oneRow = `(${columns.map(() => '?').join(', ')})`;
    const insert = `INSERT INTO ${table} (${columns.join(', ')}) VALUES ${rows.map(() => oneRow).join(', ')}`;
    await sql.run(insert, ...rows.flat().map(fromCell)).catch(async (error) => {
      // The cause may be damage, which shows only in the checksum at the end.
      while (!(await lines.next()).done);
      throw new Refusal(
        'conflict',
        `cannot restore the ${table} of ${file} (${messageOf(error)}); nothing was changed`,
      );
    });
    counts[table] = (counts[table] ?? 0) + rows.length;
    // The keys come first, so a wrong key file shows before the bulk is read.
    if (table === 'sealed_keys') await readDataKeys(sql, keyFile).catch(explainKey);
  }
  if (!counts.sealed_keys || !expected || Object.entries(expected).some(([table, count]) => counts[table] !== count)) {
    throw damaged(file, 'rows are missing');
  }
  return counts;
}

async function* readLines(file: string): AsyncGenerator<unknown> {
  let rest = '';
  try {
    for await (const chunk of pipeline(createReadStream(file), createGunzip(), () => {}).setEncoding('utf8')) {
      const lines = (chunk as string).split('\n');
      lines[0] = rest + lines[0];
      rest = lines.pop() ?? '';
      if (rest.length > MAX_LINE_LENGTH) throw new Error('a line is too long');
      for (const line of lines) yield JSON.parse(line);
    }
  } catch (error) {
    if (codeOf(error)?.startsWith('E')) throw new Refusal('conflict', `cannot read ${file}: ${messageOf(error)}`);
    throw damaged(file, error instanceof SyntaxError ? 'a line is not JSON' : messageOf(error));
  }
}

function explainKey(error: unknown): never {
  const advice = 'For a backup from before a rotation, set key_file to the retired key. Nothing was changed.';
  throw new Refusal('conflict', `${messageOf(error).replace('this database', 'this backup')}. ${advice}`);
}

function damaged(file: string, how: string): Refusal {
  return new Refusal('conflict', `${file} is damaged, or is not a backup (${how}); nothing was changed`);
}
