import type { FastifyReply, FastifyRequest, RouteShorthandOptions } from 'fastify';
import { MINUTE } from '../../core/clock.js';
import { CSRF_HEADER } from '../../core/web-api.js';
import type { Service } from '../service.js';
import { HttpProblem } from './problems.js';

const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self' data:",
  "connect-src 'self'",
  "manifest-src 'self'",
  "worker-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join('; ');

export const SECURITY_HEADERS = {
  'content-security-policy': CONTENT_SECURITY_POLICY,
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-store',
};

export async function refuseOtherSites({ headers }: FastifyRequest): Promise<void> {
  if (headers[CSRF_HEADER] && (headers['sec-fetch-site'] ?? 'same-origin') === 'same-origin') return;
  throw new HttpProblem(403, 'cross_site', "This request did not come from one of Sallyport's own pages.");
}

/** For a route at which something can be guessed. */
export function tightlyLimited(service: Service): RouteShorthandOptions {
  const max = (): number => Math.floor(service.config.limits.http_requests_per_minute / 20);
  return { config: { rateLimit: { max, timeWindow: MINUTE } } };
}

/** Aborted if the client goes away before it has its answer. */
export function hangUpOf({ raw }: FastifyReply): AbortSignal {
  const hangUp = new AbortController();
  raw.once('close', () => raw.writableEnded || hangUp.abort());
  return hangUp.signal;
}
