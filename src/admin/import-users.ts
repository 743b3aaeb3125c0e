import { BadFile, Refusal } from '../core/errors.js';
import { nameKey } from '../core/names.js';
import { stageImport } from '../store/staging.js';
import { type Columns, readTable } from '../wire/files/table.js';
import { type Admin, recordChange } from './admin.js';
import { checkRows, ImportedNames, type ImportOptions, type ImportReport, uniqueness } from './import.js';
import { recordOf } from './lookup.js';
import { changesFor, hashedPassword, type UserSettings } from './user-settings.js';

const COLUMNS: Columns<'username' | 'password' | 'groups' | 'name' | 'email' | 'status' | 'expires'> = {
  username: ['user', 'login', 'uid', 'samaccountname'],
  password: [],
  groups: ['group'],
  name: ['displayname', 'fullname', 'realname'],
  email: ['mail', 'emailaddress'],
  status: [],
  expires: ['expiry', 'expiresat'],
};

/** As many as Node has threads to hash on. */
const HASHES_AT_ONCE = 4;

/** All or nothing. A user who already exists is never overwritten. */
export async function importUsers(
  admin: Admin,
  text: string,
  { dryRun = false, onProgress }: ImportOptions,
): Promise<ImportReport> {
  const { store, clock } = admin;
  const table = await readTable(text, {
    columns: COLUMNS,
    required: ['username'],
    read({ username = '', groups, name, status, ...rest }) {
      const groupList = groups?.split(/\s*[,;|\n]\s*/).filter(Boolean);
      const settings: UserSettings = { ...rest, displayName: name, groups: groupList, status: status?.toLowerCase() };
      if (!/^(active|bypass|disabled)$/.test(settings.status ?? 'active')) {
        throw new Refusal('invalid', 'the status must be active, bypass or disabled');
      }
      return { username, settings, changes: changesFor(admin, settings) };
    },
  });

  const names = new ImportedNames(admin, table.rows.length);
  const requireUnique = uniqueness('user');
  const items = await checkRows(table, async ({ username, ...item }, line) => {
    const subject = await names.subject(username);
    requireUnique(nameKey(subject.name), line);
    if (await recordOf(store.read, subject)) throw new Refusal('conflict', exists(subject.name));
    return { ...item, subject, line };
  });
  const report = { imported: items.length, dry_run: dryRun, ignored_columns: table.ignored, warnings: names.warnings };
  if (dryRun) return report;

  for (let at = 0; at < items.length; at += HASHES_AT_ONCE) {
    const some = items.slice(at, at + HASHES_AT_ONCE);
    await Promise.all(
      some.map(async ({ changes, settings }) => Object.assign(changes, await hashedPassword(settings))),
    );
    onProgress?.(at + some.length, items.length);
  }
  await stageImport(store, clock, {
    items,
    prepare: (item) => item,
    async stage(tables, { subject: { realm, name, identity }, changes, line }, importId) {
      const id = await tables.users.stage(
        { ...changes, realm, name, directoryId: identity?.id, createdAt: clock() },
        importId,
      );
      if (id === undefined) throw new BadFile([{ line, message: exists(name) }]);
    },
    async finish(tables, importId) {
      if ((await tables.users.countStaged(importId)) !== items.length) {
        throw new Refusal('conflict', 'one of these users was added by someone else during the import');
      }
      await recordChange(admin, tables, 'users_imported', undefined, `Count ${items.length}.`);
    },
  });
  return report;
}

function exists(name: string): string {
  return `the user "${name}" already exists`;
}
