import type { Accepted, Outcome } from '../../login/types.js';
import { type Attribute, Code, MAX_VALUE_BYTES, sizeOf, Type } from '../../wire/radius/packet.js';
import type { Service } from '../service.js';
import type { Exchange, Reply } from './exchange.js';
import { groupAttributes } from './group-attributes.js';
import { replyAttributes } from './reply-attributes.js';

/** What a method must add to an accept, and to a reject. */
export interface Endings {
  accepted?: Attribute[];
  denied?: Attribute[];
}

export function replyTo(
  outcome: Outcome | undefined,
  exchange: Exchange,
  service: Service,
  endings: Endings = {},
): Reply {
  // Silence makes the client try its next server; a reject would end the login.
  if (!outcome || outcome.result === 'unavailable') return undefined;
  // The retry gets the answer. A reject here could reach the client first, and end its login.
  if (outcome.reason === 'push_superseded') return 'silent';
  switch (outcome.result) {
    case 'accepted':
      return { code: Code.AccessAccept, attributes: grant(outcome, exchange, service, endings.accepted ?? []) };
    case 'challenge':
      return {
        code: Code.AccessChallenge,
        attributes: [replyMessage(outcome.prompt), { type: Type.State, value: outcome.state }],
      };
    case 'denied':
      return {
        code: Code.AccessReject,
        attributes: [...(endings.denied ?? []), ...(outcome.message ? [replyMessage(outcome.message)] : [])],
      };
  }
}

function grant(
  { person }: Accepted,
  { application, room, source }: Exchange,
  service: Service,
  ending: Attribute[],
): Attribute[] {
  const groups = groupAttributes(application, person.groups, service.config.dictionary);
  const { attributes, omitted } = replyAttributes(
    application.radius.reply,
    person,
    room - sizeOf(ending),
    groups.attributes,
  );
  const count = omitted.length + groups.omitted;
  if (count > 0) {
    const detail = `${count} left out for ${person.identity.name}`;
    service.notices.tell('reply_too_large', source, { application: application.name, detail });
  }
  const isReplaced = ({ type }: Attribute): boolean =>
    type === Type.UserName && ending.some((own) => own.type === type);
  return [...ending, ...attributes.filter((attribute) => !isReplaced(attribute))];
}

function replyMessage(text: string): Attribute {
  const value = Buffer.alloc(MAX_VALUE_BYTES);
  // `write` stops before a character that would not fit whole.
  return { type: Type.ReplyMessage, value: value.subarray(0, value.write(text)) };
}
