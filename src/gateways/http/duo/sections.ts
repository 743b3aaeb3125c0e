import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../../config/schema.js';
import { GLOBAL } from '../../../config/stored.js';
import { FACTOR_NAMES, TOKEN_FACTORS } from '../../../core/factor-names.js';
import { isObject, type Params } from './parameters.js';
import {
  BEHAVIOUR,
  behaviourRules,
  NETWORKS,
  networkRules,
  type RawRule,
  readBehaviour,
  readNetworks,
  withRules,
} from './rule-sections.js';
import type { NamedPolicy, Written } from './stored.js';

const UNENROLLED = { enroll: 'enroll', 'no-mfa': 'allow', deny: 'deny' } as const;
const METHODS: Record<string, readonly string[]> = {
  'duo-push': ['push'],
  'duo-passcode': TOKEN_FACTORS,
  'hardware-token': TOKEN_FACTORS,
  sms: ['sms'],
  phonecall: ['voice'],
  'bypass-code': ['bypass_code'],
  'webauthn-platform': ['passkey'],
  'webauthn-roaming': ['passkey'],
};
/** Nobody here has these, so they can be allowed or blocked freely. */
const FOREIGN_METHOD = /^(webauthn(?!-platform$|-roaming$)|desktop|smart-card|bypass-pwl|duo-push-pwl)/;
const HARMLESS_WORDS = ['', 'no-action', 'ignore-location', 'allow-all'];
/** Duo fills an empty one of these with values that restrict. */
const ON_BY_DEFAULT = ['screen_lock', 'tampered_devices', 'risk_based_factor_selection', 'plugins'];

interface Keys {
  rules?: RawRule[];
  unenrolled?: string;
  factors?: string[];
  number_matching?: string;
}

/** The global policy shows what is in force, whether the file or the store sets it. */
function keysOf({ name, settings }: NamedPolicy, { policy: { unenrolled, factors, number_matching } }: Config): Keys {
  return name === GLOBAL ? { ...settings, unenrolled, factors, number_matching } : settings;
}

function spelledOut(factors: readonly string[]): string[] {
  return factors.flatMap((factor) => (factor === 'token' ? TOKEN_FACTORS : [factor]));
}

function methodsAmong(factors: readonly string[]): string[] {
  const all = spelledOut(factors);
  return Object.keys(METHODS).filter((method) => METHODS[method]?.some((factor) => all.includes(factor)));
}

export function sectionsOf(policy: NamedPolicy, config: Config): Record<string, object> {
  const isGlobal = policy.name === GLOBAL;
  const { rules = [], unenrolled, factors, number_matching } = keysOf(policy, config);
  const allowed = methodsAmong(factors ?? config.policy.factors);
  const sections = {
    [BEHAVIOUR]: readBehaviour(rules) ?? (isGlobal && { user_auth_behavior: 'enforce' }),
    [NETWORKS]: readNetworks(rules, isGlobal),
    new_user: unenrolled && { new_user_behavior: unenrolled === 'allow' ? 'no-mfa' : unenrolled },
    authentication_methods: (factors || number_matching) && {
      allowed_auth_list: allowed,
      blocked_auth_list: Object.keys(METHODS).filter((method) => !allowed.includes(method)),
      require_verified_push: (number_matching ?? config.policy.number_matching) !== 'off',
    },
  };
  return Object.fromEntries(Object.entries(sections).filter((entry): entry is [string, object] => Boolean(entry[1])));
}

