import { STATUS_CODES } from 'node:http';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { z } from 'zod';
import type { Problem } from '../../core/device-protocol.js';
import { BadFile, type LineFault, Outage, Refusal, type RefusalCode } from '../../core/errors.js';
import type { Service } from '../service.js';

/** A refusal with its status. The message is shown to the user. */
export class HttpProblem extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
    readonly more: { field?: string; faults?: LineFault[] } = {},
  ) {
    super(message);
  }
}

export const UNAVAILABLE = new HttpProblem(
  503,
  'unavailable',
  'The server cannot do this right now. Try again in a moment.',
);
export const NOT_FOUND = new HttpProblem(404, 'no_such_page', 'There is nothing at this address.');

const REFUSAL_STATUS: Record<RefusalCode, number> = {
  invalid: 400,
  unauthenticated: 401,
  forbidden: 403,
  not_found: 404,
  conflict: 409,
};
/** These come in ordinary use, or are in the audit record already. */
const NOT_WORTH_A_WARNING = ['no_such_page', 'unauthenticated', 'login_failed', 'unavailable'];

export function answerErrorsAsProblems(app: FastifyInstance, service: Service): void {
  app.setNotFoundHandler(() => Promise.reject(NOT_FOUND));
  app.setErrorHandler((error, request, reply) => {
    const problem = problemFor(error, service);
    const { status, code } = problem;
    if (!NOT_WORTH_A_WARNING.includes(code)) {
      service.notices.tell('http_refused', request.ip, { detail: `${code} at ${request.routeOptions.url}` });
    }
    if (status === 401 && request.url.startsWith('/api/')) reply.header('www-authenticate', 'Bearer');
    return reply
      .code(status)
      .type('application/problem+json')
      .send({ ...problem, time: service.clock() });
  });
}

/** RFC 9457 */
export function problemFor(
  error: unknown,
  service: Service,
): Problem & HttpProblem['more'] & { status: number; title?: string } {
  const { status, code, message, more } = asProblem(error, service);
  return { status, title: STATUS_CODES[status], code, detail: message, ...more };
}

function asProblem(error: unknown, { log }: Service): HttpProblem {
  if (error instanceof HttpProblem) return error;
  if (error instanceof BadFile)
    return new HttpProblem(400, 'bad_file', `Nothing was imported. ${error.message.split('\n')[0]}`, {
      faults: error.faults,
    });
  if (error instanceof Refusal) {
    const field = error.code === 'invalid' ? /^([a-z_.]+): /.exec(error.message)?.[1] : undefined;
    return new HttpProblem(REFUSAL_STATUS[error.code], error.code, error.message, { field });
  }
  const { statusCode = 500, message } = error as { statusCode?: number; message: string };
  if (statusCode === 429)
    return new HttpProblem(429, 'rate_limited', 'Too many requests. Wait a minute, then try again.');
  if (statusCode < 500) return new HttpProblem(statusCode, statusCode === 413 ? 'too_large' : 'invalid', message);
  log.error(
    error instanceof Outage ? { reason: error.reason, hint: message } : { err: error },
    'an HTTP request failed',
  );
  return UNAVAILABLE;
}

/** Bodies arrive as text, since a device signs those very bytes. */
export function bodyOf<Schema extends z.ZodType>(request: FastifyRequest, schema: Schema): z.output<Schema> {
  let content: unknown;
  try {
    content = JSON.parse(String(request.body), refuseProto);
  } catch (error) {
    if (error instanceof HttpProblem) throw error;
    throw new HttpProblem(400, 'invalid', 'The body is not JSON.');
  }
  return checked(content, schema);
}

/** The schemas would drop it without a word, even from details that are to be signed. */
function refuseProto(field: string, value: unknown): unknown {
  if (field === '__proto__') throw new HttpProblem(400, 'invalid', `${field}: cannot be a name here`, { field });
  return value;
}

export function checked<Schema extends z.ZodType>(content: unknown, schema: Schema): z.output<Schema> {
  const { data, error } = schema.safeParse(content);
  const [issue] = error?.issues ?? [];
  if (!issue) return data as z.output<Schema>;
  const isUnknown = issue.code === 'unrecognized_keys';
  const field = [...issue.path, ...(isUnknown ? issue.keys.slice(0, 1) : [])].join('.').slice(0, 200) || 'body';
  const message = isUnknown
    ? 'is not known here'
    : issue.message.endsWith('received undefined')
      ? 'is required'
      : issue.message;
  throw new HttpProblem(400, 'invalid', `${field}: ${message}`, { field });
}
