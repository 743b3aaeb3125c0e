import { z } from 'zod';
import type { Admin } from '../../../admin/admin.js';
import { applicationFor, inviteUnenrolled } from '../../../admin/application-logins.js';
import { previewLogin } from '../../../admin/explain.js';
import { openTicket, rememberedBy } from '../../../admin/tickets.js';
import type { Application } from '../../../config/application-schema.js';
import type { LoginView } from '../../../core/admin-api.js';
import { SECOND } from '../../../core/clock.js';
import { Refusal } from '../../../core/errors.js';
import { collectOnce, openingFor, startQrLogin } from '../application-logins.js';
import { answerLogin, type Opening, startLogin } from '../background-login.js';
import { callBackNow, expectCallback } from '../callbacks.js';
import { qrImage } from '../qr-image.js';
import { cancelLogin, findLogin, type Terms, type Tracked, viewOf } from '../tracked-logins.js';
import { answerIn, callbackIn, firstFactorIn, loginStart, promptAnswer, where } from './login-request.js';
import { applicationName, type Connection, name, operation, waiting } from './operation.js';

const ownerOf = ({ principal }: Connection): string => `login ${principal.keyId}`;

function find(call: Connection, { id }: Pick<Tracked, 'id'>, seconds = 0): Promise<Tracked> {
  return findLogin(call.service, ownerOf(call), id, seconds * SECOND, call.stop);
}

function openingOf(
  call: Connection & { admin: Admin },
  application: Application,
  tracked: Pick<Tracked, 'username' | 'station' | 'terms'>,
): Opening {
  return {
    ...openingFor(call.admin, application, call.source, tracked),
    onEnded: tracked.terms?.hasCallback ? (id) => callBackNow(call.service, id, call.closing) : undefined,
  };
}

/** A number is given at once, since the user cannot approve until they have seen it. */
async function shown(call: Connection, tracked: Tracked, seconds = 0): Promise<LoginView> {
  const mayWait = tracked.status === 'pending' && seconds > 0 && !tracked.number;
  const view = viewOf(await collectOnce(call.service, mayWait ? await find(call, tracked, seconds) : tracked));
  return view.scan ? { ...view, scan_qr: await qrImage(view.scan) } : view;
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
    { summary: 'Start a login', scope: 'auth', query: waiting, body: loginStart },
    async (call) => {
      const { admin, body, service } = call;
      const application = applicationFor(admin, body.application);
      const callback = callbackIn(application, body);
      const stepsUpFrom = await firstFactorIn(admin, application, body);
      const opened = body.remember_ticket && (await openTicket(admin, application, body.remember_ticket, 'remember'));
      const browser = typeof opened === 'object' ? opened : undefined;
      const terms: Terms = {
        known: stepsUpFrom && {
          userId: stepsUpFrom.user.id,
          realm: stepsUpFrom.user.realm,
          ticketSession: stepsUpFrom.session.id,
        },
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
      if (callback) await expectCallback(service, tracked, callback, call.closing);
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
    async (call) => {
      const { admin, body, service, source } = call;
      const application = applicationFor(admin, body.application);
      return shown(call, await startQrLogin(service, admin, ownerOf(call), application, source, body.address));
    },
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
      body: promptAnswer,
    },
    async (call) => {
      const { admin, body, service } = call;
      const proof = body.passkey ?? body.signature;
      const typed = proof === undefined ? answerIn(body) : '';
      if (typed === undefined) throw new Refusal('invalid', 'code: is required, or a factor');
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
      if (ended.terms?.hasCallback) callBackNow(call.service, ended.id, call.closing);
      return shown(call, ended);
    },
  ),

  operation(
    'POST',
    '/enrollments',
    {
      summary: 'An enrolment link for a user who has no second factor',
      scope: 'auth',
      body: z.strictObject({ username: name, application: applicationName }),
    },
    ({ admin, body }) => inviteUnenrolled(admin, applicationFor(admin, body.application), body.username),
  ),
];
