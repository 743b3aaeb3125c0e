import { beforeAll, describe, expect, it } from 'vitest';
import { addUser } from '../../src/admin/users.js';
import { beginEap, eapolTest, msChapResponse } from '../support/eap.js';
import { startFreeradius, UPSTREAM_PASSWORD } from '../support/freeradius.js';
import { decryptSalted, mockUpstream } from '../support/mock-upstream.js';
import { microsoft, microsoftIn, msChapAttributes } from '../support/ms-chap.js';
import { waitFor } from '../support/process.js';
import { embedPush } from '../support/push-site.js';
import { radiusClient } from '../support/radius-client.js';
import { SECRET } from '../support/radius-site.js';
import { describeWith } from '../support/tools.js';

const [ERROR, SEND_KEY, RECEIVE_KEY, SUCCESS] = [2, 16, 17, 26];
const [PEAP, MS_CHAP_V2] = [25, 26];

describeWith(['freeradius', 'eapol_test'], 'methods relayed to FreeRADIUS', () => {
  let upstream;
  let site;
  let alice;
  let bob;

  async function named(name) {
    await addUser(site.admin, name, {});
    return { name, device: await site.pair({ name }) };
  }

  beforeAll(async () => {
    let truthful;
    [upstream, truthful] = await Promise.all([startFreeradius(), startFreeradius({ returnsInnerIdentity: true })]);
    const declared = { lookup: 'people', inner_identity: 'User-Name' };
    const directories = {
      vpn: upstream.directory({ lookup: 'people' }),
      echoing: upstream.directory(declared),
      truthful: truthful.directory(declared),
      elsewhere: truthful.directory({ ...declared, inner_identity: 'Filter-Id' }),
    };
    const applications = Object.fromEntries(Object.keys(directories).map((name) => [name, { directory: name }]));
    site = await embedPush({ directories: { people: { type: 'local' }, ...directories }, applications });
    [alice, bob] = [await named('alice'), await named('bob')];
  });

  describe('MS-CHAPv2', () => {
    const send = (name, options) => site.login(name, undefined, { attributes: msChapAttributes(name, options) });

    it('is held until the push is approved, and then has the proof of RFC 2759 and the keys of RFC 3079', async () => {
      const user = await named('User');
      const via = await site.newClient();
      const request = site.request('User', undefined, { attributes: msChapAttributes('User') });
      const pending = via.send(request, { timeout: 15_000 });
      const push = await user.device.next();
      expect(via.received).toEqual([]);
      await user.device.answer(push, 'approve');
      const reply = await pending;

      expect(reply.code).toBe('Access-Accept');
      expect(String(microsoftIn(reply, SUCCESS))).toBe('\x07S=407A5589115FD0D6209F510FE9C04566932CDA56');
      const keys = [SEND_KEY, RECEIVE_KEY].map((type) => decryptSalted(microsoftIn(reply, type), SECRET, request));
      expect(keys[0].toString('hex')).toBe('8b7cdc149b993a1ba118cb153f56dccb');

      const direct = await radiusClient(upstream);
      const same = direct.build({ username: 'User', attributes: msChapAttributes('User') });
      const theirs = await direct.send(same);
      expect(keys[1]).toEqual(decryptSalted(microsoftIn(theirs, RECEIVE_KEY), upstream.secret, same));
    });

    it('fails alike for a denied push and a wrong password, with no proof and no keys', async () => {
      const user = await site.pushUser();
      const wrong = await send(user.name, { isWrong: true });
      expect(wrong.reason).toBe('wrong_password');
      expect(await user.device.requests()).toEqual([]);

      const [denied] = await Promise.all([send(user.name), user.device.tap('deny')]);
      expect(denied.reason).toBe('push_denied');
      expect(denied.attributes.slice(1)).toEqual(wrong.attributes.slice(1));
      expect(denied.attributes).toHaveLength(2);
      expect(microsoftIn(denied, ERROR).toString('latin1', 1)).toMatch(/^E=691 R=0 /);
    });

    it('refuses an alias, and says that only the login name counts', async () => {
      await addUser(site.admin, 'carol', { aliases: ['caz'] });
      expect(await send('caz')).toMatchObject({
        reason: 'unknown_user',
        hint: expect.stringContaining('only the login name, not a mail address or an alias'),
      });
    });

    it('tells the administrator of a user with only a token that push is needed', async () => {
      expect(await send((await site.newUser()).name)).toMatchObject({
        reason: 'factor_unavailable',
        hint: expect.stringContaining('pair a device'),
      });
    });
  });

  describe('EAP-MSCHAPv2', () => {
    const connect = ({ name }, password = UPSTREAM_PASSWORD) =>
      eapolTest(site.target, { eap: 'MSCHAPV2', identity: name, password });

    it.each([
      ['approve', 'keys match', 'second_factor_passed'],
      ['deny', 'rejected', 'push_denied'],
    ])('ends as the device says: %s', async (decision, result, reason) => {
      const user = await site.pushUser();
      const [client] = await Promise.all([connect(user), user.device.tap(decision)]);
      expect(client.result).toBe(result);
      expect(await site.reasons(user)).toEqual(['push_sent', reason]);
    });

    it('sends no push for a wrong password', async () => {
      const user = await site.pushUser();
      expect((await connect(user, 'wrong')).result).toBe('rejected');
      expect(await site.reasons(user)).toEqual(['wrong_password']);
    });

    it("refuses a response in another's name", async () => {
      const user = await site.pushUser();
      const challenge = await beginEap(site, user.name);
      expect((await challenge.respond(MS_CHAP_V2, msChapResponse(challenge, 'other'))).code).toBe('Access-Reject');
      expect(await site.reasons(user)).toEqual(['identity_mismatch']);
    });

    it('refuses a response whose own length would cut the name short', async () => {
      const user = await site.pushUser();
      const challenge = await beginEap(site, user.name);
      const response = msChapResponse(challenge, user.name, { provedName: user.name.slice(0, -1) });
      response.writeUInt16BE(response.length - 1, 2);
      expect((await challenge.respond(MS_CHAP_V2, response)).code).toBe('Access-Reject');
      expect(await site.reasons(user)).toEqual(['eap_failed']);
    });

    it('gives the one accept to a retry of the last packet under a new identifier', async () => {
      const user = await site.pushUser();
      const challenge = await beginEap(site, user.name);
      const proof = await challenge.respond(MS_CHAP_V2, msChapResponse(challenge, user.name));
      const first = await site.newClient({ from: '127.0.0.1' });
      await proof.respond(MS_CHAP_V2, [3], { via: first, timeout: 0 });
      const push = await user.device.next();
      const retry = proof.respond(MS_CHAP_V2, [3]);
      await site.client.send(site.client.build({ code: 'Status-Server' }));
      await user.device.answer(push, 'approve');

      const accept = await retry;
      expect([accept.code, ...accept.eap]).toEqual(['Access-Accept', 3, proof.eap[1], 0, 4]);
      expect(first.received).toEqual([]);
      expect((await proof.respond(MS_CHAP_V2, [3])).code).toBe('Access-Reject');
      expect(await site.reasons(user)).toEqual(['push_sent', 'second_factor_passed', 'challenge_invalid']);
    });

    it('goes on across a reload', async () => {
      const user = await site.newUser({ token: false, status: 'bypass' });
      const challenge = await beginEap(site, user.name);
      await site.daemon.reload(site.admin.config);
      const proof = await challenge.respond(MS_CHAP_V2, msChapResponse(challenge, user.name));
      expect((await proof.respond(MS_CHAP_V2, [3])).code).toBe('Access-Accept');
    });

    it('is still answered by a daemon that is stopping', async () => {
      const other = await embedPush({ directories: { nps: upstream.directory() } });
      const user = await other.pushUser();
      const client = eapolTest(other.target, { eap: 'MSCHAPV2', identity: user.name, password: UPSTREAM_PASSWORD });
      const push = await user.device.next();
      const stopped = other.daemon.stop();
      other.daemon.stop = () => stopped;
      await user.device.answer(push, 'approve');
      expect((await client).result).toBe('keys match');
      await stopped;
    });
  });

  describe('PEAP, with bob outside and alice inside,', () => {
    const connect = (application, more) =>
      eapolTest(
        site.target,
        {
          eap: 'PEAP',
          anonymous_identity: 'bob',
          identity: 'alice',
          password: 'alice-password',
          phase2: 'auth=MSCHAPV2',
          ...more,
        },
        { application },
      );

    it.each([
      ['by default', undefined, /hides whose password.*`eap: local`/],
      ['where the accept only echoes the outer name', 'echoing', /may be an echo/],
      ['where the accept lacks the declared attribute', 'elsewhere', /exactly one Filter-Id/],
    ])('is refused %s, and nobody gets a push', async (_, application, hint) => {
      expect((await connect(application)).result).toBe('rejected');
      expect(await site.lastRecord()).toMatchObject({
        reason: 'inner_identity_unknown',
        hint: expect.stringMatching(hint),
      });
      expect([await alice.device.requests(), await bob.device.requests()]).toEqual([[], []]);
    });

    it("waits for alice's device where the accept names her", async () => {
      const client = connect('truthful');
      const push = await alice.device.next();
      expect(await bob.device.requests()).toEqual([]);
      expect((await bob.device.answer(push, 'approve')).status).not.toBe(200);
      await alice.device.answer(push, 'approve');
      expect((await client).result).toBe('keys match');
      expect(await site.lastRecord()).toMatchObject({ userName: 'alice', reason: 'second_factor_passed' });
    });

    it('fails when she denies it, or the password is wrong', async () => {
      const [denied] = await Promise.all([connect('truthful'), alice.device.tap('deny')]);
      expect([denied.result, (await site.lastRecord()).reason]).toEqual(['rejected', 'push_denied']);
      const wrong = await connect('truthful', { password: 'bob-password' });
      expect([wrong.result, (await site.lastRecord()).reason]).toEqual(['rejected', 'wrong_password']);
      expect(await site.lastRecord()).toMatchObject({
        userName: 'bob',
        hint: expect.stringContaining('only the outer identity'),
      });
    });
  });
});

