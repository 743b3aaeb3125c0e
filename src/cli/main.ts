#!/usr/bin/env node
import { Command, CommanderError, Option } from 'commander';
import { BadConfig } from '../config/faults.js';
import { ServerRefusal } from '../core/device-client.js';
import { BadFile, codeOf, Outage, Refusal } from '../core/errors.js';
import { packageVersion } from '../core/package.js';
import { addAccessCommands } from './access.js';
import { addBypassCodeCommands } from './bypass-code.js';
import { addCheckCommand } from './check.js';
import { DEFAULT_CONFIG_FILE } from './context.js';
import { addDeviceCommands } from './device.js';
import { addEnrollCommand } from './enroll.js';
import { addImportDuoCommand } from './import-duo.js';
import { addInitCommand } from './init.js';
import { addLogCommand } from './log.js';
import { complain, Exit } from './output.js';
import { addPolicyCommands } from './policy.js';
import { addProbeCommands } from './probe.js';
import { readRealmAnywhere } from './realm.js';
import { addServeCommands } from './serve.js';
import { addStoreCommands } from './store.js';
import { addSyncCommand } from './sync.js';
import { addTokenCommands } from './token.js';
import { addUserCommands } from './user.js';

const program = new Command('sallyport')
  .description('A two-factor proxy for RADIUS and LDAP')
  .version(packageVersion())
  .addOption(
    new Option('-c, --config <file>', 'the configuration file').env('SALLYPORT_CONFIG').default(DEFAULT_CONFIG_FILE),
  )
  .option('--json', 'print one JSON value')
  .configureHelp({ showGlobalOptions: true })
  .exitOverride();

readRealmAnywhere(program);
addInitCommand(program);
addCheckCommand(program);
addServeCommands(program);
addUserCommands(program);
addTokenCommands(program);
addBypassCodeCommands(program);
addEnrollCommand(program);
addDeviceCommands(program);
addPolicyCommands(program);
addSyncCommand(program);
addAccessCommands(program);
addLogCommand(program);
addProbeCommands(program);
addStoreCommands(program);
addImportDuoCommand(program);

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = report(error);
}

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? Exit.Done : Exit.Misuse;
  if (codeOf(error) === 'EPIPE') return Exit.Done;
  if (error instanceof BadConfig) {
    complain(...error.message.split('\n'));
    return Exit.Misuse;
  }
  if (error instanceof BadFile) {
    complain(...error.message.split('\n'), 'sallyport: nothing was imported');
    return Exit.Failed;
  }
  if (!(error instanceof Refusal || error instanceof Outage || error instanceof ServerRefusal)) throw error;
  complain(`sallyport: ${error.message}`);
  return error instanceof Refusal && error.code === 'invalid' ? Exit.Misuse : Exit.Failed;
}
