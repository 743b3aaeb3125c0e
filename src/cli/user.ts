import { type Command, Option } from 'commander';
import { type Admin, ownerOf } from '../admin/admin.js';
import { endFallback, grantFallback } from '../admin/fallback.js';
import { importUsers } from '../admin/import-users.js';
import { setPin } from '../admin/pins.js';
import { STATUSES, type UserSettings } from '../admin/user-settings.js';
import {
  addUser,
  listUsers,
  relinkUser,
  removeUser,
  resetUser,
  revokeSessions,
  setUser,
  showUser,
  unlockUser,
} from '../admin/users.js';
import type { UserView } from '../core/admin-views.js';
import { CHANNELS } from '../core/factor-names.js';
import { collectNames, withAdmin } from './context.js';
import { addImportCommand } from './import.js';
import { fieldLines, print, printList, table, warn } from './output.js';
import { takingRealm } from './realm.js';
import { addSecretOptions, askSecret, secretOption } from './secrets.js';

const PIN_STATES = { set: 'has a new PIN.', due: 'must choose a PIN at the next login.', none: 'has no PIN now.' };

export function addUserCommands(program: Command): void {
  const group = takingRealm(program.command('user')).description('manage users');

  /** A command on one user that prints their record under --json, and otherwise a sentence. */
  const onUser = (
    name: string,
    act: (admin: Admin, user: string, command: Command) => Promise<UserView>,
    tell: (user: UserView, admin: Admin) => string,
  ): Command =>
    group.command(`${name} <user>`).action((user: string, _, command: Command) =>
      withAdmin(command, async (admin) => {
        const view = await act(admin, user, command);
        await print(command, view, tell(view, admin));
        warn(view.warning);
      }),
    );

  withSettings(onUser('add', add, added)).description('add a local user; one from a directory needs no adding');

  group
    .command('list')
    .description('list the users who have a record')
    .option('--unenrolled', 'only those who have no second factor yet')
    .addOption(new Option('--status <status>', 'only those with this status').choices([...STATUSES, 'expired']))
    .action(({ unenrolled, status }, command: Command) =>
      withAdmin(command, async (admin) => {
        async function* wanted(): AsyncGenerator<UserView> {
          for await (const user of listUsers(admin)) {
            if (!(unenrolled && user.enrolled) && user.status === (status ?? user.status)) yield user;
          }
        }
        await printList(command, wanted(), ['username', 'realm', 'status', 'enrolled', 'factors']);
      }),
    );

  group
    .command('show <user>')
    .description("show a user's status and second factors")
    .action((name: string, _, command: Command) =>
      withAdmin(command, async (admin) => {
        const detail = await showUser(admin, name);
        const { tokens, bypass_codes, has_password, ...user } = detail;
        const lines = fieldLines(ownerOf(admin).type === 'local' ? { ...user, has_password } : user);
        if (tokens.length > 0) lines.push('', 'Tokens', ...table(tokens, ['serial', 'type', 'created', 'last_used']));
        if (bypass_codes.length > 0)
          lines.push('', 'Bypass codes', ...table(bypass_codes, ['created', 'expires', 'uses_left']));
        await print(command, detail, ...lines);
      }),
    );

  const set = async (admin: Admin, user: string, command: Command): Promise<UserView> =>
    setUser(admin, user, await settingsOf(command));
  withSettings(onUser('set', set, (user) => `Changed ${user.username}. ${statusOf(user)}`)).description(
    "change a user's status, password, groups or details",
  );

  onUser('unlock', unlockUser, (user) => `Unlocked ${user.username}. ${statusOf(user)}`).description(
    'clear a lock, and the counts of wrong codes and passwords',
  );

  onUser(
    'reset',
    resetUser,
    ({ username }) => `Removed the second factors of ${username}, who is now unenrolled.`,
  ).description(
    "remove all of a user's second factors; hardware tokens return to the stock, so suspend a lost one first",
  );

  addSecretOptions(
    onUser('pin', pin, ({ username, pin: state }) => `${username} ${PIN_STATES[state ?? 'none']}`),
    'pin',
    'the PIN',
  )
    .description("set a user's PIN, for applications that have the setting pin")
    .option('--temporary', 'they must replace it at their next login')
    .addOption(
      new Option('--ask', 'their next login needs only a code, and asks them to choose one').conflicts([
        'pin',
        'pinFile',
        'temporary',
      ]),
    )
    .addOption(new Option('--remove', 'leave them without one').conflicts(['pin', 'pinFile', 'temporary', 'ask']));

  onUser('fallback', fallback, ({ username, fallback: by, fallback_until, fallback_to }) =>
    by
      ? `Until ${fallback_until}, ${username} can type "${by}" for a code to ${fallback_to}.`
      : `${username} has no fallback now.`,
  )
    .description('let someone who has lost their token use sent codes for a while')
    .addOption(new Option('--by <channel>', 'how codes are sent').choices(CHANNELS).default('sms'))
    .option('--to <address>', 'the number or mail address, if not the one that is known')
    .option('--valid <duration>', 'for how long, up to 30d', '1d')
    .option('--end', 'end it now');

  onUser(
    'revoke',
    revokeSessions,
    ({ username }) => `Ended the tickets, remembered logins and sessions of ${username}.`,
  ).description("end a user's tickets, remembered logins and sessions");

  onUser(
    'relink',
    (admin, user, command) => relinkUser(admin, user, command.opts().to),
    ({ username }) => `Relinked ${username}.`,
  )
    .description('give a record to the directory entry that now has its name')
    .option('--to <name>', 'the entry, if it has another name');

  group
    .command('remove <user>')
    .description("remove a user's record and second factors")
    .action((name: string, _, command: Command) =>
      withAdmin(command, async (admin) => {
        const removed = await removeUser(admin, name);
        await print(command, removed, `Removed ${removed.username}.`);
      }),
    );

  addImportCommand(
    group,
    'add users from CSV: username, and any of password, password_hash, groups, name, email, phone, language, aliases, status, expires',
    importUsers,
  );
}

