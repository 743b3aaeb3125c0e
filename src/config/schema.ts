import { z } from 'zod';
import { Dictionary } from '../wire/radius/dictionary.js';
import { type Application, applicationSchema } from './application-schema.js';
import { consoleSchema } from './console-schema.js';
import { deliverySchema } from './delivery-schema.js';
import { type DirectoryConfig, directorySchema } from './directory-schema.js';
import { duration, label, listOf, networks, path, secret, text, wholeNumber } from './fields.js';
import { outboundProxySchema, portalSchema, recoverySchema, secureOrigin, webPushSchema } from './http-schema.js';
import { type Listener, listenerSchema } from './listener-schema.js';
import { type Policy, policySchema } from './policy-schema.js';

export type { Listener };

const limitsSchema = z.strictObject({
  logins_in_flight: wholeNumber(1, 100_000)
    .default(1000)
    .describe(
      'Logins being checked at once. One client gets three quarters, and waiting pushes do not count. Past it, RADIUS is silent and LDAP answers `busy`.',
    ),
  http_requests_per_minute: wholeNumber(20, 100_000_000)
    .default(1200)
    .describe('From one address. Those that try a password, a link or a pairing code get a twentieth of it.'),
  api_requests_per_minute: wholeNumber(20, 100_000_000)
    .default(60_000)
    .describe('From one address, to each route of the APIs and the console.'),
  eap_conversations: wholeNumber(1, 100_000)
    .default(1000)
    .describe('EAP logins under way. One client gets three quarters, and then its longest-waiting one is dropped.'),
  radsec_connections: wholeNumber(1, 100_000)
    .default(200)
    .describe('Open RadSec connections. One client gets three quarters. Further ones are closed.'),
  ldap_connections: wholeNumber(1, 100_000)
    .default(1000)
    .describe('Open LDAP connections. One client gets three quarters. Further ones are closed.'),
  ldap_message_bytes: wholeNumber(1024, 256 * 1024 * 1024)
    .default(4 * 1024 * 1024)
    .describe('The largest LDAP request. Before a bind the limit is 64 KiB at most.'),
  ldap_idle_time: duration('100ms', '7d')
    .prefault('15m')
    .describe('An LDAP connection on which no whole message has moved for this long is closed.'),
});

const pinsSchema = z.strictObject({
  min_length: wholeNumber(4, 12).default(6).describe('The fewest digits in a PIN. The most are 12.'),
  max_age: duration('1s', '3650d').optional().describe('After this long a PIN must be replaced. By default never.'),
});

function certificatesSchema(baseDir: string) {
  return z.strictObject({
    crl_files: z
      .array(path(baseDir))
      .default([])
      .describe(
        "Revocation lists, in PEM or DER, read again when they change. Once one is out of date, its issuer's certificates are refused.",
      ),
  });
}

function isTimeZone(timeZone: string): boolean {
  try {
    // Only "UTC" is spared the few milliseconds that Intl takes to start.
    return timeZone === 'UTC' || Boolean(new Intl.DateTimeFormat('en', { timeZone }));
  } catch {
    return false;
  }
}

