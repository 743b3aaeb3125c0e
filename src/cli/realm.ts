import { type Command, Option } from 'commander';
import type { Application } from '../config/application-schema.js';
import { Refusal } from '../core/errors.js';

const FLAGS = '--realm <name>';

/**
 * The program reads `--realm`, so that it may stand anywhere on the line. A command that does not list it refuses it,
 * since `emergency start --realm` would otherwise seem to spare the other realms.
 */
export function readRealmAnywhere(program: Command): void {
  program.addOption(new Option(FLAGS).hideHelp()).hook('preAction', (_, command) => {
    const isListed = [command, command.parent].some((one) =>
      one?.options.some(({ flags, hidden }) => flags === FLAGS && !hidden),
    );
    if (realmOf(command) !== undefined && !isListed)
      throw new Refusal('invalid', `--realm has no meaning for "${command.name()}"`);
  });
}

/** Lists `--realm` for a command, or for every command of a group. */
export function takingRealm(command: Command, description = "the users' realm, where there are several"): Command {
  return command.option(FLAGS, description);
}

export function realmOf(command: Command): string | undefined {
  return command.optsWithGlobals().realm;
}

/** What a user of `realm` types as their name at this application. */
export function loginNameAt(
  { name, directory, realms = new Map() }: Application,
  user: string,
  realm?: string,
): string {
  if (realm === undefined || realm === directory.realm) return user;
  const [word] = [...realms].find(([, further]) => further.realm === realm) ?? [];
  if (word === undefined)
    throw new Refusal('invalid', `"${name}" does not serve the realm "${realm}"; name another with --application`);
  return `${word}\\${user}`;
}
