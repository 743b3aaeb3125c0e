import type { Command } from 'commander';
import type { Admin } from '../admin/admin.js';
import {
  assignNextToken,
  assignToken,
  resumeToken,
  resyncToken,
  setTokenExpiry,
  shareToken,
  suspendToken,
  unassignToken,
} from '../admin/token-stock.js';
import type { AssignedToken, TokenView } from '../core/admin-views.js';
import { Refusal } from '../core/errors.js';
import { withAdmin } from './context.js';
import { print, warn } from './output.js';

export function addStockCommands(group: Command): void {
  group
    .command('assign [serial] [user]')
    .usage('<serial> <user> | --next <user>')
    .description('give a user a token from the stock')
    .option('--next <user>', 'take the next free token for this user')
    .option('--type <type>', 'with --next, only a token of this type')
    .action((serial: string | undefined, user: string | undefined, { next, type }, command: Command) =>
      change(command, (admin) => {
        if (next !== undefined && serial === undefined) return assignNextToken(admin, next, type);
        if (serial !== undefined && user !== undefined && (next ?? type) === undefined)
          return assignToken(admin, serial, user);
        throw new Refusal('invalid', 'give a serial and a user, or --next USER');
      }),
    );

  group
    .command('share <serial> <user>')
    .description("let the same person's second account use an assigned token too")
    .action((serial: string, user: string, _, command: Command) =>
      change(command, (admin) => shareToken(admin, serial, user)),
    );

  group
    .command('unassign <serial> [user]')
    .description('put a hardware token back in the stock, or take a shared token from one account')
    .action((serial: string, user: string | undefined, _, command: Command) =>
      change(command, (admin) => unassignToken(admin, serial, user)),
    );

  group
    .command('suspend <serial>')
    .description('refuse the codes of a token until it is resumed')
    .action((serial: string, _, command: Command) => change(command, (admin) => suspendToken(admin, serial)));

  group
    .command('resume <serial>')
    .description('end a suspension')
    .action((serial: string, _, command: Command) => change(command, (admin) => resumeToken(admin, serial)));

  group
    .command('expire <serial> <when>')
    .description('set when a token stops working: a time, a duration from now, or "never"')
    .action((serial: string, when: string, _, command: Command) =>
      change(command, (admin) => setTokenExpiry(admin, serial, when)),
    );

  group
    .command('resync <serial> <code> <next-code>')
    .description("find a token's counter or clock again from two codes in a row")
    .action((serial: string, first: string, second: string, _, command: Command) =>
      withAdmin(command, async (admin) => {
        const token = await resyncToken(admin, serial, first, second);
        const found = token.drift === null ? `its counter is ${token.counter}` : `its drift in steps is ${token.drift}`;
        await print(command, token, `Resynchronised the token ${serial}: ${found}.`);
      }),
    );
}

function change(command: Command, work: (admin: Admin) => Promise<TokenView | AssignedToken>): Promise<void> {
  return withAdmin(command, async (admin) => {
    const token = await work(admin);
    await print(command, token, describe(token));
    if ('warning' in token) warn(token.warning);
  });
}

function describe({ serial, state, user, shared_with, expires }: TokenView): string {
  const place = user === null ? 'in the stock' : `assigned to ${user}${shared_with ? ` and ${shared_with}` : ''}`;
  const bar = state === 'suspended' || state === 'expired' ? `, and ${state}` : '';
  return `The token ${serial} is ${place}${bar}.${expires ? ` Its expiry is ${expires}.` : ''}`;
}
