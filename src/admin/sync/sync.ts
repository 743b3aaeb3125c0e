import { setTimeout as sleep } from 'node:timers/promises';
import { isLdap, type LdapDirectoryConfig } from '../../config/directory-schema.js';
import { Refusal } from '../../core/errors.js';
import { linkRecord, NameHeld } from '../../login/link.js';
import { revokeTrust } from '../../login/revoke.js';
import type { Tables } from '../../store/tables.js';
import type { User } from '../../store/users.js';
import { type Admin, ownerOf, recordChange } from '../admin.js';
import { detailsOf, type Known, type Plan, planSync, settingsOf, type Views } from './plan.js';

const ROWS_IN_A_BATCH = 250;
/** Logins have the store to themselves in between. */
const PAUSE_BETWEEN_BATCHES = 5;
/** So few leavers are never unusual, however small the site, unless they are everyone. */
const USUAL_LEAVERS = 5;
const NAMES_REPORTED = 100;
/** A row of no import is live at once. */

export interface SyncOptions {
  dryRun?: boolean;
  /** Goes on however many have left. */
  force?: boolean;
  stop?: AbortSignal;
}

type Kind = 'added' | 'linked' | 'updated' | 'returned' | 'left' | 'purged' | 'conflicts';

export interface SyncReport extends Record<Kind, number> {
  realm: string;
  entries: number;
  dry_run: boolean;
  /** Why nothing was, or would be, changed. */
  stopped: string | null;
  /** The first few of each kind. */
  names: Record<Kind, string[]>;
}

function viewsOf(admin: Admin): Views {
  const owner = ownerOf(admin);
  const [first, ...rest] = admin.config.directories.filter(isLdap).filter(({ realm }) => realm === owner.realm);
  if (!first)
    throw new Refusal('invalid', `"${owner.name}" is not an LDAP directory, so there is nothing to sync from`);
  return [first, ...rest];
}

/** Brings the records of a realm into line with its directory, in short transactions. One that is cut off can be run again. */
export async function syncRealm(admin: Admin, { dryRun = false, force, stop }: SyncOptions = {}): Promise<SyncReport> {
  const views = viewsOf(admin);
  const { realm } = views[0];
  const sync = settingsOf(views);
  const plan = await planSync(admin, views, stop);
  const isUnusual =
    plan.leave.length > Math.max(USUAL_LEAVERS, (plan.linked * sync.max_leavers_percent) / 100) ||
    (plan.entries === 0 && plan.leave.length + plan.purge.length > 0);
  const finding =
    plan.entries === 0
      ? 'The directory lists nobody'
      : `${plan.leave.length} of ${plan.linked} users are missing from the directory`;
  const stopped =
    isUnusual && !force
      ? `${finding}. Check base_dn, user_filter and the rights of bind_dn. If they have really left, run "sallyport sync --force".`
      : null;
  if (!stopped) {
    plan.leave = await stillMissing(admin, views, plan.leave);
    plan.purge = await stillMissing(admin, views, plan.purge);
  }
  if (!stopped && !dryRun) await apply(admin, realm, plan, stop);

  const lists = {
    added: plan.add,
    linked: plan.link,
    updated: plan.update.map(({ record }) => record),
    returned: plan.return,
    left: plan.leave,
    purged: plan.purge,
    conflicts: plan.conflicts.map((name) => ({ name })),
  };
  const each = <Value>(read: (list: { name: string }[]) => Value): Record<Kind, Value> =>
    Object.fromEntries(Object.entries(lists).map(([kind, list]) => [kind, read(list)])) as Record<Kind, Value>;
  const counts = each((list) => list.length);
  const changed = Object.entries(counts).filter(([kind, count]) => count > 0 && kind !== 'conflicts');
  if (!stopped && !dryRun && changed.length > 0) {
    const hint = `Realm ${realm}: ${changed.map(([kind, count]) => `${count} ${kind}`).join(', ')}.`;
    await admin.store.write((tables) => recordChange(admin, tables, 'directory_synced', undefined, hint));
  }
  const names = each((list) => list.slice(0, NAMES_REPORTED).map(({ name }) => name));
  return { realm, entries: plan.entries, ...counts, dry_run: dryRun, stopped, names };
}

/** A listing can miss an entry that was moved while it ran, so each leaver is asked after by id. */
async function stillMissing(
  { directories, store }: Admin,
  views: LdapDirectoryConfig[],
  records: Known[],
): Promise<Known[]> {
  const missing: Known[] = [];
  for (const record of records) {
    const id = (await store.read.users.byId(record.id))?.directoryId;
    if (id && !(await Promise.all(views.map((view) => directories.get(view).findById(id)))).some(Boolean))
      missing.push(record);
  }
  return missing;
}

async function apply(admin: Admin, realm: string, plan: Plan, stop?: AbortSignal): Promise<void> {
  const { store, clock } = admin;
  const inBatches = async <Item>(
    items: Item[],
    write: (tables: Tables, item: Item) => Promise<unknown>,
  ): Promise<void> => {
    for (let at = 0; at < items.length; at += ROWS_IN_A_BATCH) {
      stop?.throwIfAborted();
      await store.write(async (tables) => {
        for (const item of items.slice(at, at + ROWS_IN_A_BATCH)) await write(tables, item);
      });
      await sleep(PAUSE_BETWEEN_BATCHES);
    }
  };
  const onRecord =
    (change: (tables: Tables, user: User) => Promise<unknown>) =>
    async (tables: Tables, { id }: Known): Promise<void> => {
      const user = await tables.users.byId(id);
      if (user) await change(tables, user);
    };

  // Purges and renames come first, since they free names.
  await inBatches(
    plan.purge,
    onRecord(async (tables, user) => {
      if (user.leftAt === null) return;
      await tables.users.remove(user);
      await recordChange(admin, tables, 'user_removed', user, 'Purged, after `sync.purge_after` as a leaver.');
    }),
  );
  await inBatches(plan.link, (tables, entry) =>
    linkRecord(tables, realm, entry, clock()).catch((error) =>
      error instanceof NameHeld ? undefined : Promise.reject(error),
    ),
  );
  await inBatches(
    plan.leave,
    onRecord(async (tables, user) => {
      await tables.users.change(await revokeTrust(tables, user, clock()), { leftAt: clock() });
      await recordChange(admin, tables, 'user_left_directory', user);
    }),
  );
  await inBatches(
    plan.return,
    onRecord(async (tables, user) => {
      await tables.users.change(user, { leftAt: null });
      await recordChange(admin, tables, 'user_returned', user);
    }),
  );
  await inBatches(plan.update, (tables, { record, changes }) => tables.users.change(record, changes));
  const taken = new Set<unknown>();
  await inBatches(plan.add, async (tables, entry) => {
    const isAdded = await tables.users.addIfFree({
      realm,
      name: entry.name,
      directoryId: entry.id,
      createdAt: clock(),
      ...detailsOf(entry),
    });
    if (!isAdded && !(await tables.users.byDirectoryId(realm, entry.id ?? ''))) taken.add(entry);
  });
  plan.conflicts = [...plan.conflicts, ...plan.add.filter((entry) => taken.has(entry)).map(({ name }) => name)];
  plan.add = plan.add.filter((entry) => !taken.has(entry));
}
