import type { Command } from 'commander';
import { importTokens } from '../admin/import-tokens.js';
import { addToken, listTokens, removeToken } from '../admin/tokens.js';
import { realmGroup, withAdmin } from './context.js';
import { addImportCommand } from './import.js';
import { print, printList, wantsJson, warn } from './output.js';
import { printQrCode } from './qr.js';
import { addSecretOptions, secretOption } from './secrets.js';

export function addTokenCommands(program: Command): void {
  const group = realmGroup(program, 'token', 'manage authenticator apps and hardware tokens');

  addSecretOptions(group.command('add <user>'), 'secret', 'the seed in Base32, in place of a new random one')
    .description('give a user a token, and show its QR code')
    .option('--type <type>', 'totp (the default) or hotp')
    .option('--digits <n>', '6 (the default), 7 or 8')
    .option('--algorithm <name>', 'sha1 (the default), sha256 or sha512; some apps know only sha1')
    .option('--period <seconds>', 'the TOTP step, by default 30')
    .option('--counter <n>', 'the next HOTP counter, by default 0')
    .option('--serial <serial>', 'the number printed on a hardware token')
    .action((user: string, options, command: Command) =>
      withAdmin(command, async (admin) => {
        const token = await addToken(admin, user, { ...options, secret: await secretOption(command, 'secret') });
        if (!wantsJson(command)) await printQrCode(token.uri);
        await print(
          command,
          token,
          `Added the token ${token.serial} for ${token.user}. Scan the code with an authenticator app, or type in the secret.`,
          `Secret: ${token.secret}`,
          `URI:    ${token.uri}`,
        );
        warn(token.warning);
      }),
    );

  addImportCommand(
    group,
    'add tokens from CSV: username, secret, and any of serial, type, digits, algorithm, period, counter',
    importTokens,
  );

  group
    .command('list [user]')
    .description("list all tokens, or one user's")
    .option('--user <user>', 'the same as naming the user')
    .action((user: string | undefined, options, command: Command) =>
      withAdmin(command, (admin) =>
        printList(command, listTokens(admin, user ?? options.user), [
          'serial',
          'user',
          'type',
          'algorithm',
          'digits',
          'last_used',
        ]),
      ),
    );

  group
    .command('remove <serial>')
    .description('remove a token; its user stays enrolled, and so needs another')
    .action((serial: string, _, command: Command) =>
      withAdmin(command, async (admin) => {
        const token = await removeToken(admin, serial);
        await print(command, token, `Removed the token ${serial} of ${token.user}.`);
      }),
    );
}
