import { type Admin, hasEntries, ownerOf } from '../../../admin/admin.js';
import { changeKey, createKey, removeKey, revealSecret, rotateKey } from '../../../admin/api-keys.js';
import type { KeyOrder } from '../../../admin/key-terms.js';
import { listSettings, putSetting, removeSetting } from '../../../admin/settings.js';
import { isoTime } from '../../../core/clock.js';
import { Refusal } from '../../../core/errors.js';
import type { Scope } from '../../../core/rights.js';
import type { ApiKey } from '../../../store/api-keys.js';
import { cut, found, invalid, named, paged } from './envelope.js';
import { groupNamesIn } from './groups.js';
import { groupIdOf, policyKeyOf } from './ids.js';
import type { Params } from './parameters.js';
import { type Call, type Route, route } from './route.js';
import { refuseNewClashes } from './stacking.js';
import { changeableApplication, policyWithKey, type Written } from './stored.js';

const GRANT = { scope: 'grant', reach: 'site' } as const;
const TYPES = ['adminapi', 'authapi', 'rest', 'radius', 'ldapproxy', 'unix'];
const MASK = '*'.repeat(40);
const PERMISSIONS: Record<string, Scope[]> = {
  adminapi_read_resource: ['read'],
  adminapi_write_resource: ['write', 'helpdesk'],
  adminapi_read_log: ['log'],
  adminapi_settings: ['configure'],
  adminapi_integrations: ['grant'],
};
/** Each is one scope with a wider permission, so it can be neither given nor withheld apart from that. */
const IMPLIED: Record<string, Scope> = { adminapi_info: 'read', adminapi_allow_to_set_permissions: 'grant' };

function typeOf({ terms }: ApiKey): string {
  return terms.notes?.type ?? (terms.scopes.every((scope) => scope === 'auth') ? 'authapi' : 'adminapi');
}

function viewOf({ config }: Admin, key: ApiKey, secret = MASK): object {
  const { scopes, networks = [], notes } = key.terms;
  const application = config.applications.find(({ name }) => name === key.terms.application);
  const groups = application?.allow_groups?.map((name) => groupIdOf({ realm: application.directory.realm, name }));
  const flags = [
    ...Object.entries(PERMISSIONS).map(([flag, [scope]]) => [flag, scope] as const),
    ...Object.entries(IMPLIED),
  ];
  return {
    integration_key: key.id,
    secret_key: secret,
    name: key.name,
    type: typeOf(key),
    notes: notes?.notes ?? '',
    greeting: notes?.greeting ?? '',
    policy_key: application?.use_policy && policyKeyOf(application.use_policy),
    groups_allowed: groups ?? [],
    user_access: groups ? 'PERMITTED_GROUPS' : 'ALL_USERS',
    networks_for_api_access: networks.join(','),
    ...Object.fromEntries(flags.map(([flag, scope]) => [flag, Number(scopes.some((one) => one === scope))])),
    adminapi_admins: 0,
    adminapi_admins_read: 0,
    self_service_allowed: false,
    username_normalization_policy: 'None',
  };
}

function scopesIn(params: Params, earlier: Scope[]): Scope[] {
  let scopes = earlier;
  for (const [flag, own] of Object.entries(PERMISSIONS)) {
    const isGiven = params.flag(flag);
    if (isGiven !== undefined) scopes = [...scopes.filter((scope) => !own.includes(scope)), ...(isGiven ? own : [])];
  }
  for (const [flag, scope] of Object.entries(IMPLIED)) {
    const wider = Object.keys(PERMISSIONS).find((one) => PERMISSIONS[one]?.includes(scope));
    if ((params.flag(flag) ?? scopes.includes(scope)) !== scopes.includes(scope))
      throw params.refusal(flag, `must be the same as ${wider}, since the two are one scope here`);
  }
  if (scopes.length === 0) throw invalid(`an adminapi integration needs one of ${Object.keys(PERMISSIONS).join(', ')}`);
  return scopes;
}

function orderIn({ admin, params }: Call, type: string, { expiresAt, ...terms }: ApiKey['terms']): KeyOrder {
  if (params.text('subaccount_role')) throw params.refusal('subaccount_role', 'is not supported');
  if (params.text('enroll_policy') === 'deny')
    throw params.refusal('enroll_policy', "is retired; use a policy's new_user section");
  if (params.choice('username_normalization_policy', ['None', 'Simple']) === 'Simple' && !hasEntries(admin))
    throw params.refusal('username_normalization_policy', 'names are not trimmed here; give users aliases');
  const texts = ['notes', 'greeting'].filter((name) => params.has(name)).map((name) => [name, params.text(name)]);
  return {
    ...terms,
    scopes: type === 'adminapi' ? scopesIn(params, terms.scopes) : terms.scopes,
    networks: params.networks('networks_for_api_access') ?? terms.networks,
    expires: isoTime(expiresAt ?? null) ?? undefined,
    notes: { ...terms.notes, ...Object.fromEntries(texts), type },
  };
}

