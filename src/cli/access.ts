import { Argument, type Command } from 'commander';
import { createKey, listKeys, removeKey, rotateKey } from '../admin/api-keys.js';
import { SCOPE_WORDS } from '../admin/key-terms.js';
import { listRoles, setRole } from '../admin/roles.js';
import { readCertificates } from '../config/certificates.js';
import { isServedBy } from '../config/listener-schema.js';
import type { Config } from '../config/schema.js';
import { ROLES, type Role } from '../core/rights.js';
import { collectNames, withAdmin } from './context.js';
import { print, printList } from './output.js';
import { takingRealm } from './realm.js';

const SHOWN_ONCE = 'The secret is shown only now.';

export function addAccessCommands(program: Command): void {
  const keys = program.command('api-key').description("manage keys for the native API and Duo's");
  takingRealm(keys.command('create <name>'), 'limit it to this realm')
    .description('make a key, and show its secret')
    .requiredOption(
      '--scope <scopes>',
      `what it may do: ${SCOPE_WORDS.join(', ')}; repeat it or use commas`,
      collectNames,
    )
    .option('--application <name>', 'limit it to this application')
    .option('--group <names>', 'limit it to the members of these groups', collectNames)
    .option('--network <networks>', 'let it be used only from these addresses or networks', collectNames)
    .option('--certificate <file>', 'let it be used only with this client certificate')
    .option('--expires <time>', 'when it stops working: a duration, or a time in UTC')
    .action((name: string, { scope, application, group, network, certificate, expires }, command: Command) =>
      withAdmin(command, async (admin) => {
        const bound = certificate && readCertificates(certificate)[0].fingerprint256;
        const key = await createKey(admin, name, {
          scopes: scope,
          application,
          realm: admin.realm,
          groups: group,
          networks: network,
          certificate: bound,
          expires,
        });
        await print(command, key, `Id:     ${key.id}`, `Secret: ${key.secret}`, SHOWN_ONCE);
      }),
    );
  keys
    .command('list')
    .description('list the keys')
    .action((_, command: Command) =>
      withAdmin(command, async (admin) =>
        printList(command, await listKeys(admin), [
          'name',
          'id',
          'scopes',
          'application',
          'realm',
          'groups',
          'networks',
          'expires',
        ]),
      ),
    );
  keys
    .command('rotate <key>')
    .description('give a key, by name or id, a new secret')
    .option('--overlap <duration>', 'how long the old secret goes on working', '0s')
    .action((which: string, { overlap }, command: Command) =>
      withAdmin(command, async (admin) => {
        const key = await rotateKey(admin, which, overlap);
        await print(
          command,
          key,
          `Secret: ${key.secret}`,
          `${SHOWN_ONCE} The old one ${key.former_secret_until ? `works until ${key.former_secret_until}` : 'no longer works'}.`,
        );
      }),
    );
  keys
    .command('remove <key>')
    .description('remove a key, by name or id')
    .action((which: string, _, command: Command) =>
      withAdmin(command, async (admin) => {
        const key = await removeKey(admin, which);
        await print(command, key, `Removed the key ${key.name}.`);
      }),
    );

  const roles = takingRealm(program.command('role')).description('manage who may use the console');
  roles
    .command('set <user>')
    .addArgument(new Argument('<role>', 'what they may do in the console').choices(ROLES))
    .description('give a user a role')
    .option('--limit-to <groups>', 'let them reach only the members of these groups', collectNames)
    .action((user: string, role: Role, { limitTo }, command: Command) =>
      withAdmin(command, async (admin) => {
        const view = await setRole(admin, user, { role, groups: limitTo });
        await print(command, view, `${view.user} has the role ${role}. ${whereConsoleIs(admin.config)}`);
      }),
    );
  roles
    .command('remove <user>')
    .description('take away a role that was given with "role set"')
    .action((user: string, _, command: Command) =>
      withAdmin(command, async (admin) => {
        const view = await setRole(admin, user, undefined);
        await print(command, view, `${view.user} has no role of their own now.`);
      }),
    );
  roles
    .command('list')
    .description('list the roles of users and groups')
    .action((_, command: Command) =>
      withAdmin(command, async (admin) => {
        const listed = (await listRoles(admin)).filter(({ realm }) => realm === (admin.realm ?? realm));
        await printList(command, listed, ['user', 'group', 'realm', 'role', 'limit_to']);
      }),
    );
}

/** `public_url` leads to a listener that serves the authenticator, and that may serve nothing else. */
function whereConsoleIs({ listen, public_url }: Config): string {
  const serving = listen.filter((listener) => isServedBy(listener, 'console'));
  if (serving.length === 0) return 'No listener serves the console yet; see listen.';
  return public_url && serving.some((listener) => isServedBy(listener, 'authenticator'))
    ? `The console is at ${public_url}/console/`
    : `The console is at /console/ on ${serving.map(({ url }) => url).join(' and ')}`;
}
