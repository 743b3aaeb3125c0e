import { type Command, Option } from 'commander';
import type { Admin } from '../admin/admin.js';
import { createEnrolmentLink } from '../admin/enrolment.js';
import { type SendOrder, sendEnrolmentLink, sendEnrolmentLinks } from '../admin/send-enrolment.js';
import type { SentLink } from '../core/admin-views.js';
import { Refusal } from '../core/errors.js';
import { withAdmin } from './context.js';
import { Exit, print, printList, wantsJson, warn } from './output.js';
import { printQrCode } from './qr.js';
import { takingRealm } from './realm.js';

export function addEnrollCommand(program: Command): void {
  takingRealm(program.command('enroll [user]'))
    .description('make a one-time link with which a user sets up push or an authenticator app')
    .option('--valid <duration>', 'how long the link works', '3d')
    .addOption(new Option('--send <channel>', 'send the link instead of showing it').choices(['email', 'sms']))
    .option('--group <group>', 'send one to each member who is not enrolled')
    .option('--dry-run', 'show who would be sent one, and where')
    .action((user: string | undefined, { valid, send: channel, group, dryRun }, command: Command) => {
      if ((user === undefined) === (group === undefined))
        throw new Refusal('invalid', 'name either a user or a --group');
      if (!channel && (group || dryRun)) throw new Refusal('invalid', '--group and --dry-run need --send');
      return withAdmin(command, (admin) => {
        if (user === undefined) return sendToGroup(command, admin, group, { channel, valid, dryRun });
        return channel
          ? sendToUser(command, admin, user, { channel, valid, dryRun })
          : show(command, admin, user, valid);
      });
    });
}

async function show(command: Command, admin: Admin, user: string, valid: string): Promise<void> {
  const link = await createEnrolmentLink(admin, user, valid);
  if (!wantsJson(command)) await printQrCode(link.url);
  await print(
    command,
    link,
    link.url,
    `It works once, until ${link.expires}. Whoever opens it sets up a second factor for ${link.user}.`,
  );
  warn(link.warning);
}

async function sendToUser(command: Command, admin: Admin, user: string, order: SendOrder): Promise<void> {
  const sent = await sendEnrolmentLink(admin, user, order);
  if (sent.cause) throw new Refusal('conflict', `no link reached ${sent.user}: ${sent.cause}`);
  await print(command, sent, `${order.dryRun ? 'Would send' : 'Sent'} a link for ${sent.user} to ${sent.to}.`);
}

function sendToGroup(command: Command, admin: Admin, group: string, order: SendOrder): Promise<void> {
  async function* noted(): AsyncGenerator<SentLink> {
    for await (const sent of sendEnrolmentLinks(admin, group, order)) {
      if (sent.result === 'failed') process.exitCode = Exit.Failed;
      yield sent;
    }
  }
  return printList(command, noted(), ['user', 'result', 'to', 'cause']);
}
