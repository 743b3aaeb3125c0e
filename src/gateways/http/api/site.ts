import { z } from 'zod';
import { realmsOf } from '../../../admin/admin.js';
import { changeKey, createKey, listKeys, removeKey, rotateKey } from '../../../admin/api-keys.js';
import { listEmergencies, startEmergency, stopEmergency } from '../../../admin/emergency.js';
import { SCOPE_WORDS } from '../../../admin/key-terms.js';
import { overview } from '../../../admin/overview.js';
import { listRoles, setRole } from '../../../admin/roles.js';
import { type Kind, listSettings, putSetting, removeSetting, showSetting } from '../../../admin/settings.js';
import { rotateSigningKey } from '../../../admin/signing.js';
import { syncRealm } from '../../../admin/sync/sync.js';
import { sendTestMessage } from '../../../admin/test-message.js';
import { networks } from '../../../config/fields.js';
import type { Caller } from '../../../core/admin-api.js';
import { CHANNELS } from '../../../core/factor-names.js';
import { ROLES } from '../../../core/rights.js';
import { name, type Operation, operation, time, timeOr, wholePage } from './operation.js';

const keyTerms = {
  scopes: z.array(z.enum(SCOPE_WORDS)).min(1),
  application: name.optional(),
  realm: name.optional(),
  groups: z.array(name).min(1).optional(),
  networks: networks.transform((parsed) => parsed.map(({ text }) => text)).optional(),
  certificate: z.string().max(8192).optional().describe('In PEM, or its SHA-256 fingerprint.'),
  expires: timeOr('never').optional(),
};

function settingOperations(kind: Kind, noun: string): Operation[] {
  const reading = { scope: 'read', reach: kind === 'policies' ? 'site' : undefined } as const;
  const writing = { scope: 'configure', reach: 'site' } as const;
  const one = `/${kind}/{name}` as const;
  return [
    operation(
      'GET',
      `/${kind}`,
      { summary: `List the ${kind} of the file and the store`, ...reading },
      async ({ admin }) => wholePage(await listSettings(admin, kind)),
    ),
    operation('GET', one, { summary: `One ${noun}`, ...reading }, ({ admin, params }) =>
      showSetting(admin, kind, params.name),
    ),
    operation(
      'PUT',
      one,
      {
        summary: `Make or replace a stored ${noun}`,
        ...writing,
        body: z.record(z.string(), z.unknown()),
        bodyIs: kind,
      },
      ({ admin, params, body }) => putSetting(admin, kind, params.name, body),
    ),
    operation('DELETE', one, { summary: `Remove a stored ${noun}`, ...writing }, ({ admin, params }) =>
      removeSetting(admin, kind, params.name).then(() => params),
    ),
  ];
}

const granting = { scope: 'grant', reach: 'site' } as const;

export const siteOperations = [
  operation(
    'GET',
    '/caller',
    { summary: 'Who is calling, and with what rights', scope: null },
    async ({ admin, principal }): Promise<Caller> => {
      const { actor, scopes, realm, groups = null, application = null, person } = principal;
      const realms = realm === undefined ? realmsOf(admin) : [realm];
      return {
        actor,
        issuer: admin.config.issuer,
        user: person?.name ?? null,
        role: person?.role ?? null,
        scopes,
        realms,
        groups,
        application,
      };
    },
  ),
  operation(
    'GET',
    '/overview',
    {
      summary: 'Counts of logins, failures and users',
      scope: 'log',
      reach: 'realm',
      query: { days: z.coerce.number().int().min(1).max(180).default(1) },
    },
    ({ admin, query }) => overview(admin, query.days),
  ),
  operation(
    'GET',
    '/nodes',
    { summary: 'The health of each node, and of its directories', scope: 'read', reach: 'site' },
    async ({ service }) => {
      const own = await service.nodeReport();
      return wholePage([
        own,
        ...(await service.store.read.nodes.all(service.clock())).filter((node) => node.name !== own.name),
      ]);
    },
  ),

  ...settingOperations('applications', 'application'),
  ...settingOperations('policies', 'policy'),

  operation(
    'GET',
    '/emergencies',
    { summary: 'The emergencies in force', scope: 'read', reach: 'site' },
    async ({ admin }) => wholePage(await listEmergencies(admin)),
  ),
  operation(
    'POST',
    '/emergencies',
    {
      summary: 'Make a password alone enough, for a while',
      scope: 'configure',
      reach: 'site',
      body: z.strictObject({ until: time, reason: name, application: name.optional() }),
    },
    ({ admin, body }) => startEmergency(admin, body),
  ),
  operation(
    'DELETE',
    '/emergencies',
    {
      summary: 'Demand second factors again',
      scope: 'configure',
      reach: 'site',
      query: { application: name.optional() },
    },
    async ({ admin, query }) => wholePage(await stopEmergency(admin, query.application)),
  ),
  operation(
    'POST',
    '/syncs',
    {
      summary: 'Sync a realm with its directory',
      scope: 'configure',
      reach: 'realm',
      body: z.strictObject({ dry_run: z.boolean().default(false), force: z.boolean().default(false) }),
    },
    ({ admin, body }) => syncRealm(admin, { dryRun: body.dry_run, force: body.force }),
  ),
  operation(
    'POST',
    '/test-messages',
    {
      summary: 'Send a code that opens nothing',
      scope: 'configure',
      reach: 'site',
      body: z.strictObject({ channel: z.enum(CHANNELS), to: name, language: name.optional() }),
    },
    ({ admin, body }) => sendTestMessage(admin, body.channel, body.to, body.language),
  ),

  operation('GET', '/api-keys', { summary: 'List the API keys', ...granting }, async ({ admin }) =>
    wholePage(await listKeys(admin)),
  ),
  operation(
    'POST',
    '/api-keys',
    {
      summary: 'Make a key. The answer has its secret, this once',
      ...granting,
      body: z.strictObject({ name, ...keyTerms }),
    },
    ({ admin, body }) => createKey(admin, body.name, body),
  ),
  operation(
    'PUT',
    '/api-keys/{key}',
    { summary: "Replace a key's terms", ...granting, body: z.strictObject(keyTerms) },
    ({ admin, params, body }) => changeKey(admin, params.key, body),
  ),
  operation(
    'POST',
    '/api-keys/{key}/rotate',
    { summary: 'Give a key a new secret', ...granting, body: z.strictObject({ overlap: time.optional() }) },
    ({ admin, params, body }) => rotateKey(admin, params.key, body.overlap),
  ),
  operation('DELETE', '/api-keys/{key}', { summary: 'Remove a key', ...granting }, ({ admin, params }) =>
    removeKey(admin, params.key),
  ),

  operation(
    'POST',
    '/signing-keys',
    {
      summary: 'Replace the key that signs tickets, proofs and callbacks',
      ...granting,
      body: z.strictObject({ forget: z.boolean().default(false) }),
    },
    ({ admin, body }) => rotateSigningKey(admin, body),
  ),

  operation('GET', '/roles', { summary: 'Who has which role in the console', ...granting }, async ({ admin }) =>
    wholePage(await listRoles(admin)),
  ),
  operation(
    'PUT',
    '/users/{user}/role',
    {
      summary: 'Give a role',
      ...granting,
      body: z.strictObject({ role: z.enum(ROLES), limit_to: z.array(name).min(1).optional() }),
    },
    ({ admin, params, body }) => setRole(admin, params.user, { role: body.role, groups: body.limit_to }),
  ),
  operation('DELETE', '/users/{user}/role', { summary: 'Take a role away', ...granting }, ({ admin, params }) =>
    setRole(admin, params.user, undefined),
  ),
];
