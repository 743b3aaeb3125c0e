import { isIP } from 'node:net';
import { z } from 'zod';
import { Refusal } from '../core/errors.js';
import { type Application, applicationSchema } from './application-schema.js';
import { type DirectoryConfig, directorySchema } from './directory-schema.js';
import { duration, label, listOf, parsed, path, wholeNumber } from './fields.js';
import { type Endpoint, parseEndpoint } from './network.js';
import { type Policy, policySchema } from './policy-schema.js';

const LISTENER_PORTS = { radius: 1812, ldap: 389, ldaps: 636 };

export type Listener = Endpoint<keyof typeof LISTENER_PORTS>;

const listener = parsed((url): Listener => {
  const endpoint = parseEndpoint(url, LISTENER_PORTS);
  if (endpoint.host === 'localhost') return { ...endpoint, host: '127.0.0.1' };
  if (isIP(endpoint.host) === 0)
    throw new Refusal('invalid', `"${url}" must name an IP address, such as 0.0.0.0 or [::]`);
  return endpoint;
});

const limitsSchema = z.strictObject({
  logins_in_flight: wholeNumber(1, 100_000)
    .default(1000)
    .describe('Logins being checked at once. Past it, RADIUS requests are dropped and LDAP binds get `busy`.'),
  ldap_connections: wholeNumber(1, 100_000).default(1000).describe('Open LDAP connections. Further ones are closed.'),
  ldap_message_bytes: wholeNumber(1024, 256 * 1024 * 1024)
    .default(4 * 1024 * 1024)
    .describe('The largest LDAP request. Before a bind the limit is 64 KiB at most.'),
  ldap_idle_time: duration('100ms', '7d')
    .prefault('15m')
    .describe('An LDAP connection on which no whole message has moved for this long is closed.'),
});

export function configSchema(baseDir: string) {
  return z.strictObject({
    data_dir: path(baseDir)
      .prefault('/var/lib/sallyport')
      .describe('Holds the SQLite file and the sealing key. Made on first use.'),
    key_file: path(baseDir).optional().describe('The sealing key. By default `sealing.key` in `data_dir`.'),
    listen: listOf(listener)
      .prefault(['radius://127.0.0.1:1812'])
      .describe(
        'Where to listen: `radius://`, `ldap://` (with StartTLS if `tls` is set) or `ldaps://`, then an address ' +
          'and an optional port. `0.0.0.0` is every IPv4 address and `[::]` every IPv6 address.',
      ),
    tls: z
      .strictObject({
        cert_file: path(baseDir).describe("The listeners' certificate in PEM, followed by its chain."),
        key_file: path(baseDir).describe('Its private key in PEM, without a passphrase.'),
      })
      .optional(),
    issuer: label.default('Sallyport').describe('The name that authenticator apps show beside a code.'),
    log_level: z
      .enum(['debug', 'info', 'warn', 'error'])
      .default('info')
      .describe('The least severe log line to write. The audit record is complete at every level.'),
    limits: limitsSchema.prefault({}),
    policy: policySchema.optional(),
    directories: z.record(label, directorySchema(baseDir)).default({}),
    applications: z.record(label, applicationSchema(baseDir)).default({}),
  });
}

export type WrittenConfig = z.output<ReturnType<typeof configSchema>>;
export type Limits = WrittenConfig['limits'];

/** The file with its references resolved and its policies merged. */
export interface Config extends Omit<WrittenConfig, 'key_file' | 'policy' | 'directories' | 'applications'> {
  key_file: string;
  policy: Policy;
  directories: DirectoryConfig[];
  applications: Application[];
}

export function jsonSchema(): z.core.JSONSchema.BaseSchema {
  const schema = z.toJSONSchema(configSchema('/'), {
    io: 'input',
    // zod leaves out the default of a field that transforms its input, as numbers, flags and durations do here.
    override({ zodSchema, jsonSchema: field }) {
      const { def } = zodSchema._zod;
      const fallback = def.type === 'default' ? def.defaultValue : z.globalRegistry.get(zodSchema)?.default;
      if (fallback !== undefined && typeof fallback !== 'object') field.default = fallback;
    },
  });
  return { ...schema, title: 'Sallyport configuration' };
}
