import { closeSync, fsyncSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { type Command, Option } from 'commander';
import type { Admin } from '../admin/admin.js';
import { createLinkSheet, createTokenSheet } from '../admin/enrolment-sheet.js';
import { exportTokens } from '../admin/export-tokens.js';
import { importTokens, type TokenImportOptions } from '../admin/import-tokens.js';
import type { ImportReport } from '../core/admin-views.js';
import { codeOf, messageOf, Refusal } from '../core/errors.js';
import { Question } from '../wire/files/faults.js';
import { SEED_ENCODINGS } from '../wire/files/seeds.js';
import { TOKEN_FORMATS } from '../wire/files/tokens/read-token-file.js';
import { withAdmin } from './context.js';
import { addImportCommand } from './import.js';
import { complain, plural, print, warn } from './output.js';
import { addSecretOptions, askOpenly, askSecret, secretOption } from './secrets.js';

export function addTokenFileCommands(group: Command): void {
  const importing = addImportCommand(
    group,
    "add tokens from PSKC, CSV with a header, Yubico's CSV, otpauth:// lines, .google_authenticator or users.oath",
    async (admin, text, options, command) => {
      const { format, seedEncoding, user } = command.opts();
      return importAsking(admin, text, { ...options, format, seedEncoding, user, ...(await lockOf(command)) });
    },
  );
  addLockOptions(importing)
    .addOption(
      new Option('--format <name>', "the file's format; by default it is recognised from the content").choices(
        TOKEN_FORMATS,
      ),
    )
    .addOption(new Option('--seed-encoding <name>', 'how the secrets in CSV are written').choices(SEED_ENCODINGS))
    .option('--user <user>', 'the user who gets the token, for a file that holds only one');

  addLockOptions(group.command('export <file>'))
    .description("write the stock and one realm's tokens to a new PSKC file, encrypted with --key or --passphrase")
    .option('--serial <serial...>', 'only these tokens')
    .action((file: string, { serial }, command: Command) =>
      withAdmin(command, async (admin) => {
        const lock = await lockOf(command, { confirm: true });
        const { exported, warnings } = await intoNewFile(
          file,
          () => exportTokens(admin, { ...lock, serials: serial }),
          ({ pskc }) => pskc,
        );
        for (const warning of warnings) warn(warning);
        await print(command, { file, exported, warnings }, `Exported ${plural(exported, 'token')} to ${file}.`);
      }),
    );

  group
    .command('sheet <user>')
    .description('write a page to print, with the QR code of a new token and instructions')
    .requiredOption('--out <file>', 'the new HTML file')
    .addOption(
      new Option('--link [duration]', 'an enrolment link that works this long, in place of a token').preset('7d'),
    )
    .action((user: string, { out, link }, command: Command) =>
      withAdmin(command, async (admin) => {
        const { html: _, ...sheet } = await intoNewFile(
          out,
          () => (link === undefined ? createTokenSheet(admin, user) : createLinkSheet(admin, user, link)),
          ({ html }) => html,
        );
        await print(command, { file: out, ...sheet }, `Wrote ${out} for ${sheet.user}. Print it, then delete it.`);
        warn(sheet.warning);
      }),
    );
}

function addLockOptions(command: Command): Command {
  addSecretOptions(command, 'key', "a PSKC file's pre-shared AES key, in hexadecimal");
  return addSecretOptions(command, 'passphrase', "a PSKC file's passphrase");
}

async function lockOf(command: Command, how?: { confirm: boolean }): Promise<{ key?: string; passphrase?: string }> {
  return { key: await secretOption(command, 'key', how), passphrase: await secretOption(command, 'passphrase', how) };
}

/** Without a terminal, the question is the refusal, and names its flag. */
async function importAsking(admin: Admin, text: string, options: TokenImportOptions): Promise<ImportReport> {
  try {
    return await importTokens(admin, text, options);
  } catch (error) {
    if (!(error instanceof Question && process.stdin.isTTY)) throw error;
    complain(error.circumstance);
    const answer = await (error.about === 'seedEncoding'
      ? askOpenly('Type "hex" or "base32": ')
      : askSecret(error.about));
    return importAsking(admin, text, { ...options, [error.about]: answer });
  }
}

/** The file is claimed first, so that a bad path shows before anything is changed. Only its owner can read it. */
async function intoNewFile<Made>(
  file: string,
  make: () => Promise<Made>,
  contentOf: (made: Made) => string,
): Promise<Made> {
  const descriptor = writing(file, () => openSync(file, 'wx', 0o600));
  try {
    const made = await make();
    writing(file, () => {
      writeFileSync(descriptor, contentOf(made));
      fsyncSync(descriptor);
    });
    return made;
  } catch (error) {
    rmSync(file, { force: true });
    throw error;
  } finally {
    closeSync(descriptor);
  }
}

function writing<Result>(file: string, write: () => Result): Result {
  try {
    return write();
  } catch (error) {
    const cause = codeOf(error) === 'EEXIST' ? 'it exists; name another file' : messageOf(error);
    throw new Refusal('conflict', `cannot write ${file}: ${cause}`);
  }
}