describe('a hidden password and an upstream server that is too willing', () => {
  let mock;
  let site;
  let user;

  beforeAll(async () => {
    mock = await mockUpstream();
    site = await embedPush({
      directories: { nps: mock.directory({ inner_identity: 'User-Name' }) },
      applications: { vpn: { exempt_users: ['backup'] } },
    });
    user = await site.newUser({ token: false, status: 'bypass' });
  });

  const asks = (request, type, ...data) =>
    request.reply('Access-Challenge', [
      ['EAP-Message', [1, 9, 0, 5 + data.length, type, ...data]],
      ['State', 'theirs'],
    ]);
  const isIdentity = (request) => request.all(79)[0][4] === 1;

  async function outageOf(send) {
    const before = await site.lastRecord();
    await send({ timeout: 0 });
    const record = await waitFor(async () => [await site.lastRecord()].find(({ id }) => id !== before.id));
    expect(record.reason).toBe('directory_unavailable');
    return record.hint;
  }

  it('is unavailable if it accepts MS-CHAPv2 without a proof', async () => {
    const request = site.request(user.name, undefined, { attributes: msChapAttributes(user.name) });
    expect(await outageOf((options) => site.client.send(request, options))).toMatch(/without MS-CHAP2-Success/);
  });

  it('is unavailable if it accepts a bare identity, or a response that it does not answer with a proof', async () => {
    expect(await outageOf((options) => beginEap(site, user.name, options))).toMatch(/before any password was proved/);
    mock.answer = (request) =>
      isIdentity(request)
        ? asks(request, MS_CHAP_V2, 1, 9, 0, 21, 16, ...Buffer.alloc(16))
        : request.reply('Access-Accept');
    const challenge = await beginEap(site, user.name);
    const respond = (options) => challenge.respond(MS_CHAP_V2, msChapResponse(challenge, user.name), options);
    expect(await outageOf(respond)).toMatch(/before any password was proved/);
  });

  it('is unavailable if its challenge holds no EAP', async () => {
    mock.answer = (request) => request.reply('Access-Challenge');
    expect(await outageOf((options) => beginEap(site, user.name, options))).toMatch(/no EAP request/);
  });

  it.each([
    ['in lower case', (name) => name.toUpperCase()],
    ['without its realm', (name) => `${name}@example.org`],
    ['without its domain', (name) => `CORP\\${name}`],
    ['without one of two domains', (name) => `X\\CORP\\${name}`, 'CORP\\'],
    ['without a prefix and a suffix', (name) => `x/${name}%example.org`],
    ['without its route', (name) => `x!${name}@example.org`],
    ['with its route', (name) => `x!${name}`, 'x!'],
  ])('is not believed if it echoes the outer name %s', async (_, spell, kept = '') => {
    mock.answer = (request) =>
      isIdentity(request)
        ? asks(request, PEAP, 0x20)
        : request.reply('Access-Accept', [['User-Name', kept + user.name]]);
    const start = await beginEap(site, spell(user.name));
    expect((await start.respond(PEAP, [0])).code).toBe('Access-Reject');
    expect((await site.lastRecord()).reason).toBe('inner_identity_unknown');
  });

  it.each(['record', 'exemption'])('is not asked about another case of the name in its %s', async (kind) => {
    const [name, asked] = [kind === 'record' ? user.name.toUpperCase() : 'Backup', mock.requests.length];
    expect(await site.login(name, undefined, { attributes: msChapAttributes(name) })).toMatchObject({
      reason: 'unknown_user',
      ...(kind === 'record' && { hint: expect.stringContaining('exact spelling, case included') }),
    });
    expect(mock.requests).toHaveLength(asked);
  });

  it('has `eap: local` named as the fix if it does not offer EAP-TTLS', async () => {
    const [NAK, TTLS] = [3, 21];
    mock.answer = (request) => (isIdentity(request) ? asks(request, PEAP, 0x20) : request.reply('Access-Reject'));
    await (await beginEap(site, user.name)).respond(NAK, [TTLS]);
    expect(await site.lastRecord()).toMatchObject({
      reason: 'unsupported_method',
      hint: expect.stringMatching(/does not offer.*`eap: local`/),
    });
  });

  it('has an expired password recorded as such, and never offers the client a change', async () => {
    mock.answer = (request) => request.reply('Access-Reject', [microsoft(ERROR, Buffer.from('\x07E=648 R=0 V=3'))]);
    const reply = await site.login(user.name, undefined, { attributes: msChapAttributes(user.name) });
    expect(reply.reason).toBe('password_expired');
    expect(microsoftIn(reply, ERROR).toString('latin1', 1)).toMatch(/^E=691 /);
  });
});
