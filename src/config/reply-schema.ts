import { z } from 'zod';
import { Refusal } from '../core/errors.js';
import type { Dictionary } from '../wire/radius/dictionary.js';
import { type Attribute, Type } from '../wire/radius/packet.js';
import { encodeAttribute } from '../wire/radius/values.js';
import { definitionOf } from './dictionaries.js';
import { attempt, listOf, text } from './fields.js';

const PROTOCOL_ATTRIBUTES: number[] = [
  Type.ChapPassword,
  Type.State,
  Type.ProxyState,
  Type.EapMessage,
  Type.MessageAuthenticator,
];

export interface ReplyAttribute extends Attribute {
  /** The dictionary's name, with the tag if there is one. */
  name: string;
}

function compile(dictionary: Dictionary, written: string, value: string): ReplyAttribute {
  const [, name = '', tag] = /^(.*?)(?::(\d+))?$/s.exec(written) ?? [];
  const definition = definitionOf(dictionary, name);
  if (definition.encryption || (definition.vendor === undefined && PROTOCOL_ATTRIBUTES.includes(definition.type))) {
    throw new Refusal('invalid', 'cannot be set in a reply');
  }
  const attribute = encodeAttribute(definition, value, tag === undefined ? undefined : Number(tag));
  return { ...attribute, name: tag === undefined ? definition.name : `${definition.name}:${tag}` };
}

export function replyRuleSchema(dictionary: Dictionary) {
  const attributes = z
    .record(z.string(), z.union([text, listOf(text)], { error: 'must be text or a list of text' }))
    .transform((written, context) =>
      Object.entries(written).flatMap(([name, values]) =>
        [values].flat().map((value) => attempt(() => compile(dictionary, name, value), context, [name])),
      ),
    );
  return z.strictObject({
    group: text.optional().describe('The rule applies to members of this group: a name or a DN.'),
    user: text
      .optional()
      .describe('The rule applies to this user: a login name or a DN. With neither key, to everyone.'),
    attributes: attributes.meta({
      title: 'attributes',
      description: 'Names with a value or a list of values. `Tunnel-Type:1` gives a tag; `0x…` gives raw octets.',
    }),
  });
}

export type ReplyRule = z.output<ReturnType<typeof replyRuleSchema>>;
