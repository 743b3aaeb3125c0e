import { CHANNELS, type FactorName } from '../core/factor-names.js';
import { didYouMean } from '../core/suggest.js';
import { passkeyDomain } from './api-schema.js';
import type { WrittenApplication } from './application-schema.js';
import type { Finding, KeyPath } from './faults.js';
import { isServedBy, type Listener, publicUrlOf } from './listener-schema.js';
import type { WrittenPolicy } from './policy-schema.js';
import type { WrittenRule } from './rule-schema.js';
import type { WrittenConfig } from './schema.js';

const SENT_FACTORS: FactorName[] = [...CHANNELS, 'fallback'];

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
  yield* checkPasskeys(config);
  if (config.recovery.reset_by_mail && !(config.delivery.mail && publicUrlOf(config)))
    yield { path: ['recovery', 'reset_by_mail'], needs: ['delivery'], message: 'needs delivery.mail and public_url' };
  const lacksPortal = (listener: Listener): boolean =>
    isServedBy(listener, 'authenticator') && !isServedBy(listener, 'portal');
  if (config.recovery.reset_by_mail && config.listen.some(lacksPortal)) {
    const message = 'mails links to the portal at public_url, and a listener serves authenticator without portal';
    yield { path: ['recovery', 'reset_by_mail'], needs: ['listen'], warning: true, message };
  }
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

function* checkPasskeys(config: WrittenConfig): Generator<Finding> {
  const public_url = publicUrlOf(config);
  const domain = passkeyDomain({ ...config, public_url });
  const isWithin = (origin: string): boolean => `.${new URL(origin).hostname}`.endsWith(`.${domain}`);
  if (config.passkey_domain && public_url && !isWithin(public_url))
    yield { path: ['passkey_domain'], message: 'must be the host of public_url, or a domain above it' };
  for (const [name, { api }] of Object.entries(config.applications)) {
    for (const [index, origin] of api?.origins.entries() ?? [])
      if (!isWithin(origin))
        yield {
          path: ['applications', name, 'api', 'origins', index],
          needs: ['passkey_domain'],
          message: 'lies outside passkey_domain, so browsers would offer it no passkey',
        };
  }
  for (const { path, policy } of domain ? [] : policiesIn(config))
    if (policy.user_verification)
      yield {
        path: [...path, 'user_verification'],
        needs: ['public_url'],
        message: 'needs passkeys, and so a public_url with a host name',
      };
}

function isUnconditional({ name, action, factors, steps, ...conditions }: WrittenRule): boolean {
  return Object.keys(conditions).length === 0;
}

function inDifferentSteps({ steps = [] }: WrittenRule, one: FactorName, other: FactorName): boolean {
  return steps.some((step) => step.includes(one) && !step.includes(other)) && steps.flat().includes(other);
}

/** With no prompt, a login can pass a code typed with the password and then a push, and no other row of factors. */
function needsPrompts({ rules = [], groups = [] }: WrittenPolicy = {}): boolean {
  return (
    rules.some(({ steps = [] }) => steps.length > 2 || (steps.length === 2 && !steps.flat().includes('push'))) ||
    groups.some(needsPrompts)
  );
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
export function* checkApplicationPolicy(
  application: WrittenApplication,
  hasGroups: boolean,
  { policy, policies, delivery, directories }: WrittenConfig,
): Generator<Finding> {
  const { pin, check_password, use_policy, group_policies = [] } = application;
  const names = Object.keys(policies).filter((name) => name !== 'global');
  const uses = [
    { path: ['use_policy'], name: use_policy },
    ...group_policies.map(({ policy: name }, index) => ({ path: ['group_policies', index], name })),
  ];
  for (const { path, name } of uses) {
    if (name !== undefined && !names.includes(name))
      yield { path, needs: ['policies'], message: `no policy is named "${name}"${didYouMean(name, names)}` };
  }
  if ((pin === 'before' || pin === 'after') && check_password)
    yield { path: ['pin'], message: 'takes the place of the password, so it needs "check_password: false"' };
  if ((pin === 'before' || pin === 'after') && application.api?.qr_login)
    yield { path: ['pin'], message: 'cannot go with api.qr_login, since a scan would get round the PIN' };
  if (pin === 'positional' && !delivery.mail && !delivery.sms && !delivery.voice)
    yield { path: ['pin'], needs: ['delivery'], message: 'needs a way to send the digits; see delivery' };
  if (pin === 'positional' && check_password && application.delimiter === '')
    yield { path: ['pin'], message: 'needs a delimiter, since PINs differ in length' };
  if (!check_password && pin !== 'before' && pin !== 'after' && exemptsSome(policy)) {
    const message = 'whoever a global rule or group policy allows gets in here with nothing checked';
    yield { path: ['check_password'], warning: true, message };
  }
  const applying = [application.policy, policies[use_policy ?? ''], policy];
  const factors = applying.find((one) => one?.factors)?.factors;
  if (pin === 'positional' && !check_password && !factors?.every((name) => SENT_FACTORS.includes(name))) {
    const message = "guards only sent codes, so a token's code alone gets in; limit policy.factors to channels";
    yield { path: ['pin'], warning: true, message };
  }
  if (application.ldap && applying.some(needsPrompts)) {
    const message = 'a bind has no prompts, so nobody passes a rule here whose steps are not a code and then push';
    yield { path: ['ldap'], warning: true, message };
  }
  if (application.realms && application.ldap)
    yield {
      path: ['realms'],
      message: 'cannot go with an ldap section, since a connection is relayed to one directory',
    };

  const namesGroups = (one?: WrittenPolicy): boolean =>
    Boolean(one?.groups?.length || one?.rules?.some((rule) => rule.groups || rule.except_groups));
  if (group_policies.length === 0 && !applying.some(namesGroups)) return;
  const message = 'policy names groups, and a RADIUS server has none; give its directory a lookup';
  if (!hasGroups) yield { path: ['directory'], needs: ['directories'], message };
  for (const [realm, name] of Object.entries(application.realms ?? {})) {
    const directory = directories[name];
    if (directory?.type === 'radius' && directory.lookup === undefined)
      yield { path: ['realms', realm], needs: ['directories'], message };
  }
}

function exemptsSome({ rules = [], groups = [] }: WrittenPolicy = {}): boolean {
  return (
    rules.some(({ action }) => action === 'allow') ||
    groups.some((group) => group.unenrolled === 'allow' || exemptsSome(group))
  );
}

export function* checkRealms(
  { realms = {} }: { realms?: Record<string, string> },
  directoryNames: string[],
): Generator<Finding> {
  for (const [realm, name] of Object.entries(realms)) {
    if (!directoryNames.includes(name))
      yield { path: ['realms', realm], message: `no directory is named "${name}"${didYouMean(name, directoryNames)}` };
  }
}