/** What the request sets in the application. A key with no value is to be taken out. */
async function applicationChangesIn({ admin, params }: Call, earlierGroups?: string[]): Promise<Written> {
  const groups = await groupNamesIn(admin, params, 'groups_allowed');
  const access = params.choice('user_access', ['ALL_USERS', 'PERMITTED_GROUPS']);
  if (access === 'PERMITTED_GROUPS' ? !(groups ?? earlierGroups)?.length : access && groups?.length)
    throw params.refusal('user_access', 'is PERMITTED_GROUPS with some groups_allowed, and ALL_USERS with none');
  const policyKey = params.text('policy_key');
  const use_policy = policyKey ? named(await policyWithKey(admin, policyKey), 'policy_key').name : undefined;
  return {
    ...((groups || access === 'ALL_USERS') && { allow_groups: groups?.length ? groups : undefined }),
    ...(policyKey !== undefined && { use_policy }),
  };
}

function refuseWithoutApplication(changes: Written): void {
  if (Object.values(changes).some(Boolean))
    throw invalid('groups_allowed and policy_key need an integration that has an application of its own');
}

async function putApplication(admin: Admin, name: string, settings: Written): Promise<void> {
  const given = JSON.parse(JSON.stringify(settings));
  await refuseNewClashes(admin, { applications: { [name]: given } });
  await putSetting(admin, 'applications', name, given);
}

const keyIn = async ({ admin, id }: Call): Promise<ApiKey> =>
  found(await admin.store.read.apiKeys.byId(id), 'integration');

async function create(call: Call): Promise<object> {
  const { admin, params, afresh } = call;
  const [name, type] = [params.required('name'), params.choice('type', TYPES) ?? params.missing('type')];
  const isAdmin = type === 'adminapi';
  const order = orderIn(
    call,
    type,
    isAdmin ? { scopes: [] } : { scopes: ['auth'], application: name, notes: { made: name } },
  );
  const changes = await applicationChangesIn(call);
  if (isAdmin) refuseWithoutApplication(changes);
  else if ((await listSettings(admin, 'applications')).some((one) => one.name === name))
    throw new Refusal('conflict', `an application already has the name "${name}"`);
  else
    await putApplication(admin, name, { directory: ownerOf(admin).name, api: {}, check_password: false, ...changes });

  const { id, secret } = await createKey(afresh(), name, order).catch(async (error) => {
    if (!isAdmin) await removeSetting(afresh(), 'applications', name);
    throw error;
  });
  return viewOf(afresh(), await keyIn({ ...call, id }), secret);
}

async function change(call: Call): Promise<object> {
  const { admin, params, principal, afresh } = call;
  const key = await keyIn(call);
  const { application } = key.terms;
  const rotates = params.flag('reset_secret_key');
  if (rotates && key.id === principal.keyId)
    throw params.refusal('reset_secret_key', 'a key cannot reset its own secret');
  const order = orderIn(call, typeOf(key), key.terms);
  const changes = await applicationChangesIn(
    call,
    admin.config.applications.find(({ name }) => name === application)?.allow_groups,
  );
  if (application === undefined) refuseWithoutApplication(changes);
  else if (Object.keys(changes).length > 0)
    await putApplication(admin, application, { ...(await changeableApplication(admin, application)), ...changes });
  await changeKey(afresh(), key.id, order, params.text('name'));
  const rotated = rotates ? await rotateKey(admin, key.id) : undefined;
  return viewOf(afresh(), await keyIn(call), rotated?.secret);
}

/** The application goes too if it was made with the key, and nothing else has come to use it. */
async function remove({ admin, id, principal }: Call): Promise<void> {
  if (id === principal.keyId) throw invalid('a key cannot remove itself');
  const keys = await admin.store.read.apiKeys.all();
  const key = keys.find((one) => one.id === id);
  if (!key) return;
  await removeKey(admin, id);
  const application = admin.config.applications.find(({ name }) => name === key.terms.notes?.made);
  const isShared = keys.some((other) => other !== key && other.terms.application === application?.name);
  if (application && !isShared && !application.radius && !application.ldap)
    await removeSetting(admin, 'applications', application.name);
}

function routesOf(version: number): Route[] {
  const path = `/admin/v${version}/integrations`;
  return [
    route('GET', path, { scope: 'read', reach: 'site' }, async ({ admin, params }) => {
      const range = params.range();
      const { items, total } = cut(await admin.store.read.apiKeys.all(), range);
      return paged({ items: items.map((key) => viewOf(admin, key)), total }, range);
    }),
    route('POST', path, GRANT, create),
    route('GET', `${path}/:id`, GRANT, async (call) => {
      const key = await keyIn(call);
      return viewOf(call.admin, key, version === 1 ? await revealSecret(call.admin, key) : MASK);
    }),
    route('POST', `${path}/:id`, GRANT, change),
    route('DELETE', `${path}/:id`, GRANT, remove),
  ];
}

export const integrationRoutes = [
  ...[1, 2, 3].flatMap(routesOf),
  route('GET', '/admin/v1/integrations/:id/skey', GRANT, async ({ admin, id }) => ({
    skey: await revealSecret(admin, named(await admin.store.read.apiKeys.byId(id), 'integration_key')),
  })),
];
