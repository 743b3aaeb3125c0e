import { randomBytes } from 'node:crypto';
import { beforeAll, describe, expect, it } from 'vitest';
import { diagnose } from '../../src/admin/diagnose/diagnose.js';
import { collect, configFrom } from '../support/admin.js';
import { http } from '../support/http-client.js';
import { mockUpstream } from '../support/mock-upstream.js';
import { freePort, waitFor } from '../support/process.js';
import { embedPush } from '../support/push-site.js';
import { embedRadius } from '../support/radius-site.js';

const accept = (request) => request.reply('Access-Accept');
const silence = () => {};

describe('an upstream RADIUS server that misbehaves', () => {
  let mock;
  let site;
  let user;

  beforeAll(async () => {
    mock = await mockUpstream();
    const upstream = (more) => mock.directory({ lookup: 'people', timeout: '200ms', retries: 0, ...more });
    const directories = {
      vpn: upstream(),
      patient: upstream({ retries: 10 }),
      lax: upstream({ require_message_authenticator: false, retries: 3 }),
      closed: upstream({ servers: [`127.0.0.1:${await freePort()}`] }),
      slow: upstream({ timeout: '30s' }),
    };
    const applications = Object.fromEntries(Object.keys(directories).map((name) => [name, { directory: name }]));
    site = await embedRadius({ directories: { people: { type: 'local' }, ...directories }, applications });
    user = await site.newUser({ token: false, status: 'bypass' });
  });

  /** The hint of a login that must get no reply. */
  async function outage(application) {
    const from = await site.newClient();
    await from.send(site.request(user.name, 'password', { application }), { timeout: 0 });
    const record = await waitFor(async () => [await site.lastRecord()].find(({ source }) => source === from.from));
    await site.client.send(site.client.build({ code: 'Status-Server' }));
    expect(from.received).toEqual([]);
    expect(record).toMatchObject({ result: 'unavailable', reason: 'directory_unavailable' });
    return record.hint;
  }

  const sendsAccept = (options, attributes) => (request) => request.reply('Access-Accept', attributes, options);
  it.each([
    ['silence', silence, /no answer within 200 ms/],
    ['noise', ({ bytes }) => Buffer.concat([bytes.subarray(0, 2), randomBytes(5)]), /shorter than a RADIUS header/],
    ['an empty datagram', () => Buffer.alloc(0), /no answer/],
    ['an accept that is cut short', (request) => accept(request).subarray(0, 30), /Length field/],
    ['the request itself', ({ bytes }) => bytes, /does not verify/],
    ['an accept under another secret', sendsAccept({ secret: 'another' }), /`secret` probably differs/],
    ['an unsigned accept', sendsAccept({ signed: false }), /no Message-Authenticator/],
    ['a wrongly signed accept', sendsAccept({ signedWith: 'another' }), /Message-Authenticator is wrong/],
    ['an accept with a broken key', sendsAccept({}, [[69, 'short']]), /encrypted attribute is cut short/],
    ['an Accounting-Response', (request) => request.reply('Accounting-Response'), /code 5 does not answer/],
  ])('is unavailable if it answers with %s', async (_, answer, cause) => {
    mock.answer = answer;
    expect(await outage()).toMatch(cause);
  });

  it('is unavailable if its port is closed', async () => {
    expect(await outage('closed')).toMatch(/connection was refused/);
  });

  it('is believed unsigned only after the opt-out, and even then not with a wrong signature', async () => {
    mock.answer = sendsAccept({ signed: false });
    expect(await site.reason(user.name, 'password', { application: 'lax' })).toBe('bypass_status');
    mock.answer = sendsAccept({ signedWith: 'another' });
    expect(await outage('lax')).toMatch(/Message-Authenticator is wrong/);
  });

  it('has its reject heard after a forged accept', async () => {
    mock.answer = (request) => [sendsAccept({ secret: 'another' })(request), request.reply('Access-Reject')];
    expect(await site.reason(user.name, 'password', { application: 'slow' })).toBe('wrong_password');
  });

  it('has its reject heard whatever broken key is in it', async () => {
    mock.answer = (request) => request.reply('Access-Reject', [[69, 'short']]);
    expect(await site.reason(user.name, 'password', { application: 'slow' })).toBe('wrong_password');
  });

  it('gets the same bytes from the same port until it answers', async () => {
    mock.requests = [];
    mock.answer = (request) => (mock.requests.length < 3 ? undefined : accept(request));
    expect(await site.reason(user.name, 'password', { application: 'patient' })).toBe('bypass_status');
    expect(mock.requests.length).toBeGreaterThanOrEqual(3);
    expect(new Set(mock.requests.map(({ bytes, port }) => `${port} ${bytes.toString('hex')}`)).size).toBe(1);
  });

  it('can hold 300 requests at once, and each gets its own verdict', async () => {
    const { promise: allHaveCome, resolve } = withResolvers();
    mock.requests = [];
    mock.answer = async (request) => {
      if (mock.requests.length === 300) resolve();
      await allHaveCome;
      return request.reply(request.password % 3 ? 'Access-Accept' : 'Access-Reject');
    };
    const clients = [await site.newClient(), await site.newClient()];
    const replies = [];
    for (let index = 0; index < 300; index++) {
      const attributes = [['Calling-Station-Id', `station ${index}`]];
      const request = site.request(user.name, String(index), { application: 'slow', attributes });
      replies.push(clients[Math.floor(index / 150)].send(request, { timeout: 30_000 }));
      if (index % 100 === 99) await waitFor(() => mock.requests.length > index);
    }
    expect((await Promise.all(replies)).map(({ code }) => code)).toEqual(
      replies.map((_, index) => (index % 3 ? 'Access-Accept' : 'Access-Reject')),
    );
    expect(new Set(mock.requests.map(({ port }) => port)).size).toBe(2);
  });

  it('is not blamed for a request too large to pass on', async () => {
    mock.answer = accept;
    // The client's packet is full, and ours adds a NAS-Identifier.
    const attributes = Array(15).fill(['Class', 'x'.repeat(253)]);
    const spare = 4096 - site.request(user.name, 'password', { attributes }).length;
    attributes.push(['Class', 'x'.repeat(spare - 2)]);
    expect(await site.login(user.name, 'password', { attributes })).toMatchObject({
      reason: 'malformed_request',
      hint: expect.stringContaining('pass_request'),
    });
  });
});

