import type { FastifyInstance, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { confirmAddress, offerAddress } from '../../admin/own-addresses.js';
import { changeOwnPassword } from '../../admin/own-password.js';
import { setOwnAnswers } from '../../admin/recovery.js';
import { openSession, SESSION_LENGTH, SelfService } from '../../admin/self-service.js';
import type { Service } from '../service.js';
import { refuseOtherSites, tightlyLimited } from './guards.js';
import { logInToPage, SessionCookie } from './page-login.js';
import { bodyOf } from './problems.js';

const API = '/portal/api';
const COOKIE = new SessionCookie('sallyport_portal', API, SESSION_LENGTH);

const naming = z.object({ label: z.string() });
const currentPassword = z.string().max(1024).default('');
const answering = z.object({ answers: z.array(z.string().max(200)).max(5), current: currentPassword });
const addressing = z.object({ kind: z.enum(['phone', 'email']), address: z.string(), current: currentPassword });
const changing = z.object({ current: currentPassword, password: z.string() });
const twoCodes = z.object({ first: z.string().max(100), second: z.string().max(100) });

export function portalApi(app: FastifyInstance, service: Service): void {
  app.addHook('preValidation', refuseOtherSites);
  const own = (request: FastifyRequest): SelfService => new SelfService(service.admin('portal'), COOKIE.in(request));

  app.post(`${API}/login`, tightlyLimited(service), (_, reply) =>
    logInToPage(service, reply, { application: service.config.portal }, async (userId) =>
      COOKIE.set(reply, await openSession(service.admin('portal'), userId)),
    ),
  );

  type BySerial = { Params: { serial: string } };
  const done = (work: Promise<void>): Promise<object> => work.then(() => ({}));

  app.get(`${API}/account`, (request) => own(request).account());
  app.post(`${API}/logout`, (request) => done(own(request).logOut()));
  app.post(`${API}/invitations`, async (request) => ({ url: await own(request).invite() }));
  app.post(`${API}/recovery-codes`, async (request) => ({ codes: await own(request).makeRecoveryCodes() }));
  app.put(`${API}/pin`, (request) => done(own(request).setPin(bodyOf(request, z.object({ pin: z.string() })).pin)));
  app.put(`${API}/password`, (request) => {
    const { current, password } = bodyOf(request, changing);
    return done(changeOwnPassword(own(request), current, password));
  });
  app.put(`${API}/recovery-answers`, (request) => {
    const { answers, current } = bodyOf(request, answering);
    return done(setOwnAnswers(own(request), answers, current));
  });
  app.post(`${API}/address-offers`, async (request) => {
    const { kind, address, current } = bodyOf(request, addressing);
    return { offer: await offerAddress(own(request), kind, address, current) };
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
