import type { ImportReport } from '../core/admin-views.js';
import { BadFile, Refusal } from '../core/errors.js';
import { nameKey } from '../core/names.js';
import { stageImport } from '../store/staging.js';
import { type Columns, readTable } from '../wire/files/table.js';
import { type Admin, recordChange } from './admin.js';
import { addAliases, checkAliases } from './aliases.js';
import { checkRows, ImportedNames, type ImportOptions, readableRows, uniqueness } from './import.js';
import { recordOf } from './lookup.js';
import { checkPasswordRules, passwordChanges } from './passwords.js';
import { changesFor, type UserSettings } from './user-settings.js';

const COLUMNS: Columns<
  | 'username'
  | 'password'
  | 'groups'
  | 'name'
  | 'email'
  | 'status'
  | 'expires'
  | 'phone'
  | 'language'
  | 'aliases'
  | 'password_hash'
> = {
  username: ['user', 'login', 'uid', 'samaccountname'],
  password: [],
  password_hash: ['passwordhash', 'hash', 'userpassword'],
  phone: ['mobile', 'phonenumber'],
  language: ['preferredlanguage'],
  aliases: ['alias'],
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
  const reading = readTable(text, {
    columns: COLUMNS,
    required: ['username'],
    read({ username = '', groups, name, status, aliases, password_hash, ...rest }) {
      const listIn = (cell?: string): string[] | undefined => cell?.split(/\s*[,;|\n]\s*/).filter(Boolean);
      if (rest.password) checkPasswordRules(admin, username, rest.password);
      // Taken for a password, a hash would let in whoever has read the old system's database.
      if (/^(\{\w[\w-]*\}|\$\w{1,8}\$|pbkdf2_\w+\$)\S{20,}$/.test(rest.password ?? ''))
        throw new Refusal('invalid', 'the password looks like a hash; name that column password_hash');
      const settings: UserSettings = {
        ...rest,
        displayName: name,
        groups: listIn(groups),
        aliases: listIn(aliases),
        passwordHash: password_hash,
        status: status?.toLowerCase(),
      };
      if (!/^(active|bypass|disabled)$/.test(settings.status ?? 'active')) {
        throw new Refusal('invalid', 'the status must be active, bypass or disabled');
      }
      return { username, settings, changes: changesFor(admin, settings) };
    },
  });

  const table = await readableRows(reading);
  const names = new ImportedNames(admin, table.rows.length);
  const requireUnique = uniqueness('user');
  const items = await checkRows(table, async ({ username, ...item }, line) => {
    const subject = await names.subject(username);
    requireUnique(nameKey(subject.name), line);
    if (await recordOf(store.read, subject)) throw new Refusal('conflict', exists(subject.name));
    await checkAliases(admin, item.settings.aliases);
    for (const alias of item.settings.aliases ?? []) {
      requireUnique(nameKey(alias), line);
      if (await store.read.users.byName(subject.realm, alias))
        throw new Refusal('conflict', `"${alias}" is the name of a user`);
      if (await store.read.aliases.userIdOf(subject.realm, alias))
        throw new Refusal('conflict', `"${alias}" is already an alias of another user`);
    }
    return { ...item, subject, line };
  });
  const report = {
    imported: items.length,
    dry_run: dryRun,
    ignored_columns: table.ignored ?? [],
    warnings: names.warnings,
  };
  if (dryRun) return report;

  for (let at = 0; at < items.length; at += HASHES_AT_ONCE) {
    const some = items.slice(at, at + HASHES_AT_ONCE);
    await Promise.all(
      some.map(async ({ changes, settings, subject }) =>
        Object.assign(changes, await passwordChanges(admin, subject.name, settings.password)),
      ),
    );
    onProgress?.(at + some.length, items.length);
  }
  await stageImport(store, clock, {
    items,
    prepare: (item) => item,
    async stage(tables, { subject: { realm, name, identity }, changes, settings, line }, importId) {
      const id = await tables.users.stage(
        { ...changes, realm, name, directoryId: identity?.id, createdAt: clock() },
        importId,
      );
      if (id === undefined) throw new BadFile([{ line, message: exists(name) }]);
      await addAliases(tables, { id, realm }, settings.aliases);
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
