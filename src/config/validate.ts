import { z } from 'zod';
import { didYouMean } from '../core/suggest.js';
import { type Finding, type KeyPath, startsWith } from './faults.js';

export interface Validated<Value> {
  /** What is left once the faulty parts are taken out. */
  value: Value | undefined;
  findings: Finding[];
  /** The parts that were taken out. */
  removed: KeyPath[];
}

const EXPECTED: Record<string, string> = {
  string: 'text',
  boolean: 'true or false',
  array: 'a list, such as [one, two]',
  object: 'a section of keys and values',
  record: 'a section of keys and values',
};

/**
 * Finds every fault in the shape of `data`. It then takes the faulty parts out until the rest passes, so that the
 * checks between keys can run on that rest and the administrator sees everything in one go.
 */
export function validate<Value>(schema: z.ZodType<Value>, data: unknown): Validated<Value> {
  const findings: Finding[] = [];
  const removed: KeyPath[] = [];
  // The copy also separates the sections that YAML anchors share.
  const rest: unknown = JSON.parse(JSON.stringify(data));
  for (let round = 0; ; round++) {
    const result = schema.safeParse(rest, { error: (issue) => wording(issue) });
    if (result.success) return { value: result.data, findings, removed };

    const found = result.error.issues.flatMap((issue) => toFindings(issue, schema, rest));
    // A later round sees faults that were hidden behind others, but also the holes left by the round before.
    const isNew = ({ path }: Finding): boolean =>
      !removed.some((gone) => startsWith(gone, path) || startsWith(path, gone));
    findings.push(...found.filter((finding) => round === 0 || isNew(finding)));

    const faulty = found.map(({ path }) => removablePart(rest, path));
    if (faulty.some((path) => path.length === 0)) return { value: undefined, findings, removed };
    for (const path of faulty)
      delete (valueAt(rest, path.slice(0, -1)) as Container | undefined)?.[path.at(-1) as string];
    removed.push(...faulty);
  }
}

type Container = Record<PropertyKey, unknown>;

function valueAt(data: unknown, path: KeyPath): unknown {
  return path.reduce((value, part) => (value as Container | undefined | null)?.[part], data);
}

/** A missing key takes its section with it. So does an item its list, since the others would change number. */
function removablePart(data: unknown, path: KeyPath): KeyPath {
  const mustGoUp = path.length > 0 && (typeof path.at(-1) === 'number' || valueAt(data, path) === undefined);
  return mustGoUp ? removablePart(data, path.slice(0, -1)) : path;
}

function wording(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'invalid_type':
      return `must be ${EXPECTED[issue.expected] ?? issue.expected}`;
    case 'invalid_value':
      return choose(issue.values, issue.input);
    case 'invalid_union':
      return 'options' in issue ? choose(issue.options as unknown[], valueAt(issue.input, ['type'])) : undefined;
    case 'invalid_key':
      return `this name ${issue.issues[0]?.message}`;
    case 'too_small':
      return 'cannot be empty';
    case 'too_big':
      return `can have at most ${issue.maximum} ${issue.origin === 'array' ? 'items' : 'characters'}`;
    default:
      return undefined;
  }
}

function choose(options: unknown[], written: unknown): string {
  const choices = options.map(String);
  return `must be one of ${choices.join(', ')}${typeof written === 'string' ? didYouMean(written, choices) : ''}`;
}

function toFindings(issue: z.core.$ZodIssue, schema: z.ZodType, data: unknown): Finding[] {
  if (issue.code !== 'unrecognized_keys') {
    const value = valueAt(data, issue.path);
    const message = value === undefined ? 'is required' : value === null ? 'has no value' : issue.message;
    return [{ path: issue.path, message }];
  }
  const known = keysAt(schema, issue.path, data);
  return issue.keys.map((key) => ({
    path: [...issue.path, key],
    message: `unknown key${didYouMean(key, known) || `; the keys here are ${known.join(', ')}`}`,
  }));
}

function keysAt(schema: unknown, path: KeyPath, data: unknown): string[] {
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault) {
    return keysAt(schema.unwrap(), path, data);
  }
  if (schema instanceof z.ZodPipe) return keysAt(schema.in, path, data);
  if (schema instanceof z.ZodUnion) {
    const type = valueAt(data, ['type']);
    const options = schema.options.filter((option) => {
      return option instanceof z.ZodObject && (!option.shape.type || option.shape.type.safeParse(type).success);
    });
    return options.flatMap((option) => keysAt(option, path, data));
  }
  const [part, ...below] = path;
  if (part === undefined) return schema instanceof z.ZodObject ? Object.keys(schema.shape) : [];
  const inner = valueAt(data, [part]);
  if (schema instanceof z.ZodObject) return keysAt(schema.shape[part as string], below, inner);
  if (schema instanceof z.ZodRecord) return keysAt(schema.valueType, below, inner);
  return schema instanceof z.ZodArray ? keysAt(schema.element, below, inner) : [];
}
