import { resolve } from 'node:path';
import iconv from 'iconv-lite';
import { z } from 'zod';
import { DURATION_PATTERN, parseDuration } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { type Dn, parseDn } from '../wire/ldap/dn.js';
import { parseNetwork } from './network.js';
import { Secret } from './secret.js';

/*
 * The loader hands every scalar over as text, so that `secret: 012345` keeps its zero.
 * These fields turn that text into numbers and flags where the schema wants one.
 */

export const text = z.string().min(1);

export const flag = z.preprocess((value) => {
  if (typeof value !== 'string') return value;
  return /^(true|yes|on)$/i.test(value) ? true : /^(false|no|off)$/i.test(value) ? false : value;
}, z.boolean());

export function wholeNumber(min: number, max: number) {
  const error = `must be a whole number from ${min} to ${max}`;
  return z.preprocess(
    (value) => (typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value),
    z.int({ error }).min(min, { error }).max(max, { error }),
  );
}

/** Text that `parse` turns into something else, or refuses with a message. */
export function parsed<Value>(parse: (written: string) => Value) {
  return text.transform((written, context): Value => attempt(() => parse(written), context));
}

export function attempt<Value>(parse: () => Value, context: z.RefinementCtx, path: PropertyKey[] = []): Value {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    context.addIssue({ code: 'custom', message: error.message, path });
    return z.NEVER;
  }
}

export function duration(min: string, max: string) {
  return parsed((written) => {
    const length = parseDuration(written);
    if (length === undefined) throw new Refusal('invalid', `"${written}" is not a duration such as 30s, 15m or 7d`);
    if (length < (parseDuration(min) ?? 0) || length > (parseDuration(max) ?? 0)) {
      throw new Refusal('invalid', `must be from ${min} to ${max}`);
    }
    return length;
  }).meta({ pattern: DURATION_PATTERN.source, title: 'duration' });
}

export function path(baseDir: string) {
  return text.transform((written) => resolve(baseDir, written)).meta({ title: 'path' });
}

export function secret(baseDir: string) {
  const forms = [text, z.strictObject({ file: path(baseDir) }), z.strictObject({ env: text })] as const;
  return z
    .union(forms, { error: 'must be text, {file: PATH} or {env: NAME}' })
    .transform((source) => new Secret(source))
    .meta({ title: 'secret' });
}

export function listOf<Item extends z.ZodType>(item: Item) {
  return z.array(item).min(1, { error: 'must list at least one item' });
}

export interface WrittenDn {
  text: string;
  dn: Dn;
}

export const distinguishedName = parsed((written): WrittenDn => {
  const dn = parseDn(written);
  if (!dn) throw new Refusal('invalid', `"${written}" is not a DN such as ou=people,dc=example,dc=org`);
  return { text: written, dn };
}).meta({ title: 'DN' });

export const networks = listOf(parsed(parseNetwork).meta({ title: 'address or network' }));

export const port = wholeNumber(1, 65535);

export const label = z.string().regex(/^[\p{L}\p{N}][\p{L}\p{M}\p{N} _.-]{0,63}$/u, {
  error: 'must be up to 64 letters, digits, spaces, dots, dashes or underscores',
});

export const DEFAULT_REALM = 'default';

export const realm = label
  .default(DEFAULT_REALM)
  .describe(
    'The set of user records that this directory uses. In one realm, one name is one person, so directories of different people need different realms.',
  );

export const clients = networks.describe(
  'The addresses or networks that requests come from. The most specific entry wins.',
);

export const listenerPort = port.optional().describe('Serves this application only on the listener with this port.');

export const encoding = text
  .refine((name) => iconv.encodingExists(name), { error: 'is not a known encoding; try latin1 or windows-1252' })
  .default('utf-8');

export const realms = z
  .record(label, text)
  .optional()
  .describe('Further directories, each under the word that chooses it, as in `name@WORD` or `WORD\\name`.');
