import type { FastifyInstance } from 'fastify';
import type { Service } from '../service.js';

const PROMETHEUS_TEXT = 'text/plain; version=0.0.4; charset=utf-8';

export function monitoring(app: FastifyInstance, service: Service): void {
  // A refused probe would make a balancer take a healthy node out.
  const unlimited = { config: { rateLimit: false } } as const;

  app.get('/healthz', unlimited, async () => ({ alive: true }));
  app.get('/readyz', unlimited, async (_, reply) => {
    const health = await service.health();
    return reply.code(health.ready ? 200 : 503).send(health);
  });
  app.get('/metrics', async (_, reply) => reply.type(PROMETHEUS_TEXT).send(await service.metrics()));
}
