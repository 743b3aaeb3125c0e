import { z } from 'zod';
import { jsonSchema } from '../../../config/schema.js';
import { API } from '../../../core/admin-api.js';
import { packageVersion } from '../../../core/package.js';
import type { Operation } from './operation.js';

type Schema = z.core.JSONSchema.BaseSchema;

const PROBLEM = {
  type: 'object',
  required: ['status', 'code', 'detail'],
  properties: {
    status: { type: 'integer' },
    title: { type: 'string' },
    code: { type: 'string', description: 'Stable, for programs.' },
    detail: { type: 'string', description: 'For people. It names the field at fault.' },
    field: { type: 'string' },
    faults: { type: 'array', description: 'The bad lines of a file.', items: { type: 'object' } },
  },
};

/** OpenAPI 3.1, made from the schemas that judge the requests. */
export function openApiDocument(operations: Operation[]): object {
  const paths: Record<string, Record<string, object>> = {};
  const configuration = jsonSchema().properties as Record<string, Schema>;
  for (const one of operations)
    paths[API + one.path] = { ...paths[API + one.path], [one.method.toLowerCase()]: describe(one, configuration) };
  return {
    openapi: '3.1.0',
    info: { title: 'Sallyport', version: packageVersion() },
    security: [{ key: [] }],
    paths,
    components: { securitySchemes: { key: { type: 'http', scheme: 'bearer' } }, schemas: { Problem: PROBLEM } },
  };
}

function describe(
  { method, path, summary, scope, reach, query, body, bodyIs, isCsv }: Operation,
  configuration: Record<string, Schema>,
): object {
  const { properties = {}, required = [] } = schemaOf(query);
  const bodySchema = bodyIs ? (configuration[bodyIs]?.additionalProperties as Schema) : body && schemaOf(body);
  return {
    operationId: `${method.toLowerCase()}${path.replace(/[^a-z]+([a-z]?)/g, (_, letter: string) => letter.toUpperCase())}`,
    tags: [path.split(/[/.]/)[1]],
    summary,
    description: `${scope ? `Needs the scope \`${scope}\`.` : 'Any key will do.'}${reach ? ` The key must reach the whole ${reach}.` : ''}`,
    'x-scope': scope,
    parameters: [
      ...[...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
        name,
        in: 'path',
        required: true,
        schema: { type: 'string' },
      })),
      ...Object.entries(properties).map(([name, schema]) => ({
        name,
        in: 'query',
        required: required.includes(name),
        schema,
      })),
    ],
    ...(bodySchema && {
      requestBody: {
        required: Boolean(bodySchema.required?.length),
        content: { 'application/json': { schema: bodySchema } },
      },
    }),
    responses: {
      200: {
        description: 'Done.',
        content: isCsv
          ? { 'text/csv': { schema: { type: 'string' } } }
          : { 'application/json': { schema: { type: 'object' } } },
      },
      default: {
        description: 'Refused, or unavailable.',
        content: { 'application/problem+json': { schema: { $ref: '#/components/schemas/Problem' } } },
      },
    },
  };
}

function schemaOf(schema: z.ZodType): Schema {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, { io: 'input' });
  return rest;
}
