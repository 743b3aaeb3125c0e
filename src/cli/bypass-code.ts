import type { Command } from 'commander';
import { createBypassCodes, removeBypassCodes } from '../admin/bypass-codes.js';
import { showUser } from '../admin/users.js';
import { wholeNumber, withAdmin } from './context.js';
import { complain, plural, print, printList, wantsJson, warn } from './output.js';
import { takingRealm } from './realm.js';

export function addBypassCodeCommands(program: Command): void {
  const group = takingRealm(program.command('bypass-code')).description(
    'manage codes for someone who is without their token',
  );

  group
    .command('create <user>')
    .description('make codes that stand in for the second factor; they are shown only now')
    .option('--count <n>', 'how many codes', wholeNumber, 1)
    .option('--uses <n>', 'how often each works', wholeNumber, 1)
    .option('--valid <duration>', 'how long they work, or "forever"', '1d')
    .action((user: string, order, command: Command) =>
      withAdmin(command, async (admin) => {
        const created = await createBypassCodes(admin, user, order);
        await print(command, created, ...created.codes);
        warn(created.warning);
        if (wantsJson(command)) return;
        complain(
          `For ${created.user}: ${plural(created.uses, 'use')} each${created.expires ? `, until ${created.expires}` : ''}.`,
        );
      }),
    );

  group
    .command('list <user>')
    .description("show what is left of a user's codes")
    .action((user: string, _, command: Command) =>
      withAdmin(command, async (admin) =>
        printList(command, (await showUser(admin, user)).bypass_codes, ['created', 'expires', 'uses_left']),
      ),
    );

  group
    .command('remove <user>')
    .description("remove all of a user's codes")
    .action((user: string, _, command: Command) =>
      withAdmin(command, async (admin) => {
        const result = await removeBypassCodes(admin, user);
        await print(command, result, `Removed ${plural(result.removed, 'bypass code')} of ${result.user}.`);
      }),
    );
}
