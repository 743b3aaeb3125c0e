import type { Command } from 'commander';
import { createEnrolmentLink } from '../admin/enrolment.js';
import { realmGroup, withAdmin } from './context.js';
import { print, wantsJson, warn } from './output.js';
import { printQrCode } from './qr.js';

export function addEnrollCommand(program: Command): void {
  realmGroup(program, 'enroll <user>', 'make a one-time link with which a user sets up push or an authenticator app')
    .option('--valid <duration>', 'how long the link works', '3d')
    .action((user: string, { valid }, command: Command) =>
      withAdmin(command, async (admin) => {
        const link = await createEnrolmentLink(admin, user, valid);
        if (!wantsJson(command)) await printQrCode(link.url);
        await print(
          command,
          link,
          link.url,
          `It works once, until ${link.expires}. Whoever opens it sets up a second factor for ${link.user}.`,
        );
        warn(link.warning);
      }),
    );
}
