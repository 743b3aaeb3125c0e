import { dirname, join, resolve } from 'node:path';
import { BadFile, Refusal } from '../core/errors.js';
import { nameKey } from '../core/names.js';
import { decodeText } from '../wire/files/text.js';
import type { Dictionary } from '../wire/radius/dictionary.js';
import { type Application, applicationSchema, type WrittenApplication } from './application-schema.js';
import { checkConsistency } from './consistency.js';
import { loadDictionaries } from './dictionaries.js';
import { type DirectoryConfig, localSchema, type UpstreamConfig } from './directory-schema.js';
import { BadConfig, type Fault, type Finding, keyText, startsWith } from './faults.js';
import { PORTAL } from './http-schema.js';
import { publicUrlOf } from './listener-schema.js';
import { DEFAULT_POLICY, groupsNamedBy, overridePolicy, type Policy } from './policy-schema.js';
import { MEBIBYTE, readBounded } from './read-file.js';
import { checkResources } from './resources.js';
import { type Config, configSchema, type WrittenConfig } from './schema.js';
import { validate } from './validate.js';
import { parseYaml } from './yaml.js';

const MAX_FILE_BYTES = 4 * MEBIBYTE;
const BUILT_IN: DirectoryConfig = { name: 'local', ...localSchema.parse({ type: 'local' }) };

export interface Inspection {
  /** Present only if there are no faults. */
  config?: Config;
  faults: Fault[];
  warnings: Fault[];
}

export interface LoadOptions {
  /** Read every secret and certificate now. Otherwise each is read by the command that needs it. */
  resources: boolean;
}

export function loadConfig(file: string, options: LoadOptions): { config: Config; warnings: Fault[] } {
  const { config, faults, warnings } = inspectConfig(file, options);
  if (!config) throw new BadConfig(file, faults);
  return { config, warnings };
}

export function inspectConfig(file: string, options: LoadOptions): Inspection {
  try {
    const text = decodeText(readBounded(file, MAX_FILE_BYTES));
    // Every key has a default, so a reload after a failed save would otherwise drop every application.
    if (text.trim() === '') throw new Refusal('invalid', 'the file is empty');
    return inspectText(text, dirname(resolve(file)), options);
  } catch (error) {
    if (error instanceof BadFile) return { faults: error.faults.map((fault) => ({ ...fault, key: '' })), warnings: [] };
    if (error instanceof Refusal) return { faults: [{ line: 1, key: '', message: error.message }], warnings: [] };
    throw error;
  }
}

export function inspectText(text: string, baseDir: string, { resources }: LoadOptions): Inspection {
  const yaml = parseYaml(text);
  if (yaml.data === undefined) return { faults: yaml.faults, warnings: [] };

  const { dictionary, findings: unread } = loadDictionaries(
    (yaml.data as { dictionaries?: unknown })?.dictionaries,
    baseDir,
  );
  const { value, findings, removed } = validate(configSchema(baseDir, dictionary), yaml.data);
  findings.push(...unread);
  if (value) {
    const declared = Object.keys((yaml.data as { directories?: object }).directories ?? {});
    const further = [
      ...checkConsistency(value, declared.length > 0 ? declared : [BUILT_IN.name]),
      ...(resources ? checkResources(value) : []),
    ];
    const isEcho = ({ path, needs = path }: Finding): boolean =>
      removed.some((gone) => startsWith(gone, path) || startsWith(gone, needs));
    findings.push(...further.filter((finding) => !isEcho(finding)));
  }

  const locate = ({ path, message }: Finding): Fault => ({ line: yaml.lineOf(path), key: keyText(path), message });
  const byLine = (a: Fault, b: Fault): number => a.line - b.line;
  const faults = [...yaml.faults, ...findings.filter(({ warning }) => !warning).map(locate)].sort(byLine);
  const warnings = findings
    .filter(({ warning }) => warning)
    .map(locate)
    .sort(byLine);
  return { config: value && faults.length === 0 ? assemble(value, dictionary) : undefined, faults, warnings };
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

function assemble(written: WrittenConfig, dictionary: Dictionary): Config {
  const directories = assembleDirectories(written.directories, dictionary);
  const directoryNamed = (name?: string): DirectoryConfig =>
    directories.find((directory) => directory.name === (name ?? directory.name)) as DirectoryConfig;
  const policy = overridePolicy(DEFAULT_POLICY, written.policy);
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
  const applications = Object.entries(written.applications).map(([name, application]) =>
    resolved(name, application, overridePolicy(policy, application.policy, `applications.${name}.policy`)),
  );
  const key_file = written.key_file ?? join(written.data_dir, 'sealing.key');
  const portal = resolved(
    PORTAL,
    {
      ...applicationSchema('/', dictionary).parse({ mode: 'challenge', push_wait: 'challenge', timeout: '2m' }),
      ...written.portal,
    },
    overridePolicy({ ...policy, number_matching: 'prompt' }, written.portal.policy, 'portal.policy'),
  );
  return {
    ...written,
    key_file,
    public_url: publicUrlOf(written),
    policy,
    directories,
    applications,
    portal,
    dictionary,
  };
}
