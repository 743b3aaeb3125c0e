import { dirname, resolve } from 'node:path';
import { BadFile, Refusal } from '../core/errors.js';
import { decodeText } from '../wire/files/text.js';
import { assemble } from './assemble.js';
import { checkConsistency } from './consistency/consistency.js';
import { loadDictionaries } from './dictionaries.js';
import { BadConfig, type Fault, type Finding, keyText, startsWith } from './faults.js';
import { MEBIBYTE, readBounded } from './read-file.js';
import { checkResources } from './resources.js';
import { type Config, configSchema } from './schema.js';
import { validate } from './validate.js';
import { parseYaml } from './yaml.js';

const MAX_FILE_BYTES = 4 * MEBIBYTE;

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
      ...checkConsistency(value, declared),
      ...(Object.hasOwn(value.policies, 'global')
        ? [{ path: ['policies', 'global'], message: 'is the name of the top-level policy; choose another' }]
        : []),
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
  return {
    config:
      value && faults.length === 0
        ? assemble(value, { written: value, data: () => yaml.data as object }, dictionary)
        : undefined,
    faults,
    warnings,
  };
}
