import type { Admin } from '../../../admin/admin.js';
import { inRealmOf } from '../../../admin/numbered.js';
import type { Application } from '../../../config/application-schema.js';
import { nameKey } from '../../../core/names.js';
import type { ApiKey } from '../../../store/api-keys.js';
import { named } from './envelope.js';
import { groupNamesIn } from './groups.js';
import { applicationKeyOf } from './ids.js';
import type { Params } from './parameters.js';
import { changeableApplication, type Written } from './stored.js';

type Assigned = Written & Pick<Application, 'use_policy' | 'group_policies'>;

const MAX_APPLICATIONS = 1000;
const VERBS = ['unassign', 'replace', 'apply'] as const;

/** That of its oldest key for logins, if it has one. */
export function integrationKeyOf(keys: ApiKey[], application: string): string {
  const own = keys.filter(({ terms }) => terms.application === application && terms.scopes.includes('auth'));
  return own.sort((a, b) => a.createdAt - b.createdAt)[0]?.id ?? applicationKeyOf(application);
}

export function applicationWithKey({ config }: Admin, keys: ApiKey[], id: string): Application | undefined {
  const limit = keys.find((key) => key.id === id)?.terms.application;
  return config.applications.find(({ name }) => name === limit || applicationKeyOf(name) === id);
}

/** The applications that a request's `apply_to_apps` and `apply_to_groups_in_apps` change, as they will be. */
export async function assignmentsIn(admin: Admin, params: Params, policy: string): Promise<Record<string, Written>> {
  const keys = await admin.store.read.apiKeys.all();
  const changed = new Map<string, Assigned>();
  const open = async ({ name }: Application): Promise<Assigned> => {
    if (!changed.has(name)) changed.set(name, { ...(await changeableApplication(admin, name)) });
    return changed.get(name) as Assigned;
  };

  const whole = params.object('apply_to_apps').only('affect_all_apps', ...VERBS.map((verb) => `${verb}_list`));
  whole.choice('affect_all_apps', ['inactive']);
  // The list replaces all the policy's applications. An empty one may as well mean that it was not filled in.
  const replacing = whole.list('replace_list');
  for (const application of admin.config.applications.filter(({ use_policy }) => replacing && use_policy === policy)) {
    if (replacing?.length === 0) throw whole.refusal('replace_list', 'is empty; leave it out, or use unassign_list');
    (await open(application)).use_policy = undefined;
  }
  for (const verb of VERBS) {
    for (const id of whole.list(`${verb}_list`) ?? []) {
      const settings = await open(named(applicationWithKey(admin, keys, id), `${verb}_list`));
      const hasOther = (settings.use_policy ?? policy) !== policy;
      if (verb === 'apply' && hasOther) throw whole.refusal('apply_list', `${id} has another policy; use replace_list`);
      if (verb !== 'unassign') settings.use_policy = policy;
      else if (!hasOther) settings.use_policy = undefined;
    }
  }

  const groups = params
    .object('apply_to_groups_in_apps')
    .only('unassign_all', 'group_policy_apply_order', ...VERBS.map((verb) => `${verb}_group_policies_list`));
  const order = groups.choice('group_policy_apply_order', ['existing', 'top', 'bottom']) ?? 'existing';
  for (const application of groups.flag('unassign_all') ? admin.config.applications : []) {
    if (!application.group_policies?.some((one) => one.policy === policy)) continue;
    (await open(application)).group_policies = application.group_policies.filter((one) => one.policy !== policy);
  }
  for (const verb of VERBS) {
    for (const entry of groups.objects(`${verb}_group_policies_list`, MAX_APPLICATIONS) ?? []) {
      const application = named(
        applicationWithKey(admin, keys, entry.required('app_integration_key')),
        'app_integration_key',
      );
      const names =
        (await groupNamesIn(inRealmOf(admin, application.directory), entry, 'group_id_list')) ??
        entry.missing('group_id_list');
      const settings = await open(application);
      const earlier = settings.group_policies ?? [];
      const isListed = (one: { group: string; policy: string }): boolean =>
        one.policy === policy && names.map(nameKey).includes(nameKey(one.group));
      const kept = earlier.filter((one) =>
        isListed(one) ? verb !== 'unassign' && order === 'existing' : verb !== 'replace' || one.policy !== policy,
      );
      const added = (verb === 'unassign' ? [] : names)
        .filter((group) => !kept.some((one) => one.policy === policy && nameKey(one.group) === nameKey(group)))
        .map((group) => ({ group, policy }));
      settings.group_policies = order === 'bottom' ? [...kept, ...added] : [...added, ...kept];
    }
  }
  return JSON.parse(JSON.stringify(Object.fromEntries(changed)));
}
