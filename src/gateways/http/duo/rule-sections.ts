import type { Params } from './parameters.js';

/* The two sections that become rules. Each such rule is named for its section, and so is found again. */

export const BEHAVIOUR = 'authentication_policy';
export const NETWORKS = 'authorized_networks';

const ACTIONS = { enforce: 'require', bypass: 'allow', deny: 'deny' } as const;
/** Nobody has this address. Blocking it records a section that lists nothing, which still replaces a wider one. */
const NOBODY = '::/128';

export interface RawRule {
  name?: string;
  action?: string;
  networks?: string[];
  except_networks?: string[];
}

export function readBehaviour(rules: RawRule[]): { user_auth_behavior: string } | undefined {
  const rule = rules.find(({ name }) => name === BEHAVIOUR);
  const behaviour = Object.entries(ACTIONS).find(([, action]) => action === (rule?.action ?? 'require'))?.[0];
  return rule && { user_auth_behavior: behaviour ?? 'enforce' };
}

export function behaviourRules(given: Params, earlier: RawRule[], isGlobal: boolean): RawRule[] {
  const behaviour = given.only('user_auth_behavior').choice('user_auth_behavior', ['enforce', 'bypass', 'deny']);
  const action = behaviour ? ACTIONS[behaviour] : (earlier.find(({ name }) => name === BEHAVIOUR)?.action ?? 'require');
  // The global policy has nothing wider to override.
  return isGlobal && action === 'require' ? [] : [{ name: BEHAVIOUR, action }];
}

function listsIn(rules: RawRule[]): Record<'allow' | 'require' | 'deny', string[]> & { deniesOthers: boolean } {
  const own = rules.filter(({ name }) => name === NETWORKS);
  const listFor = (wanted: string): string[] =>
    own
      .flatMap(({ action = 'require', networks = [] }) => (action === wanted ? networks : []))
      .filter((one) => one !== NOBODY);
  return {
    allow: listFor('allow'),
    require: listFor('require'),
    deny: listFor('deny'),
    deniesOthers: own.some((rule) => rule.except_networks),
  };
}

export function readNetworks(rules: RawRule[], isGlobal: boolean): object | undefined {
  if (!isGlobal && !rules.some(({ name }) => name === NETWORKS)) return undefined;
  const { allow, require, deny, deniesOthers } = listsIn(rules);
  return {
    no_2fa_required: { ip_list: allow, require_enrollment: allow.length === 0 },
    mfa_required: { ip_list: require },
    block: { ip_list: deny },
    deny_other_access: deniesOthers,
  };
}

export function networkRules(given: Params, earlier: RawRule[], isGlobal: boolean): RawRule[] {
  given.only('no_2fa_required', 'mfa_required', 'block', 'deny_other_access');
  const old = listsIn(earlier);
  const trusted = given.object('no_2fa_required').only('ip_list', 'require_enrollment');
  const lists = {
    deny: given.object('block').only('ip_list').networks('ip_list') ?? old.deny,
    require: given.object('mfa_required').only('ip_list').networks('ip_list') ?? old.require,
    allow: trusted.networks('ip_list') ?? old.allow,
  };
  if (lists.allow.length > 0 && (trusted.flag('require_enrollment') ?? old.allow.length === 0))
    throw trusted.refusal('require_enrollment', 'must be given as false: a trusted network lets the unenrolled in too');
  const rules: RawRule[] = Object.entries(lists)
    .filter(([, networks]) => networks.length > 0)
    .map(([action, networks]) => ({ name: NETWORKS, networks, action }));
  if (given.flag('deny_other_access') ?? old.deniesOthers) {
    const except_networks = [...lists.require, ...lists.allow];
    if (except_networks.length === 0)
      throw given.refusal('deny_other_access', 'needs a network from which access is allowed');
    rules.push({ name: NETWORKS, except_networks, action: 'deny' });
  }
  return rules.length > 0 || isGlobal ? rules : [{ name: NETWORKS, networks: [NOBODY], action: 'deny' }];
}

/** Puts in a section's rules. Refusals go first, then rules written some other way, and what matches everyone last. */
export function withRules(earlier: RawRule[], section: string, rules: RawRule[]): RawRule[] {
  const rank = ({ name, action }: RawRule): number =>
    name !== BEHAVIOUR && name !== NETWORKS ? 1 : action === 'deny' ? 0 : name === NETWORKS ? 2 : 3;
  return [...earlier.filter(({ name }) => name !== section), ...rules].sort((a, b) => rank(a) - rank(b));
}
