import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { BadFile, Refusal } from '../core/errors.js';
import { packagedText } from '../core/package.js';
import { didYouMean } from '../core/suggest.js';
import { type Definition, Dictionary, UNSUPPORTED } from '../wire/radius/dictionary.js';
import type { Finding } from './faults.js';
import { readSmallText } from './read-file.js';

const FAULTS_SHOWN = 3;

/** The standard attributes, from the `radius` package, and the vendors' that ship with Sallyport. */
export function builtInDictionary(): Dictionary {
  const folder = join(dirname(createRequire(import.meta.url).resolve('radius/package.json')), 'dictionaries');
  const dictionary = new Dictionary();
  for (const file of readdirSync(folder).sort()) dictionary.add(readFileSync(join(folder, file), 'utf8'));
  return dictionary.add(packagedText('config/vendors.dictionary'));
}

/** Read before the rest of the configuration, which names their attributes. The schema judges the list's shape. */
export function loadDictionaries(written: unknown, baseDir: string): { dictionary: Dictionary; findings: Finding[] } {
  const dictionary = builtInDictionary();
  const findings: Finding[] = [];
  const seen = new Set<string>();
  for (const [index, file] of Array.isArray(written) ? written.entries() : []) {
    const message = typeof file === 'string' ? addFile(dictionary, resolve(baseDir, file), seen) : undefined;
    if (message) findings.push({ path: ['dictionaries', index], message });
  }
  return { dictionary, findings };
}

/** Says what is wrong with the file, if anything is. */
function addFile(dictionary: Dictionary, file: string, seen: Set<string>): string | undefined {
  if (seen.has(file)) return undefined;
  seen.add(file);
  try {
    dictionary.add(readSmallText(file), (path, isOptional) => {
      const included = resolve(dirname(file), path);
      return isOptional && !existsSync(included) ? undefined : addFile(dictionary, included, seen);
    });
    return undefined;
  } catch (error) {
    if (error instanceof BadFile) return `${file}, ${error.message.split('\n').slice(0, FAULTS_SHOWN).join('; ')}`;
    if (error instanceof Refusal) return error.message;
    throw error;
  }
}

export function definitionOf(dictionary: Dictionary, name: string): Definition {
  const definition = dictionary.find(name);
  if (!definition)
    throw new Refusal(
      'invalid',
      `is not a known RADIUS attribute${didYouMean(
        name,
        dictionary.definitions.map((known) => known.name),
      )}`,
    );
  if (definition.format === UNSUPPORTED)
    throw new Refusal('invalid', 'is a nested, extended or wide vendor attribute, which Sallyport cannot encode');
  return definition;
}
