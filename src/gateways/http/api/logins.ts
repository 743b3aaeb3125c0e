import { z } from 'zod';
import type { Admin } from '../../../admin/admin.js';
import { applicationFor, inviteUnenrolled } from '../../../admin/application-logins.js';
import { previewLogin } from '../../../admin/explain.js';
import { checkTicket, type GoodTicket, openTicket, rememberedBy } from '../../../admin/tickets.js';
import type { Application } from '../../../config/application-schema.js';
import type { LoginView } from '../../../core/admin-api.js';
import { SECOND } from '../../../core/clock.js';
import { Refusal } from '../../../core/errors.js';
import { nameKey } from '../../../core/names.js';
import { isKeyword } from '../../../login/password-field.js';
import { addressIn } from '../../../login/places.js';
import { collectOnce, openingFor, startQrLogin } from '../application-logins.js';
import { callBackNow, expectCallback } from '../callbacks.js';
import { qrImage } from '../qr-image.js';
import {
  answerLogin,
  cancelLogin,
  findLogin,
  type Opening,
  startLogin,
  type Terms,
  type Tracked,
  viewOf,
} from '../tracked-logins.js';
import { details } from './details.js';
import { type Connection, name, operation, waiting } from './operation.js';
import { signedText } from './tickets.js';

const ASKED_FOR = ['push', 'offline', 'passkey', 'certificate', 'sms', 'voice', 'phone', 'email'] as const;
const TYPED = ['code', 'passcode', 'totp', 'hotp', 'yubico', 'motp', 'ocra', 'bypass_code'] as const;

const where = {
  application: name.optional().describe('Needed only if the key could mean several.'),
  address: z
    .string()
    .refine((text) => addressIn(text) !== undefined, { error: 'must be an IP address' })
    .optional()
    .describe("The end user's IP address."),
};

const answer = {
  factor: z
    .enum(['auto', ...ASKED_FOR, ...TYPED])
    .optional()
    .describe(
      "With a `code` it can be left out, and any kind of code that policy counts will pass; with neither, the application's `mode` decides. `offline` is for `details`.",
    ),
  code: z.string().min(1).max(256).optional().describe('Or whatever else the prompt asked for.'),
};

const start = z.strictObject({
  username: name.optional().describe('Required, unless `ticket` says who.'),
  ...where,
  password: z
    .string()
    .max(1024)
    .optional()
    .describe('Required unless the application has `check_password: false`. A PIN goes with the code.'),
  ...answer,
  details: details.optional(),
  ticket: signedText
    .optional()
    .describe('Steps up from an earlier login: it stands in for the password, and a second factor is needed now.'),
  remember: z.boolean().optional().describe('Asks for a `remember_ticket`, should a second factor pass.'),
  remember_ticket: signedText
    .optional()
    .describe('Stands in for the second factor. One that no longer holds is passed over.'),
  callback_url: name.optional().describe("One of the application's `api.callbacks`, to post the result to."),
});

function answerIn({ factor = 'auto', code }: { factor?: string; code?: string }): string | undefined {
  if (code !== undefined && ['push', 'passkey', 'certificate'].includes(factor))
    throw invalid(`code: cannot go with the factor ${factor}`);
  const isTyped = TYPED.some((typed) => typed === factor);
  if (isTyped && code !== undefined && isKeyword(code)) throw invalid(`code: is no code of the factor ${factor}`);
  if (code !== undefined || factor === 'auto') return code;
  if (isTyped) throw invalid(`code: is required with the factor ${factor}`);
  return factor;
}

const invalid = (message: string): Refusal => new Refusal('invalid', message);
const ownerOf = ({ principal }: Connection): string => `login ${principal.keyId}`;

function find(call: Connection, { id }: Pick<Tracked, 'id'>, seconds = 0): Promise<Tracked> {
  return findLogin(call.service, ownerOf(call), id, seconds * SECOND, call.stop);
}

/** A callback outlives its caller's connection, but not the listener. */
const closingOf = ({ stop: [closing] }: Connection): AbortSignal | undefined => closing;

function openingOf(
  call: Connection & { admin: Admin },
  application: Application,
  tracked: Pick<Tracked, 'username' | 'station' | 'terms'>,
): Opening {
  return {
    ...openingFor(call.admin, application, call.source, tracked),
    onEnded: tracked.terms?.hasCallback ? (id) => callBackNow(call.service, id, closingOf(call)) : undefined,
  };
}

/** A number is given at once, since the user cannot approve until they have seen it. */
async function shown(call: Connection, tracked: Tracked, seconds = 0): Promise<LoginView> {
  const view = viewOf(
    await collectOnce(
      call.service,
      tracked.status === 'pending' && seconds && !tracked.number ? await find(call, tracked, seconds) : tracked,
    ),
  );
  return view.scan ? { ...view, scan_qr: await qrImage(view.scan) } : view;
}

