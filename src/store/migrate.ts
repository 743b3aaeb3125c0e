import { Outage } from '../core/errors.js';
import type { ColumnTypes, Sql } from './database.js';
import { logins } from './migrations/001-logins.js';
import { push } from './migrations/002-push.js';
import { nodes } from './migrations/003-nodes.js';
import { tokenStock } from './migrations/004-token-stock.js';
import { policy } from './migrations/005-policy.js';
import { apis } from './migrations/006-apis.js';
import { catalogue } from './migrations/007-catalogue.js';
import { tickets } from './migrations/008-tickets.js';

/** A database's version is how many of these it has had. Add to the end; never change one that was released. */
const MIGRATIONS: ((types: ColumnTypes) => string[])[] = [
  logins,
  push,
  nodes,
  tokenStock,
  policy,
  apis,
  catalogue,
  tickets,
];

export const SCHEMA_VERSION = MIGRATIONS.length;

export async function migrate(sql: Sql, types: ColumnTypes, upTo = SCHEMA_VERSION): Promise<void> {
  await sql.run('CREATE TABLE IF NOT EXISTS migrations (version INTEGER PRIMARY KEY)');
  const [row] = await sql.rows<{ version: number | null }>('SELECT MAX(version) AS version FROM migrations');
  const version = row?.version ?? 0;
  if (version > SCHEMA_VERSION) {
    throw new Outage(
      'store_unavailable',
      `the database is from a newer release (schema ${version}; this one knows ${SCHEMA_VERSION}); upgrade Sallyport`,
    );
  }
  for (const [index, migration] of MIGRATIONS.entries()) {
    if (index < version || index >= upTo) continue;
    for (const statement of migration(types)) await sql.run(statement);
    await sql.run('INSERT INTO migrations (version) VALUES (?)', index + 1);
  }
}

/** Children before parents. */
export async function dropAllTables(sql: Sql, types: ColumnTypes): Promise<void> {
  const created = MIGRATIONS.flatMap((migration) => migration(types)).flatMap(
    (statement) => /^CREATE TABLE (\w+)/.exec(statement)?.[1] ?? [],
  );
  for (const table of ['migrations', ...created].reverse()) await sql.run(`DROP TABLE IF EXISTS ${table}`);
}
