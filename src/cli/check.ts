import type { Command } from 'commander';
import { diagnose } from '../admin/diagnose/diagnose.js';
import { type Diagnosis, fault } from '../admin/diagnose/finding.js';
import { readStoredInto } from '../admin/settings.js';
import { formatFault, keyText } from '../config/faults.js';
import { inspectConfig } from '../config/load.js';
import type { Config } from '../config/schema.js';
import { systemClock } from '../core/clock.js';
import { messageOf } from '../core/errors.js';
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
      for await (const diagnosis of config && online ? diagnoseWithStored(config, file) : []) {
        diagnoses.push(diagnosis);
        if (isText) await say(`${diagnosis.level.padEnd(8)}${diagnosis.subject}: ${diagnosis.message}`);
      }

      const count = faults.length + diagnoses.filter(({ level }) => level === 'fault').length;
      const report = { ok: count === 0, faults, warnings, online: diagnoses };
      await print(command, report, count === 0 ? `${file} is valid.` : `${plural(count, 'fault')}.`);
      if (count > 0) process.exitCode = config ? Exit.Failed : Exit.Misuse;
    });
}

async function* diagnoseWithStored(config: Config, file: string): AsyncGenerator<Diagnosis> {
  const stored = await readStoredInto(config).catch((error) => messageOf(error));
  let isStoreAtFault = false;
  for await (const diagnosis of diagnose(typeof stored === 'string' ? config : stored.config, systemClock, file)) {
    isStoreAtFault ||= diagnosis.subject === 'store' && diagnosis.level === 'fault';
    yield diagnosis;
  }
  if (typeof stored === 'string') return isStoreAtFault ? undefined : yield fault('store', stored);
  for (const { path, message, warning } of stored.findings)
    yield { level: warning ? 'warning' : 'fault', subject: `stored ${keyText(path)}`, message };
}
