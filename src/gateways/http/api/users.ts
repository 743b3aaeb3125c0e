import { z } from 'zod';
import { createBypassCodes, removeBypassCodes } from '../../../admin/bypass-codes.js';
import { createEnrolmentLink } from '../../../admin/enrolment.js';
import { createLinkSheet, createTokenSheet } from '../../../admin/enrolment-sheet.js';
import { explain } from '../../../admin/explain.js';
import { endFallback, grantFallback } from '../../../admin/fallback.js';
import { importUsers } from '../../../admin/import-users.js';
import { pageOfUsers } from '../../../admin/pages.js';
import { setPin } from '../../../admin/pins.js';
import { sendEnrolmentLink, sendEnrolmentLinks } from '../../../admin/send-enrolment.js';
import { STATUSES, type UserSettings } from '../../../admin/user-settings.js';
import {
  addUser,
  relinkUser,
  removeUser,
  resetUser,
  revokeSessions,
  setUser,
  showUser,
  unlockUser,
} from '../../../admin/users.js';
import type { LoginView } from '../../../core/admin-api.js';
import type { SentLink } from '../../../core/admin-views.js';
import { SECOND } from '../../../core/clock.js';
import { CHANNELS } from '../../../core/factor-names.js';
import { type Tracked, viewOf } from '../tracked-logins.js';
import { findVerification, startVerification } from '../verification.js';
import { textOf, upload } from './files.js';
import { line, name, operation, paging, secretText, time, timeOr, waiting, wholePage, yesOrNo } from './operation.js';

const settings = {
  status: z.enum(STATUSES).optional(),
  until: time.optional(),
  expires: timeOr('never').optional(),
  password: secretText.optional(),
  password_hash: secretText.optional(),
  groups: z.array(name).max(1000).optional(),
  aliases: z.array(name).optional(),
  display_name: line.optional(),
  email: line.optional(),
  phone: line.optional(),
  language: line.optional(),
};

function settingsOf({ display_name, password_hash, ...rest }: z.output<z.ZodObject<typeof settings>>): UserSettings {
  return { ...rest, displayName: display_name, passwordHash: password_hash };
}

const sending = { channel: z.enum(['email', 'sms']), valid: time.default('3d'), dry_run: z.boolean().default(false) };
const withReason = (tracked: Tracked): LoginView => ({ ...viewOf(tracked), reason: tracked.cause });

