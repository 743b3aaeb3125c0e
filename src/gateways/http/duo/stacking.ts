import type { Admin } from '../../../admin/admin.js';
import type { Application } from '../../../config/application-schema.js';
import type { WrittenRule } from '../../../config/rule-schema.js';
import { type Stored, withStored } from '../../../config/stored.js';
import { invalid } from './envelope.js';
import { BEHAVIOUR, NETWORKS } from './rule-sections.js';
import type { Written } from './stored.js';

/*
 * Duo takes each section from the narrowest policy that has it. Here the first rule that matches decides. Where that
 * would let in someone whom Duo would stop, the change is refused.
 */

type Placed = WrittenRule & { origin: string };

export async function refuseNewClashes(
  { config, store }: Admin,
  changes: { [Kind in keyof Stored]?: Record<string, Written> },
): Promise<void> {
  const stored = await store.read.settings.all(store.vault);
  const clashesIn = (some: Stored): string[] =>
    withStored(config, some).config.applications.flatMap((one) => [...clashesOf(one)]);
  const applications = Object.entries(changes.applications ?? {}).map(([name, settings]) => {
    // A RADIUS section comes without its secret, and an application that lacked one would be left out unchecked.
    const radius = (stored.applications[name] as Written | undefined)?.radius;
    return [name, { ...settings, ...(radius !== undefined && { radius }) }];
  });
  const clashes = clashesIn({
    applications: { ...stored.applications, ...Object.fromEntries(applications) },
    policies: { ...stored.policies, ...changes.policies },
  });
  const before = clashes.length > 0 ? clashesIn(stored) : [];
  const clash = clashes.find((one) => !before.includes(one));
  if (clash) throw invalid(clash);
}

function* clashesOf({ name, policy }: Application): Generator<string> {
  const rules: Placed[] = [
    ...policy.groups.flatMap(({ written, origin }) => (written.rules ?? []).map((rule) => ({ ...rule, origin }))),
    ...policy.rules.map((rule) => ({ ...rule, origin: rule.title.replace(/\.rules\[.*/, '') })),
  ];
  for (const [index, narrow] of rules.entries()) {
    if (!isSection(narrow)) continue;
    const has = (section?: string): boolean =>
      rules.some((rule) => rule.origin === narrow.origin && rule.name === section);
    for (const wide of rules.slice(index + 1).filter(({ origin }) => origin !== narrow.origin)) {
      const isReplaced = isSection(wide) && has(wide.name);
      const isPlainDemand = wide.name === BEHAVIOUR && wide.action === 'require';
      if (!isReplaced && !isPlainDemand && strictness(wide) > strictness(narrow))
        yield `in "${name}", ${narrow.name} of ${narrow.origin} would hide a stricter rule of ${wide.origin}; ${isSection(wide) ? `repeat its ${wide.name} there` : 'leave that section out'}`;
      if (isReplaced && wide.action === 'allow' && !has(BEHAVIOUR))
        yield `in "${name}", ${wide.name} of ${wide.origin} would still let users in under ${narrow.origin}; give that an ${BEHAVIOUR} too`;
    }
  }
}

function isSection({ name }: WrittenRule): boolean {
  return name === BEHAVIOUR || name === NETWORKS;
}

function strictness({ action, factors, steps }: WrittenRule): number {
  return { allow: 0, require: factors || steps ? 2 : 1, deny: 3 }[action];
}
