import type { TLSSocket } from 'node:tls';
import type { FastifyInstance, FastifyRequest, RouteShorthandOptions } from 'fastify';
import { z } from 'zod';
import type { Principal } from '../../../admin/access.js';
import { keyWithSecret, type Presenter, principalOf } from '../../../admin/key-callers.js';
import { publicKeys } from '../../../admin/signing.js';
import { MEBIBYTE } from '../../../config/read-file.js';
import { API } from '../../../core/admin-api.js';
import { MINUTE } from '../../../core/clock.js';
import { Refusal } from '../../../core/errors.js';
import type { Service } from '../../service.js';
import { hangUpOf } from '../guards.js';
import { bodyOf } from '../problems.js';
import { openApiDocument } from './openapi.js';
import type { Connection } from './operation.js';
import { OPERATIONS } from './operations.js';

const MAX_BODY_BYTES = MEBIBYTE;
const MAX_FILE_BYTES = 32 * MEBIBYTE;

export function apiLimits(service: Service): RouteShorthandOptions {
  return {
    bodyLimit: MAX_BODY_BYTES,
    config: { rateLimit: { max: () => service.config.limits.api_requests_per_minute, timeWindow: MINUTE } },
  };
}

export function nativeApi(app: FastifyInstance, service: Service, closing: AbortSignal): void {
  let document: object | undefined;
  app.get(`${API}/openapi.json`, async () => {
    document ??= openApiDocument(OPERATIONS);
    return document;
  });
  app.get('/.well-known/jwks.json', () => publicKeys(service.admin('')));
  addOperations(app, API, service, closing, async (request) => {
    const secret = /^Bearer +(\w{1,100})$/i.exec(request.headers.authorization ?? '')?.[1];
    const admin = service.admin('');
    const key = secret && (await keyWithSecret(admin, secret));
    if (!key)
      throw new Refusal(
        'unauthenticated',
        secret ? 'No API key has this secret.' : 'Send an API key as "Authorization: Bearer SECRET".',
      );
    return principalOf(admin, key, presenterOf(request));
  });
}

/** The console has the same operations under a prefix of its own. Only who is asking is found out differently. */
export function addOperations(
  app: FastifyInstance,
  prefix: string,
  service: Service,
  closing: AbortSignal,
  identify: (request: FastifyRequest) => Promise<Principal>,
): void {
  const connections = new WeakMap<FastifyRequest, Connection>();
  for (const operation of OPERATIONS) {
    app.route({
      method: operation.method,
      url: prefix + operation.path.replace(/\{(\w+)\}/g, ':$1'),
      ...apiLimits(service),
      ...(operation.isLarge && { bodyLimit: MAX_FILE_BYTES }),
      // Before the body is read, so that a stranger cannot make us hold a large one.
      async preParsing(request, reply) {
        const connection = {
          service,
          principal: await identify(request),
          source: request.ip,
          closing,
          stop: [closing, hangUpOf(reply)],
        };
        operation.authorise(connection);
        connections.set(request, connection);
      },
      async handler(request, reply) {
        const body = request.body ? bodyOf(request, z.unknown()) : undefined;
        const input = {
          params: { ...(request.params as Record<string, string>) },
          query: { ...(request.query as object) },
          body,
        };
        const result = await operation.perform(connections.get(request) as Connection, input);
        if (operation.isCsv)
          reply
            .type('text/csv; charset=utf-8')
            .header('content-disposition', 'attachment; filename="sallyport-log.csv"');
        return result;
      },
    });
  }
}

export function presenterOf({ ip, socket, headers }: FastifyRequest): Presenter {
  const certificate = (socket as Partial<TLSSocket>).getPeerCertificate?.().fingerprint256;
  const person = headers['sallyport-on-behalf-of'];
  return {
    address: ip,
    certificate: certificate?.replaceAll(':', '').toLowerCase(),
    // Node reads a header as Latin-1.
    onBehalfOf: person === undefined ? undefined : Buffer.from(String(person), 'latin1').toString(),
  };
}