function withResolvers() {
  let resolve;
  const promise = new Promise((given) => {
    resolve = given;
  });
  return { promise, resolve };
}

describe('two upstream servers', () => {
  it('take over from each other, as logins, probes and /readyz find them', async () => {
    const [first, second] = [await mockUpstream(), await mockUpstream()];
    const servers = [first.address, second.address];
    const site = await embedPush({
      directories: { nps: first.directory({ servers, timeout: '300ms', retries: 0, probe_interval: '100ms' }) },
    });
    const user = await site.newUser({ token: false, status: 'bypass' });
    const logInAndCount = async () => {
      expect(await site.reason(user.name, 'password')).toBe('bypass_status');
      return [first, second].map(({ requests }) => requests.splice(0).length);
    };
    const readiness = async () => (await http(`${site.url}/readyz`)).status;
    const set = (mock, answer) => Object.assign(mock, { answer, answerProbe: answer });
    const logged = (wanted, from) =>
      site.waitForLog(({ msg, url }) => msg === wanted && url.endsWith(first.address), from);

    expect(await logInAndCount()).toEqual([1, 0]);
    set(first, silence);
    expect(await logInAndCount()).toEqual([1, 1]);
    expect(await logInAndCount()).toEqual([0, 1]);
    expect(await readiness()).toBe(200);

    set(second, silence);
    await waitFor(async () => (await readiness()) === 503);

    const from = site.logs().length;
    set(second, accept);
    set(first, accept);
    await logged('directory server is back', from);
    expect(await readiness()).toBe(200);
    expect(await logInAndCount()).toEqual([1, 0]);
  });

  it("do not share a conversation: a prompt's answer goes only to the server that asked", async () => {
    const first = await mockUpstream((request) =>
      request.state ? undefined : request.reply('Access-Challenge', [['State', 'theirs']]),
    );
    const second = await mockUpstream();
    const servers = [first.address, second.address];
    const site = await embedRadius({
      directories: { nps: first.directory({ servers, timeout: '300ms', retries: 0 }) },
    });
    const user = await site.newUser({ token: false, status: 'bypass' });
    const { state } = await site.login(user.name, 'password');
    await site.client.send(site.request(user.name, 'answer', { state }), { timeout: 0 });
    await waitFor(async () => (await site.lastRecord()).reason === 'directory_unavailable');
    expect(second.requests).toEqual([]);
  });
});

describe('the online check of upstream servers', () => {
  it('tells one that answers from a silent one, one with another secret, and a closed port', async () => {
    const [good, silent, other] = [await mockUpstream(), await mockUpstream(), await mockUpstream()];
    silent.answerProbe = silence;
    other.answerProbe = (request) => request.reply('Access-Accept', [], { secret: 'another' });
    const servers = [good.address, silent.address, other.address, `127.0.0.1:${await freePort()}`];
    const config = configFrom({
      listen: [`radius://127.0.0.1:${await freePort()}`],
      directories: { nps: good.directory({ servers, timeout: '300ms', retries: 0 }) },
    });
    expect(
      (await collect(diagnose(config, Date.now)))
        .filter(({ subject }) => subject.startsWith('directory nps'))
        .map(({ level, message }) => `${level}: ${message}`),
    ).toEqual([
      'ok: it answers Status-Server',
      expect.stringMatching(/^warning: no answer to Status-Server/),
      expect.stringMatching(/^fault: .*`secret` probably differs/),
      expect.stringMatching(/^fault: the connection was refused/),
    ]);
  });
});
