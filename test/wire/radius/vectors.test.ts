import { describe, expect, it } from 'vitest';
import { Malformed } from '../../../src/core/errors.js';
import { revealPassword } from '../../../src/wire/radius/hiding.js';
import { Code, decodePacket, encodePacket, first, Type } from '../../../src/wire/radius/packet.js';
import { authenticateReply, checkSignature, encodeSigned } from '../../../src/wire/radius/signing.js';

const SECRET = Buffer.from('xyzzy5461');

const hex = (...parts) => Buffer.from(parts.join(''), 'hex');
const text = (type, value) => ({ type, value: Buffer.from(value) });
const address = (type, value) => ({ type, value: Buffer.from(value.split('.').map(Number)) });
const integer = (type, value) => ({ type, value: hex(value.toString(16).padStart(8, '0')) });

function replyTo(request, code, attributes = []) {
  return authenticateReply(encodePacket({ ...decodePacket(request), code, attributes }), SECRET);
}

function passwordIn(request) {
  const packet = decodePacket(request);
  return revealPassword(first(packet, Type.UserPassword), packet.authenticator, SECRET).toString();
}

describe('RFC 2865 section 7.1', () => {
  const request = hex(
    '010000380f403f9473978057bd83d5cb98f4227a01066e656d6f02120dbe708d93d413ce3196e43f782a0aee0406c0a8',
    '0110050600000003',
  );

  it('reads the request and its password', () => {
    expect(decodePacket(request)).toMatchObject({
      code: Code.AccessRequest,
      id: 0,
      attributes: [text(1, 'nemo'), { type: 2 }, address(4, '192.168.1.16'), integer(5, 3)],
    });
    expect(passwordIn(request)).toBe('arctangent');
  });

  it('writes the accept', () => {
    const attributes = [integer(6, 1), integer(15, 0), address(14, '192.168.1.3')];
    expect(replyTo(request, Code.AccessAccept, attributes)).toEqual(
      hex('0200002686fe220e7624ba2a1005f6bf9b55e0b20606000000010f06000000000e06c0a80103'),
    );
  });
});

describe('RFC 2865 section 7.2', () => {
  const request = hex(
    '010100472aee86f08d0d55969ca5978e0d3367a20108666c6f707379031316e97557c316185895f293ff634407727504',
    '06c0a80110050600000014060600000002070600000001',
  );

  it('reads the CHAP request, and writes it back unchanged', () => {
    const packet = decodePacket(request);
    expect(packet.attributes.map(({ type }) => type)).toEqual([1, 3, 4, 5, 6, 7]);
    expect(first(packet, Type.ChapPassword)).toEqual(hex('16e97557c316185895f293ff6344077275'));
    expect(encodePacket(packet)).toEqual(request);
  });

  it('writes the accept', () => {
    const attributes = [
      integer(6, 2),
      integer(7, 1),
      address(8, '255.255.255.254'),
      integer(10, 2),
      integer(13, 1),
      integer(12, 1500),
    ];
    expect(replyTo(request, Code.AccessAccept, attributes)).toEqual(
      hex(
        '0201003815efbc7dab26cfa3dc34d9c03c8601a40606000000020706000000010806fffffffe0a06000000020d060000',
        '00010c06000005dc',
      ),
    );
  });
});

describe('RFC 2865 section 7.3', () => {
  const request = hex(
    '01020039f3a47a1f6a6d76710b947ab93041a03901076d6f707379021233657573778289b570885e15084825c50406c0',
    'a80110050600000007',
  );
  const misprinted = hex(
    '01030043b122556d428a13d0d6253807c457ecf001076d6f7073790212692c1f205fc081b919b95195f561a5810406c0',
    'a8011005060000000718103332373639343330',
  );
  // The RFC gives the length of State as 0x10 where it means ten.
  const answer = Buffer.from(misprinted).fill(0x0a, misprinted.length - 9, misprinted.length - 8);

  it('reads the first password', () => {
    expect(passwordIn(request)).toBe('challenge');
  });

  it('writes the challenge', () => {
    const attributes = [text(18, 'Challenge 32769430.  Enter response at prompt.'), text(24, '32769430')];
    expect(replyTo(request, Code.AccessChallenge, attributes)).toEqual(
      hex(
        '0b02004e36f3c8764ae8c71157403c0c71ff9c4512304368616c6c656e67652033323736393433302e2020456e746572',
        '20726573706f6e73652061742070726f6d70742e180a3332373639343330',
      ),
    );
  });

  it('refuses the second request as printed, and reads it once corrected', () => {
    expect(() => decodePacket(misprinted)).toThrow(Malformed);
    expect(first(decodePacket(answer), Type.State).toString()).toBe('32769430');
    expect(passwordIn(answer)).toBe('99101462');
  });

  it('writes the reject', () => {
    expect(replyTo(answer, Code.AccessReject)).toEqual(hex('03030014a42f4fca45916c4e09c8340f9e746aa0'));
  });
});

describe('RFC 5997 section 6.1', () => {
  const request = hex('0cda00268a54f4686fb394c52866e302185d062350125a665e2e1e8411f3e243822097c84fa3');

  it('verifies the query under its secret only', () => {
    expect(checkSignature(decodePacket(request), SECRET)).toBe('valid');
    expect(checkSignature(decodePacket(request), Buffer.from('xyzzy5462'))).toBe('invalid');
  });

  it('signs the query', () => {
    expect(encodeSigned({ ...decodePacket(request), attributes: [] }, SECRET)).toEqual(request);
  });

  it('writes the accept', () => {
    expect(replyTo(request, Code.AccessAccept)).toEqual(hex('02da0014ef0d552a4bf2d693ec2b6fe8b5411d66'));
  });
});

describe('RFC 5997 section 6.2', () => {
  const request = hex('0cb30026925f6b66dd5fed571fcb1db7ad3882605012e8d6eabda910875cd91fdade26367858');

  it('signs the query', () => {
    expect(encodeSigned({ ...decodePacket(request), attributes: [] }, SECRET)).toEqual(request);
  });

  it('writes the response, whose code the RFC misprints as 02', () => {
    expect(replyTo(request, Code.AccountingResponse)).toEqual(hex('05b300140f6f92145f107e2f504e860a4860669c'));
  });
});

describe('RFC 5997 section 6.3', () => {
  const request = hex('0c47002cbf58de56ae408ad3b70c8513f9b03fbe0406c00002105012852d6fec61e7ed74b8e32dac2f2a5fb2');

  it('verifies a signature that comes last', () => {
    expect(checkSignature(decodePacket(request), SECRET)).toBe('valid');
  });

  it('writes the accept', () => {
    expect(replyTo(request, Code.AccessAccept, [text(18, 'RADIUS Server up 2 days, 18:40')])).toEqual(
      hex(
        '0247003446f43e62fd0354424cbbebfd6d214e06122052414449555320536572766572207570203220646179732c2031',
        '383a3430',
      ),
    );
  });
});
