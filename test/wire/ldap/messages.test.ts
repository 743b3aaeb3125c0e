import fc from 'fast-check';
import * as ldapts from 'ldapts';
import { describe, expect, it } from 'vitest';
import { Malformed } from '../../../src/core/errors.js';
import { testedAttributes } from '../../../src/wire/ldap/filter.js';
import { decodeMessage, encodeMessage, peekMessage, valuelessControl } from '../../../src/wire/ldap/message.js';
import { Oid, Op } from '../../../src/wire/ldap/protocol.js';
import * as requests from '../../../src/wire/ldap/requests.js';
import * as responses from '../../../src/wire/ldap/responses.js';
import { abandon, compare, control, filterOf, page, search } from '../../support/ldap-messages.js';
import { bytes, hex, holds, messageId, text } from './properties.js';

function readByLdapts(frame) {
  let read;
  const parser = new ldapts.MessageParser();
  parser.on('message', (message) => {
    read = message;
  });
  parser.read(frame, new Map());
  return read;
}

describe('requests', () => {
  it('reads and writes a simple bind as ldapts does', () => {
    holds(messageId, text, text, (id, dn, password) => {
      const frame = new ldapts.BindRequest({ messageId: id, dn, password }).write();
      expect(encodeMessage(id, requests.encodeBind(dn, password))).toEqual(frame);
      expect(peekMessage(frame)).toEqual({ id, op: Op.BindRequest });
      const read = requests.decodeBind(decodeMessage(frame));
      expect(read).toEqual({ version: 3, name: Buffer.from(dn), password: Buffer.from(password) });
    });
  });

  it('finds no password in a SASL bind', () => {
    const frame = new ldapts.BindRequest({ messageId: 1, mechanism: 'PLAIN', password: '\0alice\0secret' }).write();
    expect(requests.decodeBind(decodeMessage(frame)).password).toBeUndefined();
  });

  it('reads and writes a search as ldapts does', () => {
    holds(messageId, text, fc.nat(), fc.array(text), (id, base, sizeLimit, attributes) => {
      const filter = ldapts.FilterParser.parseString('(uid=alice)');
      const options = { messageId: id, baseDN: base, scope: 'sub', sizeLimit, timeLimit: 0, filter, attributes };
      const frame = Object.assign(new ldapts.SearchRequest(options), { timeLimit: 0 }).write();
      const request = { base, scope: 2, sizeLimit, filter: filterOf('(uid=alice)'), attributes };
      expect(requests.decodeSearch(decodeMessage(frame))).toEqual(request);
      expect(encodeMessage(id, requests.encodeSearch(request))).toEqual(frame);
    });
  });

  it('reads the compares and extended requests that ldapts writes', () => {
    holds(text, text, text, (dn, attribute, value) => {
      const frame = new ldapts.CompareRequest({ messageId: 1, dn, attribute, value }).write();
      expect(requests.comparedAttribute(decodeMessage(frame))).toBe(attribute);
    });
    const frame = new ldapts.ExtendedRequest({ messageId: 1, oid: Oid.PasswordModify, value: 'x' }).write();
    expect(requests.extendedName(decodeMessage(frame))).toBe(Oid.PasswordModify);
  });

  it('passes controls on as the bytes they came in', () => {
    holds(messageId, bytes(), fc.boolean(), (id, cookie, critical) => {
      const controls = [new ldapts.PagedResultsControl({ critical, value: { size: 500, cookie } })];
      const frame = new ldapts.DeleteRequest({ messageId: id, dn: 'cn=x', controls }).write();
      const message = decodeMessage(frame);
      expect(message.controls.map(({ oid }) => oid)).toEqual([ldapts.PagedResultsControl.type]);
      expect(encodeMessage(id, message.operation, message.controls)).toEqual(frame);
    });
  });

  it.each(['1.3.6.1.1.012', '1.3.6.1.1.12 ', '1.3.6.1.1.12\0', '1..3', 'assertion', ''])(
    'refuses the OID %j',
    (oid) => {
      expect(() => decodeMessage(encodeMessage(1, search(''), [valuelessControl(oid)]))).toThrow(Malformed);
    },
  );
});

