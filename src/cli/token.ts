import { type Command, Option } from 'commander';
import { addCertificate } from '../admin/certificates.js';
import { addToken, listTokens, removeToken } from '../admin/tokens.js';
import { readCertificates } from '../config/certificates.js';
import { TOKEN_STATES } from '../core/otp.js';
import { SEED_ENCODINGS } from '../wire/files/seeds.js';
import { withAdmin } from './context.js';
import { print, printList, wantsJson, warn } from './output.js';
import { printQrCode } from './qr.js';
import { takingRealm } from './realm.js';
import { addSecretOptions, secretOption } from './secrets.js';
import { addTokenFileCommands } from './token-files.js';
import { addStockCommands } from './token-stock.js';

export function addTokenCommands(program: Command): void {
  const group = takingRealm(program.command('token')).description('manage authenticator apps and hardware tokens');

  const adding = addSecretOptions(
    group.command('add <user>'),
    'secret',
    "the seed, in place of a new random one, or a yubico token's AES key in hexadecimal",
  );
  addSecretOptions(adding, 'private-id', "a yubico token's private id, in hexadecimal");
  addSecretOptions(adding, 'pin', 'the PIN that is typed into an motp app')
    .description('give a user a token, and show its QR code')
    .option('--type <type>', 'totp (the default), hotp, yubico, motp or ocra')
    .addOption(
      new Option('--seed-encoding <name>', 'how the secret is written, by default base32').choices(SEED_ENCODINGS),
    )
    .option('--digits <n>', '6 (the default), 7 or 8')
    .option('--algorithm <name>', 'sha1 (the default), sha256 or sha512; some apps know only sha1')
    .option('--period <seconds>', 'the TOTP step, by default 30')
    .option('--counter <n>', 'the next HOTP counter, by default 0')
    .option('--serial <serial>', 'the number printed on a hardware token')
    .option('--suite <suite>', 'what an ocra token computes, such as OCRA-1:HOTP-SHA1-6:QN08')
    .option('--public-id <modhex>', 'the letters that each code of a yubico token begins with')
    .action((user: string, options, command: Command) =>
      withAdmin(command, async (admin) => {
        const [secret, pin] = [await secretOption(command, 'secret'), await secretOption(command, 'pin')];
        const privateId = await secretOption(command, 'private-id');
        const token = await addToken(admin, user, { ...options, secret, pin, privateId });
        const added = `Added the token ${token.serial} for ${token.user}.`;
        if (token.uri === '') {
          await print(command, token, added, ...(secret === undefined ? [`Secret: ${token.secret}`] : []));
        } else {
          if (!wantsJson(command)) await printQrCode(token.uri);
          await print(
            command,
            token,
            `${added} Scan the code with an authenticator app, or type in the secret.`,
            `Secret: ${token.secret}`,
            `URI:    ${token.uri}`,
          );
        }
        warn(token.warning);
      }),
    );

  group
    .command('add-certificate <user> <file>')
    .description("register an X.509 certificate as a user's second factor, for logins through the API")
    .action((user: string, file: string, _, command: Command) =>
      withAdmin(command, async (admin) => {
        const token = await addCertificate(admin, user, String(readCertificates(file)[0]));
        await print(command, token, `Added ${token.serial} for ${token.user}. It expires at ${token.expires}.`);
        warn(token.warning);
      }),
    );

  addTokenFileCommands(group);
  addStockCommands(group);

  group
    .command('list [user]')
    .description("list all tokens, or one user's")
    .option('--user <user>', 'the same as naming the user')
    .addOption(new Option('--state <state>', 'only tokens in this state').choices(TOKEN_STATES))
    .action((user: string | undefined, options, command: Command) =>
      withAdmin(command, (admin) =>
        printList(command, listTokens(admin, user ?? options.user, options.state), [
          'serial',
          'user',
          'type',
          'state',
          'shared_with',
          'algorithm',
          'digits',
          'last_used',
        ]),
      ),
    );

  group
    .command('remove <serial>')
    .description('destroy a token, even a hardware one; its user stays enrolled, and so needs another')
    .action((serial: string, _, command: Command) =>
      withAdmin(command, async (admin) => {
        const token = await removeToken(admin, serial);
        await print(
          command,
          token,
          `Removed the token ${serial} ${token.user === null ? 'from the stock' : `of ${token.user}`}.`,
        );
      }),
    );
}
