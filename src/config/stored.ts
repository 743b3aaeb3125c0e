import type { z } from 'zod';
import { applicationSchema, type WrittenApplication } from './application-schema.js';
import { assemble } from './assemble.js';
import { checkConsistency } from './consistency/consistency.js';
import { type Finding, type KeyPath, startsWith, under } from './faults.js';
import type { Network } from './network.js';
import { policySchema, type WrittenPolicy } from './policy-schema.js';
import type { Config, WrittenConfig } from './schema.js';
import { validate } from './validate.js';

/** The stored policy of this name fills in what the file's `policy` leaves out. */
export const GLOBAL = 'global';

/** Applications and policies that were made through an API, as they were written. */
export type Stored = Record<'applications' | 'policies', Record<string, unknown>>;

/**
 * The file's configuration with the stored parts beside it. An application that is at fault, say because the file no
 * longer has its directory, is left out. A policy stays in force as long as it can be read.
 */
export function withStored(config: Config, stored: Stored): { config: Config; findings: Finding[] } {
  const { file, dictionary } = config;
  const findings: Finding[] = [];
  const readAll = <Value>(kind: keyof Stored, schema: z.ZodType<Value>): Record<string, Value> => {
    const entries = Object.entries(stored[kind]).flatMap(([name, data]) => {
      const { value, findings: own } = validate(schema, data);
      if (Object.hasOwn(file.written[kind], name))
        own.push({ path: [], message: 'is in the configuration file, which is read-only here' });
      findings.push(...under([kind, name], own));
      return value && own.length === 0 ? [[name, value] as const] : [];
    });
    return Object.fromEntries(entries);
  };
  const policies = readAll('policies', policySchema);
  const applications = readAll('applications', applicationSchema('/', dictionary));
  const { [GLOBAL]: global, ...named } = policies;
  const merged = (some: WrittenConfig['applications'], withPolicies: WrittenConfig['policies']): WrittenConfig => ({
    ...file.written,
    policies: { ...withPolicies, ...file.written.policies },
    applications: { ...file.written.applications, ...some },
  });

  const isStored = ({ path: [kind, name] }: Finding): boolean =>
    (kind === 'applications' || kind === 'policies') &&
    Object.hasOwn(kind === 'policies' ? policies : applications, name as string);
  findings.push(
    ...[...checkConsistency(merged(applications, policies))].filter(isStored),
    ...Object.entries(applications).flatMap(([name, application]) => [
      ...checkApart(['applications', name], application, stored.applications[name], file.written),
    ]),
    ...checkGlobal(global, file.written.policy),
  );
  const isSound = (name: string): boolean =>
    !findings.some(({ path, warning }) => !warning && startsWith(path, ['applications', name]));
  const sound = Object.fromEntries(Object.entries(applications).filter(([name]) => isSound(name)));
  return { config: assemble(merged(sound, named), file, dictionary, global), findings };
}

/** Whoever can call the API must not reach the machine's files, nor the clients of an application in the file. */
function* checkApart(
  at: KeyPath,
  application: WrittenApplication,
  data: unknown,
  file: WrittenConfig,
): Generator<Finding> {
  if (typeof (data as { radius?: { secret?: unknown } }).radius?.secret === 'object')
    yield {
      path: [...at, 'radius', 'secret'],
      message: 'must be text here; {file} and {env} are for the configuration file',
    };
  for (const protocol of ['radius', 'ldap'] as const) {
    const own = application[protocol];
    for (const [name, { [protocol]: theirs }] of own ? Object.entries(file.applications) : []) {
      const isOnOtherPort = own?.port !== undefined && theirs?.port !== undefined && own.port !== theirs.port;
      if (!isOnOtherPort && own?.clients.some((one) => theirs?.clients.some((other) => overlap(one, other))))
        yield {
          path: [...at, protocol, 'clients'],
          message: `would take clients from "${name}", which is in the configuration file`,
        };
    }
  }
}

function overlap(a: Network, b: Network): boolean {
  return a.address.kind() === b.address.kind() && a.address.match(b.address, Math.min(a.bits, b.bits));
}

function* checkGlobal(stored: WrittenPolicy = {}, file: WrittenPolicy = {}): Generator<Finding> {
  // Rules and group policies add up, so both may have some.
  const keysOf = ({ rules, groups, lockout = {}, password_throttle = {}, ...plain }: WrittenPolicy): string[] => [
    ...Object.keys(plain),
    ...Object.keys(lockout).map((key) => `lockout.${key}`),
    ...Object.keys(password_throttle).map((key) => `password_throttle.${key}`),
  ];
  for (const key of keysOf(stored).filter((one) => keysOf(file).includes(one)))
    yield {
      path: ['policies', GLOBAL, ...key.split('.')],
      message: 'is set in the configuration file, which is read-only here',
    };
}
