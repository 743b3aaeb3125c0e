import { specificity } from '../config/network.js';
import { type GroupPolicy, overridePolicy, type Policy } from '../config/policy-schema.js';
import type { Rule } from '../config/rule-schema.js';
import type { FactorName } from '../core/factor-names.js';
import { type Group, isNamed } from '../directory/directory.js';
import { isImpossibleTravel, type Place } from './places.js';

export const STEPS_ADVICE =
  'Policy wants several factors. With no prompt, that can only be a code typed with the password, and then a push.';

/** What a rule can ask about a login. */
export interface Facts {
  groups: Group[];
  place(): Place;
  lastPlace: string | null;
  now: number;
  timeZone: string;
  /** Nothing is allowed without a second factor. */
  needsFactor: boolean;
}

/** What policy asks of one login. */
export interface Demand {
  /** Absent if none matched. */
  rule?: Rule;
  /** One factor from each list. */
  steps: FactorName[][];
}

export function groupPoliciesOf({ groups: all }: Policy, groups: Group[]): GroupPolicy[] {
  return all.filter(({ group }) => isMember([group], groups));
}

/** The application's policy under those of the user's groups. */
export function policyFor(policy: Policy, groups: Group[]): Policy {
  if (policy.groups.length === 0) return policy;
  return groupPoliciesOf(policy, groups).reduceRight(
    (wider, { written, origin }) => overridePolicy(wider, written, origin),
    policy,
  );
}

export function demandOf(policy: Policy, facts: Facts): Demand {
  const rule = decidingRule(policy.rules, facts);
  return { rule, steps: rule?.steps ?? [rule?.factors ?? policy.factors] };
}

function decidingRule(rules: Rule[], facts: Facts): Rule | undefined {
  let mayAllow = true;
  for (const [index, rule] of rules.entries()) {
    if (!matchesUserAndTime(rule, facts)) continue;
    if (!matchesPlace(rule, facts)) {
      // This rule might have stopped the login, so hiding the address must not lead to an `allow` further down.
      if (rule.action !== 'allow' && facts.place().address === undefined) mayAllow = false;
    } else if (rule.action !== 'allow') return rule;
    else if (mayAllow)
      // Whom a rule lets in with no second factor, a later `deny` does not keep out with one.
      return facts.needsFactor ? decidingRule(rules.slice(index + 1).filter(isRequiring), facts) : rule;
  }
  return undefined;
}

function isRequiring({ action }: Rule): boolean {
  return action === 'require';
}

function matchesUserAndTime(rule: Rule, facts: Facts): boolean {
  const { groups, except_groups } = rule;
  return (
    (!groups || isMember(groups, facts.groups)) &&
    !(except_groups && isMember(except_groups, facts.groups)) &&
    matchesTime(rule, facts)
  );
}

export function isMember(written: string[], groups: Group[]): boolean {
  return written.some((name) => groups.some((group) => isNamed(name, group)));
}

/** What is unknown lies in no list. Nor is it known to lie outside one, so it cannot be allowed for that. */
function matchesPlace(
  { networks, except_networks, countries, except_countries, impossible_travel, action }: Rule,
  { place, lastPlace, now }: Facts,
): boolean {
  const { address, country, position } = place();
  const unknownIsOutside = action !== 'allow';
  return (
    (!networks || (address !== undefined && specificity(networks, address) >= 0)) &&
    (!except_networks || (address === undefined ? unknownIsOutside : specificity(except_networks, address) < 0)) &&
    (!countries || (country !== undefined && countries.includes(country))) &&
    (!except_countries || (country === undefined ? unknownIsOutside : !except_countries.includes(country))) &&
    (!impossible_travel || isImpossibleTravel(lastPlace, position, now))
  );
}

const clockFaces = new Map<string, Intl.DateTimeFormat>();

function matchesTime({ days, hours }: Rule, { now, timeZone }: Facts): boolean {
  if (!days && !hours) return true;
  const face =
    clockFaces.get(timeZone) ??
    new Intl.DateTimeFormat('en-US', {
      timeZone,
      weekday: 'short',
      hour: 'numeric',
      minute: 'numeric',
      hourCycle: 'h23',
    });
  clockFaces.set(timeZone, face);
  const shown = Object.fromEntries(face.formatToParts(now).map(({ type, value }) => [type, value]));
  if (days && !days.some((day) => day === shown.weekday?.toLowerCase())) return false;
  if (!hours) return true;
  const minute = Number(shown.hour) * 60 + Number(shown.minute);
  return hours.from < hours.to ? minute >= hours.from && minute < hours.to : minute >= hours.from || minute < hours.to;
}
