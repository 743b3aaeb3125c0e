import { z } from 'zod';
import { actingAs, type Intent, type Principal } from '../../../admin/access.js';
import type { Admin } from '../../../admin/admin.js';
import { parseTime } from '../../../admin/parse-time.js';
import { hasControlCharacter } from '../../../core/names.js';
import type { Scope } from '../../../core/rights.js';
import type { Service } from '../../service.js';
import { checked } from '../problems.js';

export type Method = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
type Shape = z.ZodRawShape;
type ParameterNames<Path extends string> = Path extends `${string}{${infer Name}}${infer Rest}`
  ? Name | ParameterNames<Rest>
  : never;

/** What the connection knows, whichever operation it asks for. */
export interface Connection {
  service: Service;
  principal: Principal;
  source: string;
  /** Aborted when the listener closes. A callback outlives its caller's connection, but not this. */
  closing: AbortSignal;
  /** That, and the client hanging up. */
  stop: AbortSignal[];
}

interface Call<Path extends string, Query extends Shape, Body> extends Connection {
  admin: Admin;
  params: Record<ParameterNames<Path>, string>;
  query: z.output<z.ZodObject<Query>>;
  body: Body;
}

interface Terms<Query extends Shape, Body> {
  summary: string;
  /** `null` where any caller will do. */
  scope: Scope | null;
  reach?: Intent['reach'];
  query?: Query;
  body?: z.ZodType<Body>;
  /** What the OpenAPI document says of the body, where the configuration's own schema is what judges it. */
  bodyIs?: 'applications' | 'policies';
  /** It takes a file, and so a larger body, and has no place in a bulk request. */
  isLarge?: boolean;
  /** It answers with a stream of CSV. */
  isCsv?: boolean;
}

/** One thing that the API does. The route, the checks, the bulk request and the OpenAPI document all come from this. */
export interface Operation extends Omit<Terms<Shape, unknown>, 'query'> {
  method: Method;
  path: string;
  query: z.ZodObject;
  /** Checks who asks, then what, and acts. */
  perform(
    connection: Connection,
    input: { params: Record<string, string>; query: unknown; body: unknown },
  ): Promise<unknown>;
  /** The first of those checks, for use before a body is read. */
  authorise(connection: Connection, realm?: string): Admin;
}

export function operation<Path extends string, Query extends Shape = Record<never, never>, Body = undefined>(
  method: Method,
  path: Path,
  terms: Terms<Query, Body>,
  handle: (call: Call<Path, Query, Body>) => Promise<unknown>,
): Operation {
  const querySchema = z.strictObject({
    realm: line.optional().describe('The realm, where there are several.'),
    ...terms.query,
  });
  const authorise = ({ service, principal }: Connection, realm?: string): Admin =>
    actingAs(service.admin(''), principal, {
      scope: terms.scope ?? undefined,
      isChange: method !== 'GET',
      reach: terms.reach,
      realm,
    });
  return {
    ...terms,
    method,
    path,
    query: querySchema,
    authorise,
    async perform(connection, input) {
      authorise(connection);
      const query = checked(input.query, querySchema) as Call<Path, Query, Body>['query'] & { realm?: string };
      const params = checked(input.params, z.record(z.string(), line)) as Call<Path, Query, Body>['params'];
      const body = checked(input.body ?? {}, terms.body ?? z.strictObject({})) as Body;
      return handle({ ...connection, admin: authorise(connection, query.realm), params, query, body });
    },
  };
}

export const line = z
  .string()
  .max(1024)
  .refine((text) => !hasControlCharacter(text), { error: 'cannot hold a control character' });
export const name = line.min(1);
export const secretText = z.string().min(1).max(1024);
export const signedText = z.string().min(1).max(16_384);
export const applicationName = name.optional().describe('Needed only if the key could mean several.');
export const yesOrNo = z.enum(['true', 'false']).transform((text) => text === 'true');

function isTime(text: string): boolean {
  try {
    return parseTime(text, 0) >= 0;
  } catch {
    return false;
  }
}

const TIME_FORM = 'a duration such as 8h, or a time such as 2030-01-31T17:00Z';
export const time = z
  .string()
  .refine(isTime, { error: `must be ${TIME_FORM}` })
  .describe(`From now: ${TIME_FORM}.`);
export const timeOr = (word: string): z.ZodString =>
  z
    .string()
    .refine((text) => text === word || isTime(text), { error: `must be "${word}", ${TIME_FORM}` })
    .describe(`\`${word}\`, ${TIME_FORM}.`);

export const paging = {
  cursor: z.string().max(4096).optional().describe('The `next_cursor` of the page before.'),
  limit: z.coerce.number().int().min(1).max(1000).default(100),
};

export const waiting = {
  wait: z.coerce.number().min(0).max(60).default(0).describe('Seconds to wait while the status is `pending`.'),
};

export function wholePage<Item>(items: Item[]): { items: Item[]; next_cursor: null } {
  return { items, next_cursor: null };
}
