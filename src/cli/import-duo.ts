import { dirname, resolve } from 'node:path';
import type { Command } from 'commander';
import { importDuo } from '../admin/duo/import-duo.js';
import { describeNote } from '../admin/duo/render.js';
import { readBounded } from '../config/read-file.js';
import { print, warn } from './output.js';

export function addImportDuoCommand(program: Command): void {
  program
    .command('import-duo <file>')
    .description("print a configuration made from Duo's authproxy.cfg, secrets included")
    .option('--encoding <name>', 'the code page of a file that is not Unicode; by default windows-1252')
    .option('--data-dir <path>', 'the data_dir of the result')
    .action(async (file: string, { encoding, dataDir }, command: Command) => {
      const result = importDuo(readBounded(file), {
        folder: dirname(resolve(file)),
        encoding,
        dataDir: dataDir && resolve(dataDir),
      });
      for (const warning of result.warnings) warn(`${file}:${warning.line}: ${describeNote(warning)}`);
      await print(command, result, ...result.configuration.trimEnd().split('\n'));
    });
}
