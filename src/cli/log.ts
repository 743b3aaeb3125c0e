import { type Command, Option } from 'commander';
import { readAudit } from '../admin/audit.js';
import { parseTime } from '../admin/parse-time.js';
import type { AuditView } from '../core/admin-views.js';
import { parseDuration } from '../core/clock.js';
import { RESULTS } from '../core/reasons.js';
import { wholeNumber, withAdmin } from './context.js';
import { printList, say, wantsJson } from './output.js';
import { takingRealm } from './realm.js';

const SHOWN_BEFORE_FOLLOWING = 10;

export function addLogCommand(program: Command): void {
  takingRealm(program.command('log'), 'only the users of this realm')
    .description('show the audit record, oldest first')
    .option('--user <user>', 'only this user')
    .option('--application <name>', 'only this application')
    .addOption(new Option('--result <result>', 'only this result').choices(RESULTS))
    .option('--since <time>', 'only since a time in UTC, or a duration ago such as 2h')
    .option('-n, --limit <n>', 'only the latest so many', wholeNumber)
    .option('-f, --follow', 'keep printing new records; with --json, one object a line')
    .action(({ user, application, result, since, limit, follow }, command: Command) =>
      withAdmin(command, async (admin) => {
        const records = readAudit(admin, {
          userName: user,
          realm: admin.realm,
          application,
          result,
          since: since === undefined ? undefined : pastTime(since, admin.clock()),
          limit: limit ?? (follow && !since ? SHOWN_BEFORE_FOLLOWING : undefined),
          follow: follow && untilInterrupted(),
        });
        if (wantsJson(command) && !follow) return printList(command, records, []);
        for await (const record of records) await say(wantsJson(command) ? JSON.stringify(record) : auditLine(record));
      }),
    );
}

export function auditLine({
  time,
  result,
  reason,
  user,
  application,
  factor,
  source,
  station,
  actor,
  hint,
}: AuditView): string {
  const details = Object.entries({ user, application, factor, source, station, by: actor })
    .filter((entry): entry is [string, string] => entry[1] !== null)
    .map(([name, value]) => `${name}=${/^[^\s"=]+$/.test(value) ? value : JSON.stringify(value)}`);
  return [`${time.slice(0, 19)}Z`, result.padEnd(9), reason, ...details, ...(hint ? [`(${hint})`] : [])].join(' ');
}

/** Here a duration counts backwards. */
function pastTime(text: string, now: number): number {
  const ago = parseDuration(text);
  return ago === undefined ? parseTime(text, now) : now - ago;
}

function untilInterrupted(): AbortSignal {
  const interrupted = new AbortController();
  process.once('SIGINT', () => interrupted.abort()).once('SIGTERM', () => interrupted.abort());
  return interrupted.signal;
}