/** The policy after a request's `sections_to_delete` and `sections`. */
export function withSections(
  policy: NamedPolicy,
  params: Params,
  config: Config,
): { settings: Written; warnings: string[] } {
  const isGlobal = policy.name === GLOBAL;
  const next: Keys = { ...policy.settings };
  const warnings: string[] = [];
  const dropped = params.list('sections_to_delete') ?? [];
  if (isGlobal && dropped.length > 0) throw params.refusal('sections_to_delete', 'does not apply to the global policy');
  for (const name of dropped) {
    if (name === BEHAVIOUR || name === NETWORKS) next.rules = withRules(next.rules ?? [], name, []);
    if (name === 'new_user') next.unenrolled = undefined;
    if (name === 'authentication_methods') Object.assign(next, { factors: undefined, number_matching: undefined });
  }

  const sections = params.object('sections');
  const current = keysOf({ ...policy, settings: { ...next } }, config);
  // What already holds is not stored again, since the file may be what sets it.
  const set = (changes: Keys): void => {
    for (const [key, value] of Object.entries(changes))
      if (!isDeepStrictEqual(value, current[key as keyof Keys])) Object.assign(next, { [key]: value });
  };
  for (const name of Object.keys(sections.values)) {
    const given = sections.object(name);
    if (name === BEHAVIOUR || name === NETWORKS) {
      const rules = next.rules ?? [];
      next.rules = withRules(rules, name, (name === BEHAVIOUR ? behaviourRules : networkRules)(given, rules, isGlobal));
    } else if (name === 'new_user') {
      const behaviour = given.only('new_user_behavior').choice('new_user_behavior', ['enroll', 'no-mfa', 'deny']);
      set({ unenrolled: behaviour ? UNENROLLED[behaviour] : (current.unenrolled ?? 'enroll') });
    } else if (name === 'authentication_methods') {
      set(methodKeys(given, current, config));
    } else if (isHarmless(given.values) && (Object.keys(given.values).length > 0 || !ON_BY_DEFAULT.includes(name))) {
      warnings.push(`The section ${name} asks for nothing, and was not kept.`);
    } else {
      throw sections.refusal(name, 'cannot be enforced by Sallyport; leave it out, or turn all of it off');
    }
  }
  if (next.rules?.length === 0) next.rules = undefined;
  return { settings: JSON.parse(JSON.stringify(next)), warnings };
}

function methodKeys(given: Params, current: Keys, { policy, delivery }: Config): Keys {
  given.only(
    'allowed_auth_list',
    'blocked_auth_list',
    'require_verified_push',
    'verified_push_digits',
    'auto_retry_sms',
  );
  const listIn = (name: string): string[] | undefined => {
    const methods = given.list(name)?.filter((method) => !FOREIGN_METHOD.test(method));
    const unknown = methods?.find((method) => !Object.hasOwn(METHODS, method));
    if (unknown) throw given.refusal(name, `"${unknown}" is not a method`);
    return methods;
  };
  const earlier = spelledOut(current.factors ?? policy.factors);
  const before = methodsAmong(earlier);
  const [listed, blocked = []] = [listIn('allowed_auth_list'), listIn('blocked_auth_list')];
  // Clients that know of no method for bypass codes do not mean to turn them off.
  const isAllowed = (method: string): boolean =>
    !blocked.includes(method) &&
    (listed?.includes(method) || (before.includes(method) && (!listed || method === 'bypass-code')));
  const allowed = Object.keys(METHODS).filter(isAllowed);
  if (isAllowed('duo-passcode') !== isAllowed('hardware-token'))
    throw given.refusal(
      'allowed_auth_list',
      'duo-passcode and hardware-token must both be allowed or both blocked, since policy cannot tell their codes apart',
    );

  const matching = current.number_matching ?? policy.number_matching;
  const verifies = given.flag('require_verified_push') ?? matching !== 'off';
  if (verifies && given.has('verified_push_digits'))
    throw given.refusal('verified_push_digits', 'cannot be set; the number has two digits');

  const counts = (factor: string): boolean => {
    if (factor === 'fallback' && (isAllowed('sms') || blocked.includes('sms'))) return isAllowed('sms');
    // A policy may not name a channel that has no way to send.
    if ((factor === 'sms' || factor === 'voice') && !delivery[factor]) return false;
    const methods = methodsAmong([factor]);
    // Duo has no method for it, so only a list of what is allowed takes it away.
    if (methods.length === 0) return !listed && earlier.includes(factor);
    // A method that was allowed already does not widen, as from totp alone to every kind of token.
    return methods.every(isAllowed) && (earlier.includes(factor) || !methods.every((one) => before.includes(one)));
  };
  return {
    factors: current.factors && isDeepStrictEqual(allowed, before) ? current.factors : FACTOR_NAMES.filter(counts),
    number_matching: verifies ? (matching === 'off' ? 'either' : matching) : 'off',
  };
}

function isHarmless(value: unknown, key = ''): boolean {
  if (isObject(value)) return Object.entries(value).every(([inner, one]) => isHarmless(one, inner));
  if (Array.isArray(value)) return value.length === 0;
  return (
    value === null || (value === false && !key.startsWith('allow')) || HARMLESS_WORDS.some((word) => word === value)
  );
}
