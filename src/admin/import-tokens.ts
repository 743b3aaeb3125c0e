import { BadFile, Refusal } from '../core/errors.js';
import { stageImport } from '../store/staging.js';
import { readTable } from '../wire/files/table.js';
import { decodeSeed, readToken, TOKEN_COLUMNS } from '../wire/files/token-fields.js';
import { type Admin, recordChange } from './admin.js';
import {
  checkRows,
  ImportedNames,
  type ImportOptions,
  type ImportReport,
  MAX_LOOKED_UP,
  uniqueness,
} from './import.js';
import { recordOf } from './lookup.js';
import { alreadyStored, sealToken, serialFor } from './tokens.js';

/** All or nothing. Users are made as needed, and a token that is already stored is never overwritten. */
export async function importTokens(
  admin: Admin,
  text: string,
  { dryRun = false, onProgress }: ImportOptions,
): Promise<ImportReport> {
  const { store, clock } = admin;
  const table = await readTable(text, {
    columns: TOKEN_COLUMNS,
    required: ['username', 'secret'],
    read: ({ username = '', secret = '', ...fields }) => ({ username, spec: readToken(fields, decodeSeed(secret)) }),
  });

  const names = new ImportedNames(admin, table.rows.length);
  // Staging finds a stored serial too, but stops at the first. A dry run lists them all, however large the file.
  const checksSerials = dryRun || table.rows.length <= MAX_LOOKED_UP;
  const requireUnique = uniqueness('token');
  const items = await checkRows(table, async ({ username, spec }, line) => {
    const subject = await names.subject(username);
    const serial = serialFor(store.vault, subject, spec);
    requireUnique(serial, line);
    if (checksSerials && (await store.read.tokens.bySerial(serial)))
      throw new Refusal('conflict', alreadyStored(spec, serial));
    return { subject, spec, serial, line };
  });

  if (!dryRun) {
    await stageImport(store, clock, {
      items,
      onProgress,
      prepare: (item) => ({ item, token: sealToken(admin, item.serial, item.spec) }),
      async stage(tables, { item: { subject, spec, serial, line }, token }, importId) {
        const { realm, name, identity } = subject;
        const userId =
          (identity && (await recordOf(tables, subject))?.id) ??
          (await tables.users.stage(
            { realm, name, directoryId: identity?.id, createdAt: token.createdAt },
            importId,
          )) ??
          (await tables.users.idOf(realm, name));
        const isAdded = userId !== undefined && (await tables.tokens.add(token, userId, importId));
        if (!isAdded) throw new BadFile([{ line, message: alreadyStored(spec, serial) }]);
      },
      finish: (tables) => recordChange(admin, tables, 'tokens_imported', undefined, `Count ${items.length}.`),
    });
  }
  return { imported: items.length, dry_run: dryRun, ignored_columns: table.ignored, warnings: names.warnings };
}
