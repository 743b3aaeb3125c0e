import { beforeAll, describe, expect, it } from 'vitest';
import { MINUTE } from '../../src/core/clock.js';
import { embedRadius, serveRadius } from '../support/radius-site.js';

const OLD = { application: 'old', signed: false };
const FIXED = { authenticator: Buffer.alloc(16, 1) };

let gate;
let user;
beforeAll(async () => {
  gate = await serveRadius({ applications: { vpn: {}, old: { radius: { require_message_authenticator: false } } } });
  user = await gate.newUser({ status: 'bypass' });
});

const request = (options) => gate.request(user.name, user.password, options);
const login = (options) => gate.login(user.name, user.password, options);
const noticeOf = async (datagram) => (await gate.unanswered(datagram)).reason;

describe('Message-Authenticator', () => {
  it('is required by default, whatever the client did before', async () => {
    for (let round = 0; round < 2; round++) {
      expect(await noticeOf(request({ signed: false }))).toBe('unsigned_request');
      expect((await login()).code).toBe('Access-Accept');
    }
  });

  it('stays optional for an old client that signs some requests', async () => {
    for (const signed of [false, true, false]) expect((await login({ ...OLD, signed })).code).toBe('Access-Accept');
  });

  it('is checked when present, even where it is optional', async () => {
    const forged = request({ ...OLD, signed: true });
    forged[22] ^= 1;
    expect(await noticeOf(forged)).toBe('bad_signature');
    expect(await noticeOf(request({ ...OLD, attributes: [[80, Buffer.alloc(15)]] }))).toBe('bad_signature');
  });

  it('is always required beside EAP and on Status-Server', async () => {
    expect(await noticeOf(request({ ...OLD, attributes: [['EAP-Message', 'x']] }))).toBe('unsigned_request');
    expect(await noticeOf(request({ ...OLD, code: 'Status-Server' }))).toBe('unsigned_request');
  });

  it('comes first in every kind of reply', async () => {
    const enrolled = await gate.newUser();
    const replies = [
      await login(OLD),
      await gate.login(user.name, 'wrong', OLD),
      await gate.login(enrolled.name, enrolled.password, OLD),
      await gate.client.send(gate.client.build({ code: 'Status-Server' })),
    ];
    expect(replies.map(({ code, attributes }) => [code, attributes[0].type])).toEqual([
      ['Access-Accept', 80],
      ['Access-Reject', 80],
      ['Access-Challenge', 80],
      ['Access-Accept', 80],
    ]);
  });
});

describe('Proxy-State', () => {
  const states = [Buffer.from('second hop'), Buffer.from([0, 255, 0])];
  const attributes = states.map((state) => ['Proxy-State', state]);

  it('is echoed in order, in an accept and in a reject', async () => {
    expect((await login({ attributes })).all('Proxy-State')).toEqual(states);
    expect((await gate.login(user.name, 'wrong', { attributes })).all('Proxy-State')).toEqual(states);
  });

  it('gets an unsigned request dropped', async () => {
    expect(await noticeOf(request({ ...OLD, attributes: attributes.slice(1) }))).toBe('unsigned_proxy_state');
  });
});

describe('the wrong shared secret', () => {
  it.each([
    ['bad_signature', {}],
    ['garbled_password', OLD],
  ])('is logged as %s, with the likely cause', async (reason, options) => {
    expect(await gate.unanswered(request({ ...options, ...FIXED, secret: 'another' }))).toMatchObject({
      reason,
      msg: expect.stringContaining('secret probably differs'),
    });
  });

  it('gets no answer to Status-Server', async () => {
    expect(await noticeOf(gate.client.build({ code: 'Status-Server', secret: 'another' }))).toBe('bad_signature');
  });
});

