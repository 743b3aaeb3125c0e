import { parse as parseQuery } from 'node:querystring';
import { z } from 'zod';
import { API } from '../../../core/admin-api.js';
import { HttpProblem, problemFor } from '../problems.js';
import { logOperations } from './log.js';
import { loginOperations } from './logins.js';
import { type Connection, type Operation, operation } from './operation.js';
import { siteOperations } from './site.js';
import { ticketOperations } from './tickets.js';
import { tokenOperations } from './tokens.js';
import { userOperations } from './users.js';

const MAX_IN_BULK = 200;

const ADMINISTRATION = [...userOperations, ...tokenOperations, ...logOperations, ...siteOperations];

const item = z.strictObject({
  method: z.enum(['GET', 'POST', 'PUT', 'PATCH', 'DELETE']),
  path: z.string().max(4096).describe(`Such as \`/users/alice/unlock\`, with or without \`${API}\`.`),
  body: z.unknown().optional(),
});

const bulk = operation(
  'POST',
  '/bulk',
  {
    summary: 'Several operations in order. Each is checked, and reported, by itself',
    scope: null,
    body: z.strictObject({ operations: z.array(item).min(1).max(MAX_IN_BULK) }),
  },
  async ({ body, query, ...connection }) => {
    const results: { status: number; body: unknown }[] = [];
    for (const one of body.operations) {
      try {
        results.push({ status: 200, body: await performOne(connection, one, query) });
      } catch (error) {
        const problem = problemFor(error, connection.service);
        results.push({ status: problem.status, body: problem });
      }
    }
    return { results };
  },
);

export const OPERATIONS: Operation[] = [...loginOperations, ...ticketOperations, ...ADMINISTRATION, bulk];

function performOne(
  connection: Connection,
  { method, path: written, body }: z.output<typeof item>,
  outerQuery: object,
): Promise<unknown> {
  const [, path = '', search = ''] =
    /^([^?]*)\??(.*)$/s.exec(written.startsWith(API) ? written.slice(API.length) : written) ?? [];
  for (const candidate of ADMINISTRATION.filter((one) => one.method === method && !one.isLarge && !one.isCsv)) {
    const match = new RegExp(`^${candidate.path.replace(/\{(\w+)\}/g, '(?<$1>[^/]+)')}$`).exec(path);
    if (!match) continue;
    const params = Object.fromEntries(Object.entries(match.groups ?? {}).map(([name, value]) => [name, decode(value)]));
    return candidate.perform(connection, { params, query: { ...outerQuery, ...parseQuery(search) }, body });
  }
  throw new HttpProblem(404, 'no_such_page', 'path: no operation that can be part of a bulk request is there');
}

function decode(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    throw new HttpProblem(400, 'invalid', 'path: is not well formed');
  }
}
