import { setMaxListeners } from 'node:events';
import type { Server } from 'node:https';
import { isIP, type Socket } from 'node:net';
import rateLimit from '@fastify/rate-limit';
import Fastify, { type FastifyInstance, type FastifyReply } from 'fastify';
import type { HttpService } from '../../config/http-schema.js';
import { isServedBy, type Listener } from '../../config/listener-schema.js';
import { isLoopback, specificity } from '../../config/network.js';
import { MINUTE, SECOND } from '../../core/clock.js';
import { FairShare } from '../fair-share.js';
import type { OpenListener, Service } from '../service.js';
import { nativeApi } from './api/routes.js';
import { consoleApi } from './console-api.js';
import { deviceApi } from './device-api.js';
import { duoApis } from './duo/serve.js';
import { enrolmentApi } from './enrolment-api.js';
import { SECURITY_HEADERS } from './guards.js';
import { monitoring } from './monitoring.js';
import { servePages } from './pages.js';
import { portalApi } from './portal-api.js';
import { answerErrorsAsProblems, NOT_FOUND } from './problems.js';
import { recoveryApi } from './recovery-api.js';

const MAX_BODY_BYTES = 16 * 1024;
const MAX_CONNECTIONS = 20_000;
const TIME_TO_SEND_A_REQUEST = 15 * SECOND;
const TIME_TO_FINISH = 2 * SECOND;

export async function listenHttp(listener: Listener, service: Service): Promise<OpenListener> {
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const app = createApp(listener, service);
  const sockets = admitConnections(app.server as Server, listener, service);

  app.addHook('onRequest', async (_, reply) => void reply.headers(SECURITY_HEADERS));
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('application/json', { parseAs: 'string' }, (_, body, done) => done(null, body));
  answerErrorsAsProblems(app, service);
  await app.register(rateLimit, {
    max: () => service.config.limits.http_requests_per_minute,
    timeWindow: MINUTE,
    cache: 50_000,
  });

  // Looked up on each request, so that a reload changes what is served without closing the port.
  const serves = (name: HttpService): boolean =>
    service.config.listen.some((now) => now.url === listener.url && isServedBy(now, name));
  const offer = (name: HttpService, addRoutes: (scope: FastifyInstance) => void): unknown =>
    app.register(async (scope) => {
      scope.addHook('onRequest', async () => {
        if (!serves(name)) throw NOT_FOUND;
      });
      addRoutes(scope);
    });

  servePages(app, 'assets');
  app.get('/', (_, reply) => reply.redirect(serves('portal') ? '/portal/' : serves('console') ? '/console/' : '/app/'));
  offer('authenticator', (scope) => {
    servePages(scope, 'app');
    servePages(scope, 'enroll');
    deviceApi(scope, service, closing.signal);
    enrolmentApi(scope, service);
  });
  offer('metrics', (scope) => {
    // A listener that does not name what it serves may well face the internet, perhaps through a reverse proxy.
    scope.addHook('onRequest', async ({ socket, headers }) => {
      const isNamed = service.config.listen.some((now) => now.url === listener.url && now.serves);
      const isLocal =
        isLoopback(socket.remoteAddress ?? '') &&
        !headers['x-forwarded-for'] &&
        !headers['x-real-ip'] &&
        !headers.forwarded;
      if (!isNamed && !isLocal) throw NOT_FOUND;
    });
    monitoring(scope, service);
  });
  offer('portal', (scope) => servePages(scope, 'portal'));
  offer('portal', (scope) => portalApi(scope, service));
  offer('portal', (scope) => recoveryApi(scope, service));
  offer('console', (scope) => servePages(scope, 'console'));
  offer('console', (scope) => consoleApi(scope, service, closing.signal));
  offer('api', (scope) => nativeApi(scope, service, closing.signal));
  offer('api', (scope) => duoApis(scope, service, closing.signal));

  await app.listen({ host: listener.host, port: listener.port, ipv6Only: true });
  return {
    async close() {
      closing.abort();
      const idle = setInterval(() => app.server.closeIdleConnections(), 50);
      const deadline = setTimeout(() => {
        for (const socket of sockets) socket.destroy();
      }, TIME_TO_FINISH);
      await app.close();
      clearInterval(idle);
      clearTimeout(deadline);
    },
  };
}

function createApp({ scheme, asksForCertificate }: Listener, service: Service): FastifyInstance {
  const timeouts = { headersTimeout: TIME_TO_SEND_A_REQUEST, connectionsCheckingInterval: 5 * SECOND };
  const options = {
    bodyLimit: MAX_BODY_BYTES,
    requestTimeout: TIME_TO_SEND_A_REQUEST,
    // No hook runs for a path that cannot be decoded.
    frameworkErrors: (_error: unknown, _request: unknown, reply: FastifyReply) => {
      const problem = { status: 400, code: 'invalid', detail: 'The address is not well formed.' };
      void reply.code(400).headers(SECURITY_HEADERS).type('application/problem+json').send(problem);
    },
    routerOptions: { maxParamLength: 4096 },
    trustProxy: (address: string) =>
      isIP(address ?? '') !== 0 && specificity(service.config.trusted_proxies ?? [], address) >= 0,
  };
  if (scheme === 'http') return Fastify({ ...options, http: timeouts });
  const https = {
    ...service.certificate?.credentials,
    ...timeouts,
    handshakeTimeout: TIME_TO_SEND_A_REQUEST,
    // A key is bound to one certificate's fingerprint, so no CA need vouch for it.
    requestCert: asksForCertificate,
    rejectUnauthorized: false,
  };
  return Fastify({ ...options, https }) as unknown as FastifyInstance;
}

/** Bounds the connections, and gives each new one the current certificate. */
function admitConnections(server: Server, listener: Listener, service: Service): Set<Socket> {
  const sockets = new Set<Socket>();
  const shares = new FairShare();
  let presented = service.certificate;
  server.prependListener('connection', (socket: Socket) => {
    if (listener.scheme === 'https' && service.certificate && service.certificate !== presented) {
      presented = service.certificate;
      server.setSecureContext(presented.credentials);
    }
    const source = socket.remoteAddress ?? '';
    const release = shares.take(source, MAX_CONNECTIONS);
    sockets.add(socket);
    socket.once('close', () => {
      sockets.delete(socket);
      release?.();
    });
    if (release) return;
    service.notices.tell('too_many_connections', source, { detail: listener.url });
    setImmediate(() => socket.destroy());
  });
  return sockets;
}