describe('malformed datagrams', () => {
  const withLength = (datagram, length) => {
    datagram.writeUInt16BE(length, 2);
    return datagram;
  };
  const endingIn = (...bytes) => {
    const datagram = Buffer.concat([request(OLD), Buffer.from(bytes)]);
    return withLength(datagram, datagram.length);
  };
  const filler = (name, count) => ({ attributes: Array(count).fill([name, Buffer.alloc(253)]) });

  it.each([
    ['no bytes', () => Buffer.alloc(0)],
    ['half a header', () => request().subarray(0, 10)],
    ['a Length below the header', () => withLength(request(), 19)],
    ['a Length past the end', () => withLength(request(), 1000)],
    ['an attribute of length 0', () => endingIn(1, 0)],
    ['an attribute of length 1', () => endingIn(1, 1)],
    ['an attribute past the end', () => endingIn(18, 9, 0)],
    ['a type with no length', () => endingIn(18)],
    ['more than 4,096 bytes', () => request(filler('Class', 16))],
    ['60,000 bytes', () => request(filler('Class', 235))],
    ['two names', () => request({ attributes: [['User-Name', 'other']] })],
    ['two passwords', () => request({ attributes: [['User-Password', Buffer.alloc(16)]] })],
    ['two States', () => request({ state: 'a', attributes: [['State', 'b']] })],
    ['two signatures', () => request({ attributes: [[80, Buffer.alloc(16)]] })],
    ['a password of 17 bytes', () => request({ password: undefined, attributes: [[2, Buffer.alloc(17)]] })],
    ['Proxy-States that leave no room for a reply', () => request(filler('Proxy-State', 15))],
  ])('%s: dropped', async (_, build) => {
    expect(await noticeOf(build())).toBe('malformed_message');
  });

  it.each(['Access-Accept', 'Accounting-Request', 0, 255])('the code %s: dropped', async (code) => {
    expect(await noticeOf(request({ code }))).toBe('unsupported_packet');
  });

  it.each([
    ['no name', { username: undefined }],
    ['a blank name', { username: '  ' }],
    ['a line break in the name', { username: 'alice\nforged' }],
    ['no password', { password: undefined }],
    ['a stub of a vendor attribute', { password: undefined, attributes: [[26, [0, 0, 1]]] }],
  ])('%s: rejected', async (_, options) => {
    expect((await login(options)).reason).toBe('malformed_request');
  });

  it('padding, unknown attributes and a nearly full packet are served', async () => {
    const datagram = Buffer.concat([request(filler(222, 15)), Buffer.alloc(30, 0xff)]);
    expect((await gate.client.send(datagram)).code).toBe('Access-Accept');
    expect(gate.logs().filter(({ level }) => level === 'error')).toEqual([]);
  });
});

describe('methods that hide the password', () => {
  const msChap2 = Buffer.concat([Buffer.from([0, 0, 1, 55, 25, 52]), Buffer.alloc(50)]);

  it.each([
    ['EAP', ['EAP-Message', [2, 1, 0, 5, 1]]],
    ['MS-CHAPv2', ['Vendor-Specific', msChap2]],
  ])('%s is rejected by name, and counts as no failure', async (method, attribute) => {
    expect(await login({ password: undefined, attributes: [attribute] })).toMatchObject({
      reason: 'unsupported_method',
      hint: expect.stringContaining(`used ${method},`),
    });
    expect(await gate.failures(user.name)).toBe(0);
  });
});

describe('notices', () => {
  it.each([
    ['unknown_client', '127.0.0.9'],
    ['bad_signature', '127.0.0.1'],
  ])('%s is logged once a minute, with the address and the number held back', async (reason, from) => {
    const own = await embedRadius({ applications: { vpn: { radius: { clients: ['127.0.0.1'] } } } });
    const sender = await own.newClient({ from, secret: 'another' });
    const sendFive = async () => {
      for (let count = 0; count < 5; count++) await sender.login('alice', 'password', { timeout: 0 });
      await own.client.send(own.client.build({ code: 'Status-Server' }));
    };
    await sendFive();
    own.advance(MINUTE);
    await sendFive();
    expect(own.logs()).toMatchObject([
      { reason, source: from, suppressed: undefined },
      { reason, source: from, suppressed: 4 },
    ]);
    expect(sender.received).toEqual([]);
  });
});