describe('responses', () => {
  it('writes results that ldapts reads', () => {
    holds(messageId, fc.nat(123), text, (id, code, diagnostic) => {
      const frame = encodeMessage(id, responses.encodeResult(Op.BindResponse, { code, diagnostic }));
      expect(readByLdapts(frame)).toMatchObject({ messageId: id, status: code, errorMessage: diagnostic });
    });
  });

  it('writes entries that both codecs read', () => {
    holds(text, fc.array(fc.string({ minLength: 1 }), { minLength: 1 }), (dn, values) => {
      const frame = encodeMessage(1, responses.encodeEntry(dn, { givenName: values }));
      expect(readByLdapts(frame)).toMatchObject({ name: dn, attributes: [{ type: 'givenName', values }] });
      expect(new responses.SearchEntry(decodeMessage(frame)).texts('GIVENNAME')).toEqual(values);
    });
  });

  it.each([
    ['3003 810100', 0],
    ['3008 a003800105 810102', 2],
    ['3005 a003800105', undefined],
    ['', undefined],
  ])('reads the password policy value %j as the error %s', (digits, error) => {
    expect(responses.passwordPolicyError([control(Oid.PasswordPolicyControl, hex(digits))])).toBe(error);
  });
});

describe('damaged messages', () => {
  const DECODERS = [
    requests.decodeBind,
    (message) => testedAttributes(requests.decodeSearch(message).filter),
    requests.comparedAttribute,
    requests.extendedName,
    requests.abandonedId,
    responses.decodeResult,
    (message) => new responses.SearchEntry(message),
    (message) => responses.passwordPolicyError(message.controls),
  ];
  const SAMPLES = [
    requests.encodeBind('cn=alice', 'secret'),
    search('dc=org', '(&(a=b*c)(!(d:dn:1.2:=e))(|(f>=1)(g=*)))', { attributes: ['cn'] }),
    compare('cn=alice', 'sn', 'x'),
    requests.encodeExtended(Oid.WhoAmI),
    abandon(3),
    responses.encodeResult(Op.SearchDone, { code: 32, diagnostic: 'none' }),
    responses.encodeEntry('cn=alice', { cn: ['a', 'b'] }),
  ].map((operation) => encodeMessage(7, operation, [page(5), control(Oid.PasswordPolicyControl, hex('3003810100'))]));

  function otherErrors(frame) {
    return [() => peekMessage(frame), ...DECODERS.map((decode) => () => decode(decodeMessage(frame)))].flatMap(
      (run) => {
        try {
          run();
          return [];
        } catch (error) {
          return error instanceof Malformed ? [] : [error];
        }
      },
    );
  }

  it('give a value or Malformed for arbitrary bytes', () => {
    holds(bytes(), fc.nat(255), (noise, op) => {
      expect(otherErrors(noise)).toEqual([]);
      expect(otherErrors(encodeMessage(1, Buffer.from([op, noise.length, ...noise])))).toEqual([]);
    });
  });

  it.each(SAMPLES.map((frame) => [peekMessage(frame).op, frame]))(
    'of type %i give a value or Malformed',
    (_, frame) => {
      const value = fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 0x30, 0x7f, 0x80, 0x84, 0xff));
      holds(fc.array(fc.tuple(fc.nat(frame.length - 1), value), { minLength: 1, maxLength: 3 }), (changes) => {
        const damaged = Buffer.from(frame);
        for (const [at, byte] of changes) damaged[at] = byte;
        expect(otherErrors(damaged)).toEqual([]);
      });
    },
  );

  it.each([
    ['the cut-off control on which ldapjs spins', '300f020101600702010304008000a00530'],
    ['a negative id', '3005 0201ff 4200'],
    ['no operation', '3003 020101'],
    ['a second operation', '3007 020101 4200 4200'],
  ])('are refused for %s', (_, digits) => {
    expect(() => decodeMessage(hex(digits))).toThrow(Malformed);
  });
});
