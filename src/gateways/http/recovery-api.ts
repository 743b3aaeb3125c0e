import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { beginByAnswers, mailResetLink, passedKey, resetLoginFor, resetPassword } from '../../admin/recovery.js';
import { messageOf } from '../../core/errors.js';
import type { RecoveryWays } from '../../core/web-api.js';
import type { Service } from '../service.js';
import { refuseOtherSites, tightlyLimited } from './guards.js';
import { logInToPage } from './page-login.js';
import { bodyOf, NOT_FOUND } from './problems.js';

const API = '/portal/api/reset';

const named = z.object({ username: z.string().max(1024) });
const keyed = z.object({ key: z.string().max(300) });

/** For someone who has forgotten their password, and so has no session. */
export function recoveryApi(app: FastifyInstance, service: Service): void {
  app.addHook('preValidation', refuseOtherSites);
  const admin = (): ReturnType<Service['admin']> => service.admin('portal');
  const mailing = new Set<Promise<unknown>>();
  app.addHook('onClose', () => Promise.all(mailing));

  app.get(API, async (): Promise<RecoveryWays> => {
    const { reset_by_mail, questions = [] } = service.config.recovery;
    return { by_mail: reset_by_mail, questions };
  });

  app.post(`${API}/link`, tightlyLimited(service), async (request) => {
    if (!service.config.recovery.reset_by_mail) throw NOT_FOUND;
    // Not waited for, since the time that it takes would show who exists.
    const sending: Promise<unknown> = mailResetLink(admin(), bodyOf(request, named).username)
      .catch(messageOf)
      .then((detail) => detail && service.notices.tell('reset_not_sent', request.ip, { detail }))
      .finally(() => mailing.delete(sending));
    mailing.add(sending);
    return {};
  });

  app.post(`${API}/answers`, tightlyLimited(service), async (request) => {
    if (!service.config.recovery.questions) throw NOT_FOUND;
    const { username, answers } = bodyOf(request, named.extend({ answers: z.array(z.string().max(200)).max(5) }));
    return { key: await beginByAnswers(admin(), username, answers) };
  });

  app.post(`${API}/login`, tightlyLimited(service), async (request, reply) => {
    const { key } = bodyOf(request, keyed);
    const step = await logInToPage(service, reply, await resetLoginFor(admin(), key), async () => {});
    return step.status === 'accepted' ? { ...step, key: await passedKey(admin(), key) } : step;
  });

  app.post(`${API}/password`, tightlyLimited(service), async (request) => {
    const { key, password } = bodyOf(request, keyed.extend({ password: z.string() }));
    await resetPassword(admin(), key, password);
    return {};
  });
}
