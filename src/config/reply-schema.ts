import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import { Refusal } from '../core/errors.js';
import { packagedText } from '../core/package.js';
import { didYouMean } from '../core/suggest.js';
import { Dictionary } from '../wire/radius/dictionary.js';
import { type Attribute, Type } from '../wire/radius/packet.js';
import { encodeAttribute } from '../wire/radius/values.js';
import { attempt, listOf, text } from './fields.js';

const PROTOCOL_ATTRIBUTES: number[] = [
  Type.ChapPassword,
  Type.State,
  Type.ProxyState,
  Type.EapMessage,
  Type.MessageAuthenticator,
];

let loaded: Dictionary | undefined;

/** The standard attributes, from the `radius` package, and the vendors' that ship with Sallyport. */
export function attributeDictionary(): Dictionary {
  if (loaded) return loaded;
  const folder = join(dirname(createRequire(import.meta.url).resolve('radius/package.json')), 'dictionaries');
  loaded = new Dictionary();
  for (const file of readdirSync(folder).sort()) loaded.add(readFileSync(join(folder, file), 'utf8'));
  return loaded.add(packagedText('config/vendors.dictionary'));
}

export interface ReplyAttribute extends Attribute {
  /** The dictionary's name, with the tag if there is one. */
  name: string;
}

function compile(written: string, value: string): ReplyAttribute {
  const [, name = '', tag] = /^(.*?)(?::(\d+))?$/s.exec(written) ?? [];
  const definition = attributeDictionary().find(name);
  if (!definition) {
    const names = attributeDictionary().definitions.map((known) => known.name);
    throw new Refusal('invalid', `is not a known RADIUS attribute${didYouMean(name, names)}`);
  }
  if (definition.encrypted || (definition.vendor === undefined && PROTOCOL_ATTRIBUTES.includes(definition.type))) {
    throw new Refusal('invalid', 'cannot be set in a reply');
  }
  const attribute = encodeAttribute(definition, value, tag === undefined ? undefined : Number(tag));
  return { ...attribute, name: tag === undefined ? definition.name : `${definition.name}:${tag}` };
}

const attributes = z
  .record(z.string(), z.union([text, listOf(text)], { error: 'must be text or a list of text' }))
  .transform((written, context) =>
    Object.entries(written).flatMap(([name, values]) =>
      [values].flat().map((value) => attempt(() => compile(name, value), context, [name])),
    ),
  );

export const replyRuleSchema = z.strictObject({
  group: text.optional().describe('The rule applies to members of this group: a name or a DN.'),
  user: text.optional().describe('The rule applies to this user: a login name or a DN. With neither key, to everyone.'),
  attributes: attributes.meta({
    title: 'attributes',
    description: 'Names with a value or a list of values. `Tunnel-Type:1` gives a tag; `0x…` gives raw octets.',
  }),
});

export type ReplyRule = z.output<typeof replyRuleSchema>;