/** The ticket that stands in for the password, if there is one. */
async function firstFactorIn(
  admin: Admin,
  application: Application,
  { ticket, password, username }: z.output<typeof start>,
): Promise<GoodTicket | undefined> {
  if (ticket === undefined) {
    if (username === undefined) throw invalid('username: is required');
    if (application.check_password === (password !== undefined)) return undefined;
    throw invalid(
      application.check_password
        ? 'password: is required'
        : 'password: would not be checked, since the application has check_password: false',
    );
  }
  if (password !== undefined) throw invalid('password: cannot go with a ticket');
  const checked = await checkTicket(admin, application, ticket);
  // Wanting more factors is what a step up is for.
  const good = checked === 'more_factors_needed' ? await openTicket(admin, application, ticket) : checked;
  if (typeof good === 'string') throw invalid(`ticket: is not good (${good})`);
  if (nameKey(username ?? good.user.name) !== nameKey(good.user.name))
    throw invalid('username: is not that of the ticket');
  return good;
}

export const loginOperations = [
  operation(
    'POST',
    '/logins/preview',
    {
      summary: 'What a login with the right password would meet',
      scope: 'auth',
      body: z.strictObject({ username: name, ...where }),
    },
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
    { summary: 'Start a login', scope: 'auth', query: waiting, body: start },
    async (call) => {
      const { admin, body, service } = call;
      const application = applicationFor(admin, body.application);
      const callback =
        body.callback_url && URL.canParse(body.callback_url) ? new URL(body.callback_url).href : body.callback_url;
      if (callback !== undefined && !application.api?.callbacks.includes(callback))
        throw invalid("callback_url: is not among the application's api.callbacks");
      const stepsUpFrom = await firstFactorIn(admin, application, body);
      const opened = body.remember_ticket && (await openTicket(admin, application, body.remember_ticket, 'remember'));
      const browser = typeof opened === 'object' ? opened : undefined;
      const terms: Terms = {
        known: stepsUpFrom && { userId: stepsUpFrom.user.id, realm: stepsUpFrom.user.realm },
        earlier: (stepsUpFrom ?? browser)?.claims.factors,
        details: body.details,
        remember: body.remember,
        hasCallback: callback !== undefined,
      };
      const username = stepsUpFrom?.user.name ?? body.username ?? '';
      const opening = {
        ...openingOf(call, application, { username, station: body.address, terms }),
        remembered: browser && rememberedBy(browser),
      };
      const tracked = await startLogin(service, ownerOf(call), opening, {
        password: body.password ?? '',
        answer: answerIn(body),
      });
      if (callback) await expectCallback(service, tracked, callback, closingOf(call));
      return shown(call, tracked, call.query.wait);
    },
  ),

  operation(
    'POST',
    '/qr-logins',
    {
      summary: 'Start a login that a paired phone takes over by scanning. Keep its id to the screen that asked',
      scope: 'auth',
      body: z.strictObject(where),
    },
    async (call) =>
      shown(
        call,
        await startQrLogin(
          call.service,
          call.admin,
          ownerOf(call),
          applicationFor(call.admin, call.body.application),
          call.source,
          call.body.address,
        ),
      ),
  ),

  operation('GET', '/logins/{id}', { summary: 'Poll a login', scope: 'auth', query: waiting }, async (call) =>
    shown(call, await find(call, call.params, call.query.wait)),
  ),

  operation(
    'POST',
    '/logins/{id}',
    {
      summary: "Answer a login's prompt",
      scope: 'auth',
      query: waiting,
      body: z.strictObject({
        ...answer,
        passkey: z
          .record(z.string(), z.unknown())
          .optional()
          .describe('What `navigator.credentials.get` gave, in its JSON form.'),
        signature: z.string().max(2048).optional().describe("The certificate's signature over `sign`, in Base64."),
      }),
    },
    async (call) => {
      const { admin, body, service } = call;
      const proof = body.passkey ?? body.signature;
      const typed = proof === undefined ? answerIn(body) : '';
      if (typed === undefined) throw invalid('code: is required, or a factor');
      const asked = await find(call, call.params);
      const opening = openingOf(call, applicationFor(admin, asked.application), asked);
      return shown(call, await answerLogin(service, asked, opening, typed, proof), call.query.wait);
    },
  ),

  operation(
    'DELETE',
    '/logins/{id}',
    { summary: 'Cancel a login, and withdraw its push', scope: 'auth' },
    async (call) => {
      const ended = await cancelLogin(call.service, await find(call, call.params));
      if (ended.terms?.hasCallback) callBackNow(call.service, ended.id, closingOf(call));
      return shown(call, ended);
    },
  ),

  operation(
    'POST',
    '/enrollments',
    {
      summary: 'An enrolment link for a user who has no second factor',
      scope: 'auth',
      body: z.strictObject({ username: name, application: where.application }),
    },
    ({ admin, body }) => inviteUnenrolled(admin, applicationFor(admin, body.application), body.username),
  ),
];
