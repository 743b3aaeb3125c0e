import type { FastifyInstance } from 'fastify';
import {
  CONSOLE_SESSION_LENGTH,
  closeConsoleSession,
  consolePrincipal,
  openConsoleSession,
} from '../../admin/console-session.js';
import type { Service } from '../service.js';
import { addOperations } from './api/routes.js';
import { refuseOtherSites, tightlyLimited } from './guards.js';
import { logInToPage, SessionCookie } from './page-login.js';

const API = '/console/api';
const COOKIE = new SessionCookie('sallyport_console', API, CONSOLE_SESSION_LENGTH);

export function consoleApi(app: FastifyInstance, service: Service, closing: AbortSignal): void {
  app.addHook('onRequest', refuseOtherSites);
  const admin = (): ReturnType<Service['admin']> => service.admin('console');

  app.post(`${API}/login`, tightlyLimited(service), (_, reply) =>
    logInToPage(service, reply, { application: service.config.console, needsRole: true }, async (userId) =>
      COOKIE.set(reply, await openConsoleSession(admin(), userId)),
    ),
  );
  app.post(`${API}/logout`, (request) => closeConsoleSession(admin(), COOKIE.in(request)).then(() => ({})));
  addOperations(app, API, service, closing, (request) => consolePrincipal(admin(), COOKIE.in(request)));
}
