import { z } from 'zod';
import { applicationFor, inviteUnenrolled } from '../../../admin/application-logins.js';
import { previewLogin } from '../../../admin/explain.js';
import { SECOND } from '../../../core/clock.js';
import { Refusal } from '../../../core/errors.js';
import { addressIn } from '../../../login/places.js';
import { answerLogin, cancelLogin, findLogin, startLogin, type Tracked, viewOf } from '../tracked-logins.js';
import { type Connection, name, operation, waiting } from './operation.js';

const SENT_BY_KEYWORD = ['push', 'sms', 'voice', 'phone', 'email'];

const who = {
  username: name,
  application: name.optional().describe('Needed only if the key could mean several.'),
  address: z
    .string()
    .refine((text) => addressIn(text) !== undefined, { error: 'must be an IP address' })
    .optional()
    .describe("The end user's IP address."),
};

const answer = {
  factor: z
    .enum([
      'auto',
      'code',
      'passcode',
      'totp',
      'hotp',
      'yubico',
      'motp',
      'ocra',
      'bypass_code',
      'push',
      'sms',
      'voice',
      'phone',
      'email',
    ])
    .optional()
    .describe(
      "`push`, or a channel to send a code by. With a `code` it can be left out; with neither, the application's `mode` decides.",
    ),
  code: z.string().min(1).max(256).optional().describe('Or whatever else the prompt asked for.'),
};

function answerIn({ factor = 'auto', code }: { factor?: string; code?: string }): string | undefined {
  if (code !== undefined && factor === 'push') throw new Refusal('invalid', 'code: cannot go with the factor push');
  if (code !== undefined || factor === 'auto') return code;
  if (!SENT_BY_KEYWORD.includes(factor)) throw new Refusal('invalid', `code: is required with the factor ${factor}`);
  return factor;
}

const ownerOf = ({ principal }: Connection): string => `login ${principal.keyId}`;

function waitFor(call: Connection, { id }: Pick<Tracked, 'id'>, seconds: number): Promise<Tracked> {
  return findLogin(call.service, ownerOf(call), id, seconds * SECOND, call.stop);
}

/** A number is given at once, since the user cannot approve until they have seen it. */
function settled(call: Connection, tracked: Tracked, seconds: number): Tracked | Promise<Tracked> {
  return tracked.status === 'pending' && seconds && !tracked.number ? waitFor(call, tracked, seconds) : tracked;
}

export const loginOperations = [
  operation(
    'POST',
    '/logins/preview',
    { summary: 'What a login with the right password would meet', scope: 'auth', body: z.strictObject(who) },
    async ({ admin, body }) => {
      const { decision, user, needs, factors } = await previewLogin(
        admin,
        applicationFor(admin, body.application),
        body.username,
        { from: body.address },
      );
      return decision === 'deny' ? { decision } : { decision, user, needs, factors };
    },
  ),

  operation(
    'POST',
    '/logins',
    {
      summary: 'Start a login',
      scope: 'auth',
      query: waiting,
      body: z.strictObject({
        ...who,
        password: z
          .string()
          .max(1024)
          .optional()
          .describe('Required unless the application has `check_password: false`. A PIN goes with the code.'),
        ...answer,
      }),
    },
    async (call) => {
      const { admin, body, source, service } = call;
      const application = applicationFor(admin, body.application);
      if (application.check_password !== (body.password !== undefined))
        throw new Refusal(
          'invalid',
          application.check_password
            ? 'password: is required'
            : 'password: would not be checked, since the application has check_password: false',
        );
      const opening = {
        application,
        username: body.username,
        source,
        station: body.address,
        actor: admin.actor,
        canPrompt: true,
      };
      const tracked = await startLogin(service, ownerOf(call), opening, {
        password: body.password ?? '',
        answer: answerIn(body),
      });
      return viewOf(await settled(call, tracked, call.query.wait));
    },
  ),

  operation('GET', '/logins/{id}', { summary: 'Poll a login', scope: 'auth', query: waiting }, async (call) =>
    viewOf(await waitFor(call, call.params, call.query.wait)),
  ),

  operation(
    'POST',
    '/logins/{id}',
    { summary: "Answer a login's prompt", scope: 'auth', query: waiting, body: z.strictObject(answer) },
    async (call) => {
      const { admin, source, service } = call;
      const typed = answerIn(call.body);
      if (typed === undefined) throw new Refusal('invalid', 'code: is required, or a factor');
      const asked = await waitFor(call, call.params, 0);
      const { username, station } = asked;
      const opening = {
        application: applicationFor(admin, asked.application),
        username,
        station,
        source,
        actor: admin.actor,
        canPrompt: true,
      };
      const tracked = await answerLogin(service, asked, opening, typed);
      return viewOf(await settled(call, tracked, call.query.wait));
    },
  ),

  operation(
    'DELETE',
    '/logins/{id}',
    { summary: 'Cancel a login, and withdraw its push', scope: 'auth' },
    async (call) => viewOf(await cancelLogin(call.service, await waitFor(call, call.params, 0))),
  ),

  operation(
    'POST',
    '/enrollments',
    {
      summary: 'An enrolment link for a user who has no second factor',
      scope: 'auth',
      body: z.strictObject({ username: who.username, application: who.application }),
    },
    ({ admin, body }) => inviteUnenrolled(admin, applicationFor(admin, body.application), body.username),
  ),
];
