import type { Command } from 'commander';
import { diagnoseWithStored } from '../admin/diagnose/diagnose.js';
import type { Diagnosis } from '../admin/diagnose/finding.js';
import { formatFault } from '../config/faults.js';
import { inspectConfig } from '../config/load.js';
import { systemClock } from '../core/clock.js';
import { configFile } from './context.js';
import { complain, Exit, plural, print, say, wantsJson } from './output.js';

export function addCheckCommand(program: Command): void {
  program
    .command('check')
    .description('list every fault in the configuration')
    .option('--online', 'also try the stored settings, and each directory, certificate and port')
    .action(async ({ online }, command: Command) => {
      const file = configFile(command);
      const isText = !wantsJson(command);
      const { config, faults, warnings } = inspectConfig(file, { resources: true });
      if (isText) {
        complain(...faults.map((one) => formatFault(file, one)));
        complain(
          ...warnings.map((warning) => formatFault(file, { ...warning, message: `warning: ${warning.message}` })),
        );
      }

      const diagnoses: Diagnosis[] = [];
      for await (const diagnosis of config && online ? diagnoseWithStored(config, systemClock, file) : []) {
        diagnoses.push(diagnosis);
        if (isText) await say(`${diagnosis.level.padEnd(8)}${diagnosis.subject}: ${diagnosis.message}`);
      }

      const count = faults.length + diagnoses.filter(({ level }) => level === 'fault').length;
      const report = { ok: count === 0, faults, warnings, online: diagnoses };
      await print(command, report, count === 0 ? `${file} is valid.` : `${plural(count, 'fault')}.`);
      if (count > 0) process.exitCode = config ? Exit.Failed : Exit.Misuse;
    });
}
