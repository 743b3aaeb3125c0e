import type { Command } from 'commander';
import { type SyncReport, syncRealm } from '../admin/sync/sync.js';
import { withAdmin } from './context.js';
import { complain, Exit, plural, print, wantsJson } from './output.js';
import { takingRealm } from './realm.js';
import { askOpenly } from './secrets.js';

const NAMES_SHOWN = 10;

export function addSyncCommand(program: Command): void {
  takingRealm(program.command('sync'))
    .description("add the directory's users, follow its changes, and disable those who have left")
    .option('--dry-run', 'show what would change')
    .option('--force', 'go on even if an unusual share of users is missing')
    .action(({ dryRun, force }, command: Command) =>
      withAdmin(command, async (admin) => {
        let report = await syncRealm(admin, { dryRun, force });
        if (report.stopped && !dryRun && process.stdin.isTTY && !wantsJson(command)) {
          complain(...linesOf(report));
          if (/^y(es)?$/i.test(await askOpenly(`Disable ${plural(report.left, 'user')}? [y/N] `)))
            report = await syncRealm(admin, { force: true });
        }
        await print(command, report, ...linesOf(report));
        if (report.stopped) process.exitCode = Exit.Failed;
      }),
    );
}

function linesOf(report: SyncReport): string[] {
  const { entries, dry_run, stopped, names } = report;
  const changes = (Object.keys(names) as (keyof typeof names)[])
    .filter((kind) => report[kind] > 0)
    .map(
      (kind) =>
        `${kind}: ${report[kind]} (${names[kind].slice(0, NAMES_SHOWN).join(', ')}${report[kind] > NAMES_SHOWN ? ', …' : ''})`,
    );
  return [
    `The directory has ${plural(entries, 'user')}.${changes.length === 0 ? ' The records are up to date.' : ''}`,
    ...changes,
    ...(report.conflicts > 0
      ? [
          'A conflict is a name that two entries have, or a new entry under the name of a leaver. Rename one entry, or run "user relink" or "user remove".',
        ]
      : []),
    ...(stopped ? [stopped] : []),
    ...(dry_run || stopped ? ['Nothing was changed.'] : []),
  ];
}