export function configSchema(baseDir: string, dictionary: Dictionary) {
  return z.strictObject({
    data_dir: path(baseDir)
      .prefault('/var/lib/sallyport')
      .describe('Holds the SQLite file and the sealing key. Made on first use.'),
    database: secret(baseDir)
      .optional()
      .describe(
        '`postgres://USER:PASSWORD@HOST/NAME?sslmode=verify-full`, for several nodes. By default SQLite, in `data_dir`.',
      ),
    key_file: path(baseDir).optional().describe('The sealing key. By default `sealing.key` in `data_dir`.'),
    listen: listOf(listenerSchema)
      .prefault(['radius://127.0.0.1:1812'])
      .describe(
        'Where to listen: `radius://`, `radius-accounting://`, `radsec://`, `ldap://` (with StartTLS if `tls` is set), `ldaps://`, `https://`, or `http://` on ' +
          'loopback; then an address and an optional port. `0.0.0.0` is every IPv4 address and `[::]` every IPv6 ' +
          'address. `{url: https://…, serves: [authenticator, portal, console, api, metrics]}` limits what an HTTP listener serves, and ' +
          '`client_certificates: true` beside that makes it ask for one, for API keys that are bound to one.',
      ),
    public_url: secureOrigin
      .optional()
      .describe(
        'Where phones and browsers reach the authenticator. Links are made from it, and devices stay tied to it.',
      ),
    trusted_proxies: networks.optional().describe('Reverse proxies whose X-Forwarded-For is believed.'),
    outbound_proxy: outboundProxySchema(baseDir).optional(),
    tls: z
      .strictObject({
        cert_file: path(baseDir).describe("The listeners' certificate in PEM, followed by its chain."),
        key_file: path(baseDir).describe('Its private key in PEM, without a passphrase.'),
        client_ca_file: path(baseDir)
          .optional()
          .describe("The PEM certificates of the authorities that issue RadSec clients' certificates."),
      })
      .optional(),
    issuer: label.default('Sallyport').describe('The name that authenticator apps show beside a code.'),
    log_level: z
      .enum(['debug', 'info', 'warn', 'error'])
      .default('info')
      .describe('The least severe log line to write. The audit record is complete at every level.'),
    trace: z
      .strictObject({
        applications: listOf(text).optional().describe('Logs each step of the logins to these applications.'),
        users: listOf(text)
          .optional()
          .describe('Logs each step of the logins of these users. With both keys, both must match.'),
      })
      .optional(),
    dictionaries: z
      .array(path(baseDir))
      .default([])
      .describe('Further RADIUS dictionaries, in the format of FreeRADIUS 3.'),
    web_push: webPushSchema(baseDir).prefault({}),
    portal: portalSchema.prefault({}),
    console: consoleSchema.prefault({}),
    recovery: recoverySchema.prefault({}),
    certificates: certificatesSchema(baseDir).prefault({}),
    passkey_domain: z
      .string()
      .regex(/^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$/, { error: 'must be a domain in lower case, such as example.org' })
      .optional()
      .describe(
        "What passkeys are tied to, for good. By default the host of `public_url`; applications' own pages need a domain above both.",
      ),
    audit_retention: duration('1s', '36500d').prefault('400d').describe('Audit records older than this are removed.'),
    limits: limitsSchema.prefault({}),
    delivery: deliverySchema(baseDir).prefault({}),
    pins: pinsSchema.prefault({}),
    time_zone: text
      .refine(isTimeZone, { error: 'must be a time zone such as Europe/Berlin' })
      .default('UTC')
      .describe("For the rules' `days` and `hours`, and times in messages."),
    geoip_file: path(baseDir)
      .optional()
      .describe(
        'A MaxMind-format database of countries; `impossible_travel` needs one of cities. Read at start and reload.',
      ),
    policy: policySchema.optional(),
    policies: z.record(label, policySchema).default({}).meta({
      title: 'map of policies',
      description: "Named policies, for an application's `use_policy` and `group_policies`.",
    }),
    directories: z.record(label, directorySchema(baseDir, dictionary)).default({}),
    applications: z.record(label, applicationSchema(baseDir, dictionary)).default({}),
  });
}

export type WrittenConfig = z.output<ReturnType<typeof configSchema>>;
export type WrittenDirectory = WrittenConfig['directories'][string];
export type Limits = WrittenConfig['limits'];

/** The file with its references resolved and its policies merged. */
export interface Config
  extends Omit<WrittenConfig, 'key_file' | 'policy' | 'directories' | 'applications' | 'portal' | 'console'> {
  key_file: string;
  policy: Policy;
  directories: DirectoryConfig[];
  applications: Application[];
  portal: Application;
  console: Application;
  verification: Application;
  reset: Application;
  roles: WrittenConfig['console']['roles'];
  /** The file alone, parsed and as it was written, for putting stored applications and policies beside it. */
  file: {
    written: WrittenConfig;
    /** A function, so that the secrets in it do not show when the configuration is printed. */
    data(): Partial<Record<'applications' | 'policies' | 'policy', Record<string, unknown>>>;
  };
  dictionary: Dictionary;
}

export function jsonSchema(): z.core.JSONSchema.BaseSchema {
  const schema = z.toJSONSchema(configSchema('/', new Dictionary()), {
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
