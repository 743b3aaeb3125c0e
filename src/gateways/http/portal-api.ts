import type { FastifyInstance, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { confirmAddress, offerAddress } from '../../admin/own-addresses.js';
import { openSession, SESSION_LENGTH, SelfService } from '../../admin/self-service.js';
import { SECOND } from '../../core/clock.js';
import type { DenialReason } from '../../core/reasons.js';
import type { PortalStep } from '../../core/web-api.js';
import type { Denied } from '../../login/types.js';
import type { Service } from '../service.js';
import { hangUpOf, refuseOtherSites, tightlyLimited } from './guards.js';
import { bodyOf, HttpProblem, UNAVAILABLE } from './problems.js';

const API = '/portal/api';
const COOKIE = /(?:^|; *)sallyport_portal=([0-9a-f]{64})(?:;|$)/;

const loginStep = z.object({ username: z.string(), field: z.string(), state: z.string().max(100).optional() });
const naming = z.object({ label: z.string() });
const twoCodes = z.object({ first: z.string().max(100), second: z.string().max(100) });

/** Whoever answers a prompt has passed the password, so these tell a stranger nothing. */
const AFTER_THE_PROMPT: Partial<Record<DenialReason, string>> = {
  push_timeout: 'The request was not answered in time.',
  push_denied: 'The request was denied on the phone.',
  push_wrong_number: 'The number typed on the phone was not the one shown here.',
  push_in_progress: 'An earlier request is still open on your phone. Deny it there, or use a code.',
  too_soon: 'Wait a little after a wrong code, then try again.',
  challenge_invalid: 'That took too long. Try again.',
};

/** The portal's login is a login like any other, to an application of its own. */
export function portalApi(app: FastifyInstance, service: Service): void {
  app.addHook('preValidation', refuseOtherSites);
  const own = ({ headers }: FastifyRequest): SelfService =>
    new SelfService(service.admin('portal'), COOKIE.exec(headers.cookie ?? '')?.[1] ?? '');

  app.post(`${API}/login`, tightlyLimited(service), async (request, reply): Promise<PortalStep> => {
    const { username, field, state } = bodyOf(request, loginStep);
    const outcome = await service.login({
      application: service.config.portal,
      username,
      field,
      state: state ? Buffer.from(state) : undefined,
      source: request.ip,
      station: request.ip,
      canPrompt: true,
      needsFactor: true,
      signal: hangUpOf(reply),
    });
    if (!outcome || outcome.result === 'unavailable') throw UNAVAILABLE;
    if (outcome.result === 'challenge') {
      const next = String(outcome.state);
      if (outcome.push) return { status: 'push', state: next, number: outcome.number };
      const { offers = [], question } = outcome;
      return {
        status: 'challenge',
        state: next,
        offers_push: offers.includes('push'),
        channels: offers.filter((offer) => offer !== 'push'),
        // The page words the usual prompt itself.
        prompt: question
          ? `Type ${question} into your token, and enter its response`
          : outcome.offers
            ? undefined
            : outcome.prompt.replace(/: $/, ''),
        is_question: question !== undefined || outcome.reason === 'upstream_challenge',
      };
    }
    if (outcome.result === 'denied') {
      if (outcome.link) return { status: 'enroll', url: outcome.link };
      throw new HttpProblem(401, 'login_failed', explain(outcome, Boolean(state)));
    }
    if (outcome.userId === undefined) throw UNAVAILABLE;

    const cookie = await openSession(service.admin('portal'), outcome.userId);
    const secure = request.protocol === 'https' ? '; Secure' : '';
    reply.header(
      'set-cookie',
      `sallyport_portal=${cookie}; Path=${API}; Max-Age=${SESSION_LENGTH / SECOND}; HttpOnly; SameSite=Strict${secure}`,
    );
    return { status: 'accepted' };
  });

  type BySerial = { Params: { serial: string } };
  const done = (work: Promise<void>): Promise<object> => work.then(() => ({}));

  app.get(`${API}/account`, (request) => own(request).account());
  app.post(`${API}/logout`, (request) => done(own(request).logOut()));
  app.post(`${API}/invitations`, async (request) => ({ url: await own(request).invite() }));
  app.post(`${API}/recovery-codes`, async (request) => ({ codes: await own(request).makeRecoveryCodes() }));
  app.put(`${API}/pin`, (request) => done(own(request).setPin(bodyOf(request, z.object({ pin: z.string() })).pin)));
  app.post(`${API}/address-offers`, async (request) => {
    const { kind, address } = bodyOf(request, z.object({ kind: z.enum(['phone', 'email']), address: z.string() }));
    return { offer: await offerAddress(own(request), kind, address) };
  });
  app.put(`${API}/address`, (request) => {
    const { offer, code } = bodyOf(request, z.object({ offer: z.string(), code: z.string() }));
    return done(confirmAddress(own(request), offer, code));
  });
  app.put<BySerial>(`${API}/authenticators/:serial`, (request) =>
    done(own(request).rename(request.params.serial, bodyOf(request, naming).label)),
  );
  app.post<BySerial>(`${API}/authenticators/:serial/resync`, tightlyLimited(service), (request) => {
    const { first, second } = bodyOf(request, twoCodes);
    return done(own(request).resync(request.params.serial, first, second));
  });
  app.delete<BySerial>(`${API}/authenticators/:serial`, (request) => done(own(request).remove(request.params.serial)));
}

function explain({ reason, message }: Denied, isAnswer: boolean): string {
  if (isAnswer)
    return (
      AFTER_THE_PROMPT[reason] ?? message ?? 'That did not work. Try again with a new code, or ask your help desk.'
    );
  return message ?? 'That did not work. Check your name and password. If they are right, ask your help desk.';
}
