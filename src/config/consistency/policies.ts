import { CHANNELS, type FactorName } from '../../core/factor-names.js';
import { didYouMean } from '../../core/suggest.js';
import type { WrittenApplication } from '../application-schema.js';
import type { Finding, KeyPath } from '../faults.js';
import type { WrittenPolicy } from '../policy-schema.js';
import type { WrittenRule } from '../rule-schema.js';
import type { WrittenConfig } from '../schema.js';

/** Every policy in the file, those of groups too. */
export function policiesIn({
  policy,
  policies,
  portal,
  console,
  applications,
}: WrittenConfig): { path: KeyPath; policy: WrittenPolicy }[] {
  const outer = [
    { path: ['policy'], policy },
    { path: ['portal', 'policy'], policy: portal.policy },
    { path: ['console', 'policy'], policy: console.policy },
    ...Object.entries(policies).map(([name, one]) => ({ path: ['policies', name], policy: one })),
    ...Object.entries(applications).map(([name, one]) => ({
      path: ['applications', name, 'policy'],
      policy: one.policy,
    })),
  ];
  return outer.flatMap(({ path, policy: one }) =>
    one
      ? [
          { path, policy: one },
          ...(one.groups ?? []).map((inner, index) => ({ path: [...path, 'groups', index], policy: inner })),
        ]
      : [],
  );
}

export function* checkPolicies(config: WrittenConfig): Generator<Finding> {
  for (const { path, policy } of policiesIn(config)) {
    yield* checkChannels([...path, 'factors'], policy.factors, config);
    for (const [index, rule] of policy.rules?.entries() ?? []) {
      const at = [...path, 'rules', index];
      yield* checkChannels(at, rule.factors ?? rule.steps?.flat(), config);
      if ((rule.countries || rule.except_countries || rule.impossible_travel) && !config.geoip_file)
        yield { path: at, needs: ['geoip_file'], message: 'needs geoip_file' };
      if (inDifferentSteps(rule, 'sms', 'voice'))
        yield { path: at, warning: true, message: 'has sms and voice as two steps, and one phone number passes both' };
      if (isUnconditional(rule) && index + 1 < (policy.rules?.length ?? 0))
        yield { path: at, warning: true, message: 'matches every login, so the rules after it are never reached' };
      if (isUnconditional(rule) && rule.action === 'allow' && !path.includes('groups'))
        yield { path: at, warning: true, message: 'lets everyone in with a password alone' };
    }
  }
}

function isUnconditional({ name, action, factors, steps, ...conditions }: WrittenRule): boolean {
  return Object.keys(conditions).length === 0;
}

function inDifferentSteps({ steps = [] }: WrittenRule, one: FactorName, other: FactorName): boolean {
  return steps.some((step) => step.includes(one) && !step.includes(other)) && steps.flat().includes(other);
}

function* checkChannels(
  path: KeyPath,
  factors: FactorName[] | undefined,
  { delivery }: WrittenConfig,
): Generator<Finding> {
  for (const channel of CHANNELS.filter((name) => factors?.includes(name))) {
    const key = channel === 'email' ? 'mail' : channel;
    if (!delivery[key]) yield { path, needs: ['delivery'], message: `names ${channel}, which needs delivery.${key}` };
  }
}

/** Paths start at the application. */
export function* checkPolicyNames(
  { use_policy, group_policies = [] }: WrittenApplication,
  { policies }: WrittenConfig,
): Generator<Finding> {
  const names = Object.keys(policies).filter((name) => name !== 'global');
  const uses = [
    { path: ['use_policy'], name: use_policy },
    ...group_policies.map(({ policy: name }, index) => ({ path: ['group_policies', index], name })),
  ];
  for (const { path, name } of uses) {
    if (name !== undefined && !names.includes(name))
      yield { path, needs: ['policies'], message: `no policy is named "${name}"${didYouMean(name, names)}` };
  }
}

/** The policies that hold at an application, the narrowest first. */
export function policiesAt(application: WrittenApplication, { policy, policies }: WrittenConfig): WrittenPolicy[] {
  return [application.policy, policies[application.use_policy ?? ''], policy].filter((one) => one !== undefined);
}