async function add(admin: Admin, user: string, command: Command): Promise<UserView> {
  const settings = await settingsOf(command);
  if (ownerOf(admin).type === 'local' && process.stdin.isTTY)
    settings.password ??= await askSecret('password', { confirm: true });
  return addUser(admin, user, settings);
}

async function pin(admin: Admin, user: string, command: Command): Promise<UserView> {
  const { ask, remove, temporary } = command.opts();
  if (ask || remove) return setPin(admin, user, ask ? 'ask' : 'remove');
  const typed = (await secretOption(command, 'pin', { confirm: true })) ?? (await askSecret('PIN', { confirm: true }));
  return setPin(admin, user, { pin: typed, temporary });
}

function fallback(admin: Admin, user: string, command: Command): Promise<UserView> {
  const { by, to, valid, end } = command.opts();
  return end ? endFallback(admin, user) : grantFallback(admin, user, { channel: by, to, until: valid });
}

function added({ username, has_password }: UserView, admin: Admin): string {
  if (has_password || ownerOf(admin).type !== 'local') return `Added ${username}.`;
  return `Added ${username}, who has no password yet: run "sallyport user set" with --password.`;
}

function withSettings(command: Command): Command {
  return addSecretOptions(command, 'password', "a local user's password")
    .option('--group <names>', 'all the groups of a local user; repeat it or use commas, and "" for none', collectNames)
    .addOption(
      new Option('--status <status>', 'whether they may log in; with bypass they need no second factor').choices(
        STATUSES,
      ),
    )
    .option('--until <time>', 'when bypass or locked ends: a duration such as 8h, or a time in UTC')
    .option('--expires <time>', 'when the account stops working: a duration, a time in UTC, or "never"')
    .option('--display-name <name>', 'the full name')
    .option('--email <address>', 'the mail address, which codes then go to; "" for none')
    .option('--phone <number>', 'the number, which codes then go to; "" for none')
    .option('--language <tag>', 'the language of their messages, such as de')
    .option('--alias <names>', 'all their further login names; repeat it or use commas, and "" for none', collectNames);
}

async function settingsOf(command: Command): Promise<UserSettings> {
  const { status, until, expires, group, displayName, email, phone, language, alias } = command.opts();
  return {
    status,
    until,
    expires,
    groups: group,
    displayName,
    email,
    phone,
    language,
    aliases: alias,
    password: await secretOption(command, 'password', { confirm: true }),
  };
}

function statusOf({ status, bypass_until, locked_until }: UserView): string {
  const end = bypass_until ?? locked_until;
  return `Status: ${status}${end ? ` until ${end}` : ''}.`;
}
