import type { Command } from 'commander';
import { configFile } from './context.js';

/** Each is loaded only when run, so that other commands start quickly and `serve` never loads ldapjs. */
export function addServeCommands(program: Command): void {
  program
    .command('serve')
    .description('run the daemon; SIGHUP reloads the configuration, and SIGTERM drains and stops')
    .action(async (_, command: Command) => (await import('../daemon/serve.js')).serve(configFile(command)));

  program
    .command('demo')
    .description('run everything on loopback with a sample directory')
    .action(async () => (await import('./demo/demo.js')).demo());
}