export const userOperations = [
  operation(
    'GET',
    '/users',
    {
      summary: 'List the users who have a record',
      scope: 'read',
      query: {
        ...paging,
        search: line.optional().describe('Part of the name, full name or mail address.'),
        status: z.enum([...STATUSES, 'expired']).optional(),
        enrolled: yesOrNo.optional(),
      },
    },
    ({ admin, query }) => pageOfUsers(admin, query, query),
  ),
  operation(
    'POST',
    '/users',
    { summary: 'Add a user', scope: 'write', body: z.strictObject({ username: name, ...settings }) },
    ({ admin, body: { username, ...rest } }) => addUser(admin, username, settingsOf(rest)),
  ),
  operation(
    'POST',
    '/user-imports',
    {
      summary: 'Add users from CSV, all or none',
      scope: 'write',
      reach: 'realm',
      isLarge: true,
      body: z.strictObject(upload),
    },
    ({ admin, body }) => importUsers(admin, textOf(body), { dryRun: body.dry_run }),
  ),
  operation(
    'GET',
    '/users/{user}',
    { summary: "A user's status and second factors", scope: 'read' },
    ({ admin, params }) => showUser(admin, params.user),
  ),
  operation(
    'PATCH',
    '/users/{user}',
    { summary: 'Change a user', scope: 'write', body: z.strictObject(settings) },
    ({ admin, params, body }) => setUser(admin, params.user, settingsOf(body)),
  ),
  operation('DELETE', '/users/{user}', { summary: "Remove a user's record", scope: 'write' }, ({ admin, params }) =>
    removeUser(admin, params.user),
  ),
  operation(
    'POST',
    '/users/{user}/unlock',
    { summary: 'Clear a lock and the failure counts', scope: 'helpdesk' },
    ({ admin, params }) => unlockUser(admin, params.user),
  ),
  operation(
    'POST',
    '/users/{user}/reset',
    { summary: 'Remove all second factors', scope: 'helpdesk' },
    ({ admin, params }) => resetUser(admin, params.user),
  ),
  operation(
    'POST',
    '/users/{user}/revoke',
    { summary: 'End their tickets, remembered logins and sessions', scope: 'helpdesk' },
    ({ admin, params }) => revokeSessions(admin, params.user),
  ),
  operation(
    'POST',
    '/users/{user}/relink',
    {
      summary: 'Pin a record to another directory entry',
      scope: 'write',
      body: z.strictObject({ to: name.optional() }),
    },
    ({ admin, params, body }) => relinkUser(admin, params.user, body.to),
  ),
  operation(
    'GET',
    '/users/{user}/explanation',
    {
      summary: 'What policy would decide, and by which rule',
      scope: 'read',
      query: { application: name.optional(), from: name.optional(), at: time.optional() },
    },
    ({ admin, params, query }) => explain(admin, params.user, query),
  ),

  operation(
    'POST',
    '/users/{user}/enrollment-link',
    { summary: 'Make a one-time enrolment link', scope: 'helpdesk', body: z.strictObject({ valid: sending.valid }) },
    ({ admin, params, body }) => createEnrolmentLink(admin, params.user, body.valid),
  ),
  operation(
    'POST',
    '/users/{user}/enrollment-message',
    { summary: 'Send an enrolment link', scope: 'helpdesk', body: z.strictObject(sending) },
    ({ admin, params, body }) => sendEnrolmentLink(admin, params.user, { ...body, dryRun: body.dry_run }),
  ),
  operation(
    'POST',
    '/users/{user}/enrollment-sheet',
    {
      summary: 'A printable sheet with a link or a new token',
      scope: 'helpdesk',
      body: z.strictObject({ with: z.enum(['link', 'token']).default('link'), valid: sending.valid }),
    },
    ({ admin, params, body }) =>
      body.with === 'link' ? createLinkSheet(admin, params.user, body.valid) : createTokenSheet(admin, params.user),
  ),
  operation(
    'POST',
    '/group-enrollments',
    {
      summary: "Send an enrolment link to each of a group's unenrolled members",
      scope: 'write',
      reach: 'realm',
      body: z.strictObject({ group: name, ...sending }),
    },
    async ({ admin, body }) => {
      const items: SentLink[] = [];
      for await (const sent of sendEnrolmentLinks(admin, body.group, { ...body, dryRun: body.dry_run }))
        items.push(sent);
      return wholePage(items);
    },
  ),

  operation(
    'POST',
    '/users/{user}/bypass-codes',
    {
      summary: 'Make bypass codes',
      scope: 'helpdesk',
      body: z.strictObject({
        count: z.int().min(1).max(100).default(1),
        uses: z.int().min(1).max(10_000).default(1),
        valid: timeOr('forever').default('1d'),
      }),
    },
    ({ admin, params, body }) => createBypassCodes(admin, params.user, body),
  ),
  operation(
    'DELETE',
    '/users/{user}/bypass-codes',
    { summary: 'Remove all bypass codes', scope: 'helpdesk' },
    ({ admin, params }) => removeBypassCodes(admin, params.user),
  ),
  operation(
    'PUT',
    '/users/{user}/pin',
    {
      summary: 'Set a PIN, or with none, have the next login ask for one',
      scope: 'helpdesk',
      body: z.strictObject({ pin: secretText.optional(), temporary: z.boolean().default(false) }),
    },
    ({ admin, params, body: { pin, temporary } }) =>
      setPin(admin, params.user, pin === undefined ? 'ask' : { pin, temporary }),
  ),
  operation('DELETE', '/users/{user}/pin', { summary: 'Remove a PIN', scope: 'helpdesk' }, ({ admin, params }) =>
    setPin(admin, params.user, 'remove'),
  ),
  operation(
    'PUT',
    '/users/{user}/fallback',
    {
      summary: 'Allow sent codes for a while',
      scope: 'helpdesk',
      body: z.strictObject({
        channel: z.enum(CHANNELS).default('sms'),
        until: time.default('1d'),
        to: name.optional(),
      }),
    },
    ({ admin, params, body }) => grantFallback(admin, params.user, body),
  ),
  operation('DELETE', '/users/{user}/fallback', { summary: 'End a fallback', scope: 'helpdesk' }, ({ admin, params }) =>
    endFallback(admin, params.user),
  ),

  operation(
    'POST',
    '/users/{user}/verifications',
    { summary: 'Send a push that only proves who is calling', scope: 'helpdesk' },
    async ({ service, admin, params, source }) =>
      withReason(await startVerification(service, admin, params.user, source)),
  ),
  operation(
    'GET',
    '/verifications/{id}',
    { summary: 'Poll such a push', scope: 'helpdesk', query: waiting },
    async ({ service, admin, params, query, stop }) =>
      withReason(await findVerification(service, admin, params.id, query.wait * SECOND, stop)),
  ),
];
