import type { Command } from 'commander';
import type { Admin } from '../admin/admin.js';
import type { ImportOptions } from '../admin/import.js';
import { MEBIBYTE, readBounded } from '../config/read-file.js';
import type { ImportReport } from '../core/admin-views.js';
import { decodeText } from '../wire/files/text.js';
import { withAdmin } from './context.js';
import { complain, plural, print, warn } from './output.js';

const MAX_FILE_BYTES = 256 * MEBIBYTE;
const BAR_WIDTH = 30;

type Importer = (admin: Admin, text: string, options: ImportOptions, command: Command) => Promise<ImportReport>;

export function addImportCommand(group: Command, description: string, importer: Importer): Command {
  return group
    .command('import <file>')
    .description(description)
    .option('--dry-run', 'check the file and change nothing')
    .option('--encoding <name>', 'the code page of a file that is not Unicode, such as windows-1252')
    .action((file: string, { dryRun, encoding }, command: Command) =>
      withAdmin(command, async (admin) => {
        const text = decodeText(readBounded(file, MAX_FILE_BYTES), encoding, 'save it as UTF-8, or give --encoding');
        if (process.stderr.isTTY && text.length > MEBIBYTE) complain('Checking the file');
        const report = await importer(
          admin,
          text,
          {
            dryRun,
            onProgress: process.stderr.isTTY ? showProgress : undefined,
          },
          command,
        );
        if (report.ignored_columns.length > 0) complain(`Columns not used: ${report.ignored_columns.join(', ')}`);
        for (const warning of report.warnings) warn(warning);
        await print(
          command,
          report,
          `${dryRun ? 'Would import' : 'Imported'} ${plural(report.imported, group.name())}.`,
        );
      }),
    );
}

function showProgress(done: number, total: number): void {
  const bar = '#'.repeat(Math.floor((done / total) * BAR_WIDTH)).padEnd(BAR_WIDTH);
  process.stderr.write(
    `\r[${bar}] ${done.toLocaleString('en')} of ${total.toLocaleString('en')}${done === total ? '\n' : ''}`,
  );
}
