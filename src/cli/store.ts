import type { Command } from 'commander';
import { type BackupReport, backUp, restore } from '../admin/backup.js';
import { finishRotation, prepareRotation } from '../admin/rotate-key.js';
import { rotateSigningKey } from '../admin/signing.js';
import { ACTOR, configOf, withAdmin } from './context.js';
import { plural, print } from './output.js';

export function addStoreCommands(program: Command): void {
  program
    .command('backup <file>')
    .description('write the whole store to one file, while logins go on')
    .action((file: string, _, command: Command) =>
      withAdmin(command, async (admin) => {
        const report = await backUp(admin, file);
        await print(
          command,
          report,
          `Backed up ${contents(report)} to ${file}.`,
          `The sealing key is not in it. Keep a copy of ${report.key_file} somewhere else: no restore works without it.`,
        );
      }),
    );

  program
    .command('restore <file>')
    .description('fill the configured store, SQLite or PostgreSQL, from a backup; stop the daemon first')
    .option('--replace', 'discard what the store holds')
    .action(async (file: string, { replace = false }, command: Command) => {
      const report = await restore(configOf(command), ACTOR, file, replace);
      await print(
        command,
        report,
        `Restored ${contents(report)}, as of ${report.created}.`,
        'All that happened since is undone: removed tokens work again, and so do HOTP and bypass codes spent since.',
      );
    });

  const keys = program.command('key').description('manage the sealing key and the signing key');
  keys
    .command('rotate-signing')
    .description('replace the key that signs tickets, proofs and callbacks')
    .option('--forget', 'after a theft: nothing that an old key signed verifies any more, not even a proof')
    .action((options, command: Command) =>
      withAdmin(command, async (admin) => {
        const key = await rotateSigningKey(admin, options);
        await print(command, key, `The signing key is now ${key.id}.`);
      }),
    );
  keys
    .command('rotate')
    .description('replace the sealing key, while logins go on')
    .option('--finish', 'on PostgreSQL, the second step, once every node has the new key file')
    .action(({ finish }, command: Command) =>
      withAdmin(command, async (admin) => {
        const { key_file, database } = admin.config;
        if (!finish) prepareRotation(admin);
        if (database && !finish) {
          const next = `Added the next key to ${key_file}. Copy that file to every node, then run "sallyport key rotate --finish".`;
          return print(command, { key_file, finished: false }, next);
        }
        const retired = await finishRotation(admin);
        await print(
          command,
          { key_file, finished: true, retired_key_file: retired },
          `The store is now sealed with the new key in ${key_file}. Keep a copy of it somewhere else${database ? ', and copy it to every node' : ''}.`,
          `Earlier backups need the old key, which is in ${retired}. Move that file to where their key is kept.`,
        );
      }),
    );
}

function contents({ users, tokens, audit_records }: BackupReport): string {
  return `${plural(users, 'user')}, ${plural(tokens, 'token')} and ${plural(audit_records, 'audit record')}`;
}
