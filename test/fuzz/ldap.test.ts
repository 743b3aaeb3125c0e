import assert from 'node:assert/strict';
import { describe, expect, it } from 'vitest';
import { Malformed } from '../../src/core/errors.js';
import { localRootDse } from '../../src/gateways/ldap/own-answers.js';
import { screen } from '../../src/gateways/ldap/screen.js';
import { element, integer, octets, Reader } from '../../src/wire/ldap/ber.js';
import { domainOf, escapeDnValue, parseDn, sameDn } from '../../src/wire/ldap/dn.js';
import { Framer } from '../../src/wire/ldap/framer.js';
import { decodeMessage, encodeMessage, peekMessage } from '../../src/wire/ldap/message.js';
import { Oid, Op } from '../../src/wire/ldap/protocol.js';
import { abandonedId, decodeBind, encodeBind, encodeExtended } from '../../src/wire/ldap/requests.js';
import * as responses from '../../src/wire/ldap/responses.js';
import {
  abandon,
  compare,
  control,
  filterOf,
  page,
  replace,
  rootDse,
  search,
  sequence,
} from '../support/ldap-messages.js';
import { FUZZ_TIMEOUT, fuzz, mutate } from './fuzz.js';

const MAX_BYTES = 4096;
const CONSTRUCTED = 0x20;
const DN = 'cn=Doe\\, Dave,ou=people,dc=example,dc=org';
const DNS = [DN, 'CN = J\\c3\\bcrgen + uid=j , DC=Example', '2.5.4.3=\\ a\\+b\\ ,o=\\#€'].map((dn) => Buffer.from(dn));
const POLICY = sequence(element(0xa0, integer(60, 0x80)), integer(2, 0x81));
const REFUSED = { code: 49, diagnostic: '80090308: LdapErr: data 52e\0' };

const MESSAGES = [
  [encodeBind(DN, 'password,123456')],
  [element(Op.BindRequest, integer(3), octets(''), element(0xa3, octets('EXTERNAL')))],
  [search(DN, '(&(uid=a*b*c)(|(!(cn>=x))(sn~=y)(mail=*)(cn:dn:2.5.13.5:=z)))', { attributes: ['cn'] }), [page(10)]],
  [search(DN, '(userPassword=guess)')],
  [search(DN), [control(Oid.MatchedValuesControl, sequence(filterOf('(mail=a*)')))]],
  [rootDse()],
  [compare(DN, 'cn;lang-de', 'Dave')],
  [replace(DN, 'sn', 'Doe'), [control(Oid.AssertionControl, filterOf('(sn<=D)'))]],
  [encodeExtended(Oid.WhoAmI)],
  [abandon(300)],
  [responses.encodeResult(Op.BindResponse, REFUSED), [control(Oid.PasswordPolicyControl, POLICY)]],
  [responses.encodeEntry(DN, { cn: ['Doe, Dave'], memberOf: ['cn=a,dc=org', 'cn=b,dc=org'] })],
].map(([operation, controls], index) => encodeMessage(1 + index * 50, operation, controls));
MESSAGES.push(responses.noticeOfDisconnection(REFUSED));

/** Edits one element and mends the lengths around it, so that the edit gets past the outer layers. */
function mutateWithin(bytes, random) {
  const [tag] = bytes;
  const content = new Reader(bytes).octets(tag);
  const children = tag & CONSTRUCTED ? new Reader(content).each((reader) => reader.element()) : [];
  if (children.length === 0 || random.below(6) === 0) {
    return random.below(3) ? element(tag, mutate(content, MESSAGES, random)) : mutate(bytes, MESSAGES, random);
  }
  const at = random.below(children.length);
  const child = children[at];
  children.splice(at, 1, ...(random.below(8) ? [mutateWithin(child, random)] : random.pick([[], [child, child]])));
  return element(tag, ...children);
}

function mutateMessage(random) {
  const message = random.pick(MESSAGES);
  return random.below(4) ? mutateWithin(message, random) : mutate(message, MESSAGES, random);
}

/** Everything that the proxy or the directory client would read of a frame. */
function read(frame, random) {
  const message = decodeMessage(frame);
  assert.deepEqual(peekMessage(frame), { id: message.id, op: message.op });
  const again = decodeMessage(encodeMessage(message.id, message.operation, message.controls));
  assert(again.id === message.id && again.operation.equals(message.operation), 'encoding changed the message');
  switch (message.op) {
    case Op.BindRequest: {
      const { name, password } = decodeBind(message);
      parseDn(name.toString());
      return password ? 'simple bind' : 'other bind';
    }
    case Op.AbandonRequest:
      abandonedId(message);
      return 'abandon';
    case Op.SearchEntry:
      new responses.SearchEntry(message).texts('memberOf').forEach(parseDn);
      return 'entry';
    case Op.BindResponse:
    case Op.ExtendedResponse:
      responses.decodeResult(message);
      return responses.passwordPolicyError(message.controls) === undefined ? 'result' : 'policy error';
    default:
      if (screen(message, { isBound: !random.below(2), allowsAnonymous: !random.below(2) })) return 'refused';
      return localRootDse(message, true) ? 'root DSE' : 'relayed';
  }
}

function framesOf(stream, chunkSize) {
  const framer = new Framer();
  const frames = [];
  try {
    for (let at = 0; at < stream.length; at += chunkSize) {
      framer.push(stream.subarray(at, at + chunkSize));
      for (let frame = framer.next(MAX_BYTES); frame; frame = framer.next(MAX_BYTES)) frames.push(frame);
    }
  } catch (error) {
    if (!(error instanceof Malformed)) throw error;
    return { frames, end: 'refused' };
  }
  assert(framer.buffered < MAX_BYTES, 'the framer holds more than a message');
  return { frames, end: framer.buffered > 0 ? 'waiting' : 'whole' };
}

describe('mutated LDAP', () => {
  it('messages are read, or refused as malformed', FUZZ_TIMEOUT, async () => {
    expect((await fuzz(mutateMessage, read)).sort()).toEqual([
      ...['abandon', 'entry', 'malformed', 'other bind', 'policy error'],
      ...['refused', 'relayed', 'result', 'root DSE', 'simple bind'],
    ]);
  });

  it('streams give the same frames however they are cut', FUZZ_TIMEOUT, async () => {
    const outcomes = await fuzz(
      (random) => Buffer.concat([mutateMessage(random), random.pick(MESSAGES)]),
      (stream, random) => {
        const whole = framesOf(stream, stream.length);
        assert.deepEqual(framesOf(stream, 1 + random.below(40)), whole);
        const joined = Buffer.concat(whole.frames);
        assert(joined.equals(stream.subarray(0, joined.length)), 'the frames are not the stream');
        return whole.end;
      },
    );
    expect(outcomes.sort()).toEqual(['refused', 'waiting', 'whole']);
  });

  it('names parse or not without throwing, and stay one value once escaped', FUZZ_TIMEOUT, async () => {
    const outcomes = await fuzz(
      (random) => mutate(random.pick(DNS), DNS, random),
      (bytes) => {
        const text = bytes.toString();
        const values = parseDn(`cn=${escapeDnValue(text)},dc=org`)?.map(({ value }) => value);
        assert.deepEqual(values, [text, 'org']);
        const dn = parseDn(text);
        if (!dn) return 'not a DN';
        domainOf(dn);
        assert(sameDn(parseDn(`cn=child,${text}`).slice(1), dn), 'a child has another parent');
        return 'a DN';
      },
    );
    expect(outcomes.sort()).toEqual(['a DN', 'not a DN']);
  });
});
