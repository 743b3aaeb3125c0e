import { join } from 'node:path';
import { nameKey } from '../core/names.js';
import type { Dictionary } from '../wire/radius/dictionary.js';
import { type Application, applicationSchema, type WrittenApplication } from './application-schema.js';
import { CONSOLE, VERIFICATION } from './console-schema.js';
import { type DirectoryConfig, localSchema, type UpstreamConfig } from './directory-schema.js';
import { PORTAL, RESET } from './http-schema.js';
import { publicUrlOf } from './listener-schema.js';
import { DEFAULT_POLICY, groupsNamedBy, overridePolicy, type Policy, type WrittenPolicy } from './policy-schema.js';
import type { Config, WrittenConfig } from './schema.js';

export const BUILT_IN: DirectoryConfig = { name: 'local', ...localSchema.parse({ type: 'local' }) };

/** Resolves the references in a valid configuration. `storedGlobal` fills in what the file's `policy` leaves out. */
export function assemble(
  written: WrittenConfig,
  file: Config['file'],
  dictionary: Dictionary,
  storedGlobal?: WrittenPolicy,
): Config {
  const directories = assembleDirectories(written.directories, dictionary);
  const directoryNamed = (name?: string): DirectoryConfig =>
    directories.find((directory) => directory.name === (name ?? directory.name)) as DirectoryConfig;
  const resolved = (name: string, application: WrittenApplication, own: Policy): Application => ({
    ...application,
    name,
    directory: directoryNamed(application.directory),
    realms:
      application.realms &&
      new Map(Object.entries(application.realms).map(([word, to]) => [nameKey(word), directoryNamed(to)])),
    policy: own,
    needsGroups: application.allow_groups !== undefined || groupsNamedBy(own).length > 0,
  });

  const policy = overridePolicy(overridePolicy(DEFAULT_POLICY, storedGlobal, 'policies.global'), written.policy);
  const applications = Object.entries(written.applications).map(([name, application]) =>
    resolved(name, application, policyOf(name, application, policy, written.policies)),
  );

  const ownPage = {
    ...applicationSchema('/', dictionary).parse({
      mode: 'challenge',
      push_wait: 'challenge',
      timeout: '2m',
    }),
    isOwnPage: true,
  };
  const matching: Policy = { ...policy, number_matching: 'prompt' };
  // An administrator can store a policy, and must not thereby ease or bar an owner's way into the console.
  const fromFile: Policy = { ...overridePolicy(DEFAULT_POLICY, written.policy), number_matching: 'prompt' };
  const { roles, ...consoleLogin } = written.console;
  return {
    ...written,
    file,
    key_file: written.key_file ?? join(written.data_dir, 'sealing.key'),
    public_url: publicUrlOf(written),
    policy,
    directories,
    applications,
    dictionary,
    roles,
    portal: resolved(
      PORTAL,
      { ...ownPage, ...written.portal },
      overridePolicy(matching, written.portal.policy, 'portal.policy'),
    ),
    console: resolved(
      CONSOLE,
      { ...ownPage, ...consoleLogin },
      overridePolicy(fromFile, consoleLogin.policy, 'console.policy'),
    ),
    reset: resolved(
      RESET,
      { ...ownPage, ...written.portal, check_password: false },
      overridePolicy(matching, written.portal.policy, 'portal.policy'),
    ),
    verification: resolved(
      VERIFICATION,
      { ...ownPage, check_password: false },
      { ...DEFAULT_POLICY, factors: ['push'], number_matching: 'prompt' },
    ),
  };
}

function policyOf(
  name: string,
  application: WrittenApplication,
  global: Policy,
  named: WrittenConfig['policies'],
): Policy {
  const { use_policy, group_policies = [] } = application;
  const shared =
    use_policy === undefined ? global : overridePolicy(global, named[use_policy], `policies.${use_policy}`);
  const own = overridePolicy(shared, application.policy, `applications.${name}.policy`);
  const groups = group_policies.map(({ group, policy }) => {
    const { groups: _, password_throttle: __, ...written } = named[policy] ?? {};
    return { group, written, origin: `policies.${policy}` };
  });
  return { ...own, groups: [...groups, ...own.groups] };
}

function assembleDirectories(written: WrittenConfig['directories'], dictionary: Dictionary): DirectoryConfig[] {
  const named = Object.entries(written).map(([name, directory]) => ({ ...directory, name }));
  const declared = named.map((directory): DirectoryConfig => {
    if (directory.type !== 'radius') return directory;
    const lookup = named.find(({ name }) => name === directory.lookup) as UpstreamConfig['lookup'];
    return { ...directory, lookup, realm: lookup?.realm ?? directory.realm, dictionary };
  });
  return declared.length > 0 ? declared : [BUILT_IN];
}
