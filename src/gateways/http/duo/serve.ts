import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Principal } from '../../../admin/access.js';
import { principalOf, secretsOf } from '../../../admin/key-callers.js';
import { GLOBAL } from '../../../config/stored.js';
import { seconds } from '../../../core/clock.js';
import { BrokenSeal } from '../../../store/vault.js';
import type { Service } from '../../service.js';
import { apiLimits, presenterOf } from '../api/routes.js';
import { hangUpOf } from '../guards.js';
import { DuoFailure, envelopeOf, failureFor, invalid, notFound } from './envelope.js';
import { readForm, valuesIn } from './form.js';
import { ID_FORM } from './ids.js';
import { Params } from './parameters.js';
import { DUO_ROUTES } from './routes.js';
import { credentialsIn, isSigned, type Message } from './signature.js';
import { OUT_OF_SERVICE } from './verdict.js';

export function duoApis(app: FastifyInstance, service: Service, closing: AbortSignal): void {
  // A signature covers the very bytes.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (_, body, done) => done(null, body));
  app.setErrorHandler((error, request, reply) => answerFailure(service, error, request, reply));

  app.get('/auth/v2/ping', apiLimits(service), async () => envelopeOf({ time: seconds(service.clock()) }));
  for (const prefix of ['/admin', '/auth', '/rest'])
    for (const url of [prefix, `${prefix}/*`])
      app.all(url, { ...apiLimits(service), preParsing: refuseUnsupported }, refuseUnsupported);

  for (const route of DUO_ROUTES) {
    app.route({
      method: route.method,
      url: route.path,
      ...apiLimits(service),
      exposeHeadRoute: false,
      async preParsing(request) {
        // A word in an id's place, as in /policies/summary, is an endpoint that we lack.
        if (!Object.values(request.params as object).every((id) => ID_FORM.test(id) || id === GLOBAL))
          await refuseUnsupported();
        credentialsIn(request.headers, service.clock());
      },
      async handler(request, reply) {
        const message = messageOf(request);
        const principal = await authenticate(service, request, message);
        const connection = { service, principal, source: request.ip, closing, stop: [closing, hangUpOf(reply)] };
        return envelopeOf(await route.perform(connection, request.params as object, paramsOf(message)));
      },
    });
  }
}

async function refuseUnsupported(): Promise<never> {
  throw notFound('Sallyport does not support this method and path; see docs/duo-api.md');
}

/** The query of a request with a body is not signed, and so is not read. */
function messageOf({ method, url, headers, body }: FastifyRequest): Message {
  const [path = '', ...query] = url.split('?');
  if (method === 'GET' || method === 'DELETE')
    return { method, path, headers, pairs: readForm(query.join('?')), body: Buffer.alloc(0) };
  const bytes = Buffer.isBuffer(body) ? body : Buffer.alloc(0);
  return /^application\/json\b/i.test(headers['content-type'] ?? '')
    ? { method, path, headers, body: bytes }
    : { method, path, headers, pairs: readForm(bytes.toString('latin1')) };
}

function paramsOf({ pairs, body }: Message): Params {
  if (pairs) return new Params(valuesIn(pairs));
  try {
    return new Params(JSON.parse(String(body) || '{}'));
  } catch {
    throw invalid('body: must be a JSON object');
  }
}

async function authenticate(service: Service, request: FastifyRequest, message: Message): Promise<Principal> {
  const admin = service.admin('');
  const credentials = credentialsIn(request.headers, service.clock());
  const key = await service.store.read.apiKeys.byId(credentials.keyId);
  if (!key) throw new DuoFailure(40102, 'Invalid integration key in request credentials');
  if (secretsOf(admin, key).length === 0) await service.store.refreshKeys();
  const secrets = secretsOf(admin, key);
  if (secrets.length === 0) throw new BrokenSeal(`the secret of the API key ${key.id} is damaged; rotate it`);
  if (!isSigned(message, credentials, secrets)) throw new DuoFailure(40103, 'Invalid signature in request credentials');
  // No signature covers Sallyport-On-Behalf-Of.
  return principalOf(admin, key, { ...presenterOf(request), onBehalfOf: undefined });
}

/** Some clients let the user in on a 5xx, so the Auth API never gives one. */
function answerFailure(service: Service, error: unknown, request: FastifyRequest, reply: FastifyReply): FastifyReply {
  const url = request.routeOptions.url ?? '';
  let failure = failureFor(error, service);
  if (failure.status >= 500 && url.startsWith('/auth/')) {
    if (DUO_ROUTES.some(({ path, decidesLogin }) => decidesLogin && path === url))
      return reply.code(200).send(envelopeOf(OUT_OF_SERVICE));
    failure = new DuoFailure(42401, failure.message);
  }
  if ([401, 403, 429].includes(failure.status))
    service.notices.tell('http_refused', request.ip, {
      detail: `${failure.code} at ${url}: ${failure.detail ?? failure.message}`,
    });
  return reply.code(failure.status).send(envelopeOf(failure));
}
