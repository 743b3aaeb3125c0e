import type { Admin } from '../../../admin/admin.js';
import { groupNamesOf } from '../../../admin/groups.js';
import { userNumbered } from '../../../admin/numbered.js';
import { putSetting, removeSetting } from '../../../admin/settings.js';
import { GLOBAL } from '../../../config/stored.js';
import { Refusal } from '../../../core/errors.js';
import { nameKey } from '../../../core/names.js';
import type { ApiKey } from '../../../store/api-keys.js';
import { applicationWithKey, assignmentsIn, integrationKeyOf } from './assignments.js';
import { cut, found, invalid, named, paged } from './envelope.js';
import { groupIdOf, numberIn, policyKeyOf } from './ids.js';
import { type Call, CONFIGURE, route } from './route.js';
import { sectionsOf, withSections } from './sections.js';
import { refuseNewClashes } from './stacking.js';
import { allPolicies, type NamedPolicy, policyWithKey } from './stored.js';

const titleOf = (name: string): string => (name === GLOBAL ? 'Global Policy' : name);

function viewOf({ config }: Admin, keys: ApiKey[], policy: NamedPolicy): object {
  const uses = config.applications.flatMap(({ name, directory: { realm }, use_policy, group_policies = [] }) => {
    const application = (): object => ({ app_integration_key: integrationKeyOf(keys, name), app_name: name });
    const forGroups = group_policies.flatMap(({ group, policy: given }, index) => {
      if (given !== policy.name) return [];
      const groups = [{ group_id: groupIdOf({ realm, name: group }), group_name: group }];
      return { ...application(), apply_type: 'group_app', group_position: group_policies.length - index - 1, groups };
    });
    return [...(use_policy === policy.name ? [{ ...application(), apply_type: 'app' }] : []), ...forGroups];
  });
  return {
    policy_key: policyKeyOf(policy.name),
    policy_name: titleOf(policy.name),
    is_global_policy: policy.name === GLOBAL,
    sections: sectionsOf(policy, config),
    policy_applies_to: uses,
  };
}

async function write({ admin, params, afresh }: Call, policy: NamedPolicy): Promise<object> {
  const { name } = policy;
  const { settings, warnings } = withSections(policy, params, admin.config);
  const applications = await assignmentsIn(admin, params, name);
  if (name === GLOBAL && Object.keys(applications).length > 0)
    throw invalid('the global policy applies everywhere, and cannot be assigned');
  await refuseNewClashes(admin, { policies: { [name]: settings }, applications });
  // One in the file can be assigned, though not changed.
  const isOnlyAssigned =
    Object.hasOwn(admin.config.file.written.policies, name) &&
    !params.has('sections') &&
    !params.has('sections_to_delete');
  if (!isOnlyAssigned) warnings.push(...(await putSetting(admin, 'policies', name, settings)).warnings);
  for (const [application, assigned] of Object.entries(applications))
    await putSetting(afresh(), 'applications', application, assigned);
  return { ...viewOf(afresh(), await admin.store.read.apiKeys.all(), { name, settings }), warnings };
}

const policyIn = async ({ admin, id }: Call): Promise<NamedPolicy> => found(await policyWithKey(admin, id), 'policy');

export const policyRoutes = [
  route('GET', '/admin/v2/policies', CONFIGURE, async ({ admin, params }) => {
    const range = params.range(100, 50);
    const keys = await admin.store.read.apiKeys.all();
    const { items, total } = cut(await allPolicies(admin), range);
    return paged({ items: items.map((policy) => viewOf(admin, keys, policy)), total }, range);
  }),

  route('POST', '/admin/v2/policies', CONFIGURE, async (call) => {
    const name = call.params.required('policy_name');
    if (await policyWithKey(call.admin, policyKeyOf(name)))
      throw new Refusal('conflict', `a policy already has the name "${name}"`);
    return write(call, { name, settings: {} });
  }),

  route('GET', '/admin/v2/policies/calculate', CONFIGURE, async ({ admin, params }) => {
    const keys = await admin.store.read.apiKeys.all();
    const application = named(applicationWithKey(admin, keys, params.required('integration_key')), 'integration_key');
    const user = named(await userNumbered(admin, numberIn('DU', params.required('user_id'))), 'user_id');
    const groups = (await groupNamesOf(admin, user)).map(nameKey);
    const ofGroups = application.group_policies?.filter(({ group }) => groups.includes(nameKey(group))) ?? [];
    const policies = await allPolicies(admin);
    const sources = [
      ...ofGroups.map(({ policy }) => [policy, 'group']),
      [application.use_policy, 'application'],
      [GLOBAL, 'global'],
    ].flatMap(([wanted, type]) =>
      policies.filter(({ name }) => name === wanted).map((policy) => ({ ...policy, type })),
    );
    const sections = sources
      .toReversed()
      .flatMap((policy) =>
        Object.entries(sectionsOf(policy, admin.config)).map(([name, section]) => [
          name,
          { ...section, source_policy_key: policyKeyOf(policy.name) },
        ]),
      );
    return {
      sections: Object.fromEntries(sections),
      source_policies: sources.map(({ name, type }) => ({
        policy_key: policyKeyOf(name),
        policy_name: titleOf(name),
        policy_type: type,
      })),
    };
  }),

  route('GET', '/admin/v2/policies/:id', CONFIGURE, async (call) =>
    viewOf(call.admin, await call.admin.store.read.apiKeys.all(), await policyIn(call)),
  ),

  route('PUT', '/admin/v2/policies/:id', CONFIGURE, async (call) => {
    const policy = await policyIn(call);
    if ((call.params.text('policy_name') ?? titleOf(policy.name)) !== titleOf(policy.name))
      throw call.params.refusal('policy_name', 'cannot change, since applications refer to a policy by it');
    return write(call, policy);
  }),

  route('DELETE', '/admin/v2/policies/:id', CONFIGURE, async (call) => {
    const { name } = await policyIn(call);
    if (name === GLOBAL) throw invalid('the global policy cannot be removed');
    await removeSetting(call.admin, 'policies', name);
  }),
];
