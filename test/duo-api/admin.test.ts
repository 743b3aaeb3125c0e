import { once } from 'node:events';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { beforeAll, expect, it } from 'vitest';
import { onCleanUp } from '../support/cleanup.js';
import { pairDevice } from '../support/device.js';
import { hotp, toBase32 } from '../support/otp.js';
import { waitFor } from '../support/process.js';
import { describeStores, newPlace } from '../support/stores.js';
import { embedDuo } from './site.js';

const V1 = '/admin/v1';
const SEED = Buffer.from('12345678901234567890');

/** Takes any mail, and keeps every line that it hears. */
async function startMailServer() {
  const lines = [];
  const server = createServer((socket) => {
    let isInData = false;
    socket.on('error', () => {}).write('220 ready\r\n');
    createInterface(socket).on('line', (line) => {
      lines.push(line);
      if (isInData && line !== '.') return;
      isInData = line === 'DATA';
      socket.write(isInData ? '354 go on\r\n' : '250 ok\r\n');
    });
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onCleanUp(() => void server.close());
  return { lines, url: `smtp://127.0.0.1:${server.address().port}` };
}

describeStores("Duo's Admin API", (kind) => {
  let site;
  let api;
  let shop;
  let mail;
  beforeAll(async () => {
    mail = await startMailServer();
    site = await embedDuo({
      ...(await newPlace(kind)),
      delivery: { mail: { url: mail.url, from: 'mfa@example.org' } },
    });
    [api, shop] = [await site.newKey(['admin']), await site.newKey(['auth'])];
  });

  const add = async (username, more) => `${V1}/users/${(await api.post(`${V1}/users`, { username, ...more })).user_id}`;
  const find = async (username) => (await api.get(`${V1}/users`, { username }))[0];
  const logIn = async (username, passcode) =>
    (await shop.post('/auth/v2/auth', { username, factor: 'passcode', passcode })).result;

  it('adds, finds, changes and removes a user', async () => {
    const path = await add('ann', {
      realname: 'Ann A',
      email: 'Ann@example.org',
      notes: 'two\nlines',
      aliases: 'alias2=zed&alias5=%C3%A4nn',
    });
    expect(await find('ÄNN')).toMatchObject({
      username: 'ann',
      notes: 'two\nlines',
      alias1: null,
      alias2: 'zed',
      status: 'active',
      is_enrolled: false,
      last_login: null,
    });
    expect(await api.get(`${V1}/users`, { email: 'ann@example.org' })).toHaveLength(1);
    const changed = await api.post(path, { username: 'anna', alias2: '', alias1: 'a1', status: 'locked out' });
    expect(changed).toMatchObject({ username: 'anna', realname: 'Ann A', status: 'locked out' });
    expect(changed.aliases).toEqual({ alias1: 'a1', alias5: 'änn' });
    expect(await api.get(`${V1}/users`, { user_id_list: JSON.stringify([changed.user_id, 'junk']) })).toHaveLength(1);
    expect([await api.delete(path), await api.delete(path), await find('anna')]).toEqual(['', '', undefined]);
    expect(await api.refusal('GET', path)).toMatch(/^40401/);
  });

  it("refuses bad input with Duo's codes, and names the parameter", async () => {
    const [path] = [await add('bea'), await add('bo')];
    expect(await api.refusal('POST', `${V1}/users`)).toBe('40001 username');
    expect(await api.refusal('POST', `${V1}/users`, { username: 'BO' })).toMatch(/^40003/);
    expect(await api.refusal('POST', path, { username: 'bo' })).toMatch(/^40401 .* taken/);
    expect(await api.refusal('POST', path, { status: 'pending deletion' })).toMatch(/^40002 status/);
    expect(await api.refusal('POST', path, { notes: 'a\0' })).toMatch(/^40002 notes/);
    expect(await api.refusal('GET', `${V1}/users`, { offset: '-1' })).toMatch(/^40002 offset/);
    const { metadata } = await api.send('GET', `${V1}/users`, { limit: 1 });
    expect(metadata).toEqual({ total_objects: 2, next_offset: 1, prev_offset: 0 });
    expect((await api.send('GET', `${V1}/users`, { limit: 9999, offset: 1 })).metadata).toEqual({
      total_objects: 2,
      prev_offset: 0,
    });
  });

  it('creates in bulk all or nothing, and reports each operation of /bulk', async () => {
    const users = (...names) => ({ users: JSON.stringify(names.map((username) => ({ username }))) });
    expect(await api.refusal('POST', `${V1}/users/bulk_create`, users('c1', 'C1'))).toMatch(/^40003/);
    const [first] = await api.post(`${V1}/users/bulk_create`, users('c1', 'c2'));
    const operations = [
      { method: 'POST', path: `${V1}/users`, body: { username: 'c2' } },
      { method: 'POST', path: `${V1}/users/${first.user_id}`, body: { status: 'disabled' } },
    ];
    expect(await api.post(`${V1}/bulk`, { operations })).toMatchObject([
      { code: 40003 },
      { stat: 'OK', response: { status: 'disabled' } },
    ]);
    expect(
      await api.refusal('POST', `${V1}/bulk`, { operations: [{ method: 'POST', path: `${V1}/settings` }] }),
    ).toMatch(/^40002 operations.0.path/);
  });

  it('keeps groups, those made elsewhere too, and refuses a status', async () => {
    await site.newUser({ groups: ['older'] });
    const [path, { group_id }] = [await add('dee'), await api.post(`${V1}/groups`, { name: 'Staff', desc: 'All' })];
    expect((await api.get(`${V1}/groups`)).map(({ name }) => name)).toEqual(['older', 'Staff']);
    await api.post(`${path}/groups`, { group_id });
    await api.post(`${V1}/groups/${group_id}`, { desc: 'Some' });
    expect(await api.get(`${path}/groups`)).toMatchObject([{ group_id, desc: 'Some' }]);
    expect(await api.get(`/admin/v2/groups/${group_id}/users`)).toMatchObject([{ username: 'dee' }]);
    for (const [name, value] of [
      ['status', 'Disabled'],
      ['status', 'bypass'],
      ['name', 'Other'],
    ])
      expect(await api.refusal('POST', `${V1}/groups/${group_id}`, { [name]: value })).toMatch(`40002 ${name}`);
    expect(await api.refusal('POST', `${V1}/groups`, { name: 'staff' })).toMatch(/^40003/);
    await api.delete(`${path}/groups/${group_id}`);
    expect((await api.get(`${V1}/groups/${group_id}`)).users).toEqual([]);
    await api.post(`${path}/groups`, { group_id });
    await api.delete(`${V1}/groups/${group_id}`);
    expect([(await find('dee')).groups, (await api.get(`${V1}/groups`)).length]).toEqual([[], 1]);
  });

  it('stocks, hands out, resynchronises and takes back a token', async () => {
    const path = await add('eve');
    const code = (counter) => hotp(toBase32(SEED), counter, { digits: 8 });
    const { token_id } = await api.post(`${V1}/tokens`, {
      type: 'h8',
      serial: 'S1',
      secret: SEED.toString('hex'),
      counter: 5,
    });
    await api.post(`${path}/tokens`, { token_id });
    expect(await api.get(`${V1}/tokens`, { type: 'h8', serial: 'S1' })).toMatchObject([
      { users: [{ username: 'eve' }] },
    ]);
    expect([await logIn('eve', code(4)), await logIn('eve', code(5))]).toEqual(['deny', 'allow']);
    expect((await find('eve')).last_login).toBe(site.clock() / 1000);
    const resync = (code3) => [
      'POST',
      `${V1}/tokens/${token_id}/resync`,
      { code1: code(200), code2: code(201), code3 },
    ];
    expect(await api.refusal(...resync(code(300)))).toMatch(/^40002 .* one after the other/);
    await api.send(...resync(code(202)));
    expect(await logIn('eve', code(203))).toBe('allow');
    await api.delete(`${path}/tokens/${token_id}`);
    expect(await logIn('eve', code(204))).toBe('deny');
    expect(await api.get(`${V1}/tokens`)).toContainEqual({
      token_id,
      type: 'h8',
      serial: 'S1',
      totp_step: null,
      users: [],
      admins: [],
    });
    await api.delete(`${V1}/tokens/${token_id}`);
    expect(await api.refusal('POST', `${path}/tokens`, { token_id })).toMatch(/^40002 token_id/);
    const yubikey = { type: 'yk', serial: 'Y1', private_id: 'ab'.repeat(6), aes_key: 'c4'.repeat(16) };
    expect((await api.post(`${V1}/tokens`, yubikey)).type).toBe('yk');
  });

  it('replaces bypass codes unless told to keep them, and takes none that are chosen', async () => {
    const path = `${await add('fay')}/bypass_codes`;
    const [[replaced], [kept]] = [
      await api.post(path, { count: 1 }),
      await api.post(path, { count: 1, reuse_count: 2 }),
    ];
    const [brief] = await api.post(path, { count: 1, valid_secs: 60, preserve_existing: true });
    expect(await api.refusal('POST', path, { codes: '123456789' })).toMatch(/^40002 codes/);
    expect([await logIn('fay', replaced), await logIn('fay', kept)]).toEqual(['deny', 'allow']);
    const listed = await api.get(`${V1}/bypass_codes`);
    expect(listed).toMatchObject([
      { reuse_count: 1, expiration: null, user: { username: 'fay' } },
      { expiration: site.clock() / 1000 + 60 },
    ]);
    await api.delete(`${V1}/bypass_codes/${listed[1].bypass_code_id}`);
    expect([await logIn('fay', brief), (await api.get(path)).length]).toEqual(['deny', 1]);
  });

  it('follows a phone from its number to its device, and to the next device', async () => {
    const path = await add('gus');
    const { phone_id, number } = await api.post(`${V1}/phones`, { number: '555-555-0100', platform: 'apple ios' });
    const phone = `${V1}/phones/${phone_id}`;
    const activate = async () =>
      pairDevice((await api.post(`${phone}/activation_url`)).activation_url, { clock: site.clock });
    expect(await api.refusal('POST', `${V1}/phones`, { number })).toMatch(/^40003/);
    expect(await api.refusal('POST', `${phone}/activation_url`)).toMatch(/^40002 .* user first/);
    await api.post(`${path}/phones`, { phone_id });
    expect(await api.get(`${V1}/phones`, { number: '+15555550100' })).toMatchObject([
      { activated: false, platform: 'Apple iOS' },
    ]);
    const [lost, next] = [await activate(), await activate()];
    expect([await logIn('gus', lost.code()), await logIn('gus', next.code())]).toEqual(['deny', 'allow']);

    await site.pair({ name: 'gus' });
    const phones = await api.get(`${V1}/phones`);
    expect(phones.map((one) => [one.phone_id === phone_id, one.activated]).sort()).toEqual([
      [false, true],
      [true, true],
    ]);
    const unlisted = `${V1}/phones/${phones.find((one) => one.phone_id !== phone_id).phone_id}`;
    expect(await api.post(unlisted, { name: 'Tablet' })).toMatchObject({ name: 'Tablet', activated: true });
    await api.delete(unlisted);
    await api.delete(`${path}/phones/${phone_id}`);
    expect(await find('gus')).toMatchObject({ phones: [], is_enrolled: false });
    expect(await api.get(phone)).toMatchObject({ activated: false, users: [] });
  });

  it('verifies a caller by push', async () => {
    const user = await site.pushUser();
    const { user_id, phones } = await find(user.name);
    const { push_id, confirmation_code } = await api.post(`${V1}/users/${user_id}/send_verification_push`, {
      phone_id: phones[0].phone_id,
    });
    const result = async () => (await api.get(`${V1}/users/${user_id}/verification_push_response`, { push_id })).result;
    expect(await result()).toBe('waiting');
    await user.device.tap('approve', Number(confirmation_code));
    await waitFor(async () => (await result()) === 'approve');
    expect(await api.refusal('GET', `${await add('hal')}/verification_push_response`, { push_id })).toMatch(/^40401/);
  });

  it('mails an enrolment link to someone who is not enrolled', async () => {
    const order = { username: 'ida', email: 'ida@example.org' };
    const key = await api.post(`${V1}/users/enroll`, order);
    expect(mail.lines).toContain('RCPT TO:<ida@example.org>');
    expect(mail.lines.join('\n').replaceAll('=\n', '')).toContain(key);
    await pairDevice(`${site.url}/enroll#${key}`, { clock: site.clock });
    expect(await api.refusal('POST', `${V1}/users/enroll`, order)).toMatch(/^40003 ida is enrolled/);
  });

  it('pages and filters the logs, and counts attempts', async () => {
    site.advance(86_400_000);
    const [user, other] = [await site.newUser({ groups: ['logged'] }), await site.newUser()];
    await logIn(user.name, user.next());
    await logIn(user.name, '1234567');
    await logIn(other.name, other.next());
    const range = { mintime: site.clock() - 1, maxtime: site.clock() };
    const page = (more) => api.get('/admin/v2/logs/authentication', { ...range, ...more });
    const reasons = async (more) => (await page(more)).authlogs.map(({ reason }) => reason);
    const { user_id, groups } = await find(user.name);

    const { authlogs, metadata } = await page({ limit: 1 });
    expect(authlogs).toMatchObject([
      { result: 'success', factor: 'hardware_token', user: { key: user_id }, application: { name: 'shop' } },
    ]);
    for (const next_offset of [metadata.next_offset, metadata.next_offset.join()])
      expect(await page({ next_offset })).toMatchObject({
        authlogs: [{ result: 'denied' }, {}],
        metadata: { next_offset: null },
      });
    expect(await reasons({ users: user_id, sort: 'ts:desc' })).toEqual(['invalid_passcode', 'valid_passcode']);
    expect(await reasons({ groups: groups[0].group_id, results: ['success', 'fraud'] })).toEqual(['valid_passcode']);
    expect(await reasons({ applications: authlogs[0].application.key })).toHaveLength(3);
    expect(await reasons({ applications: 'DIX' })).toEqual([]);
    expect(await api.refusal('GET', '/admin/v2/logs/authentication', { ...range, tokens: 'x' })).toMatch(
      /^40002 tokens/,
    );

    const since = { mintime: site.clock() / 1000 };
    expect(await api.get(`${V1}/logs/authentication`, since)).toMatchObject([
      { result: 'SUCCESS' },
      { result: 'FAILURE', reason: 'Invalid passcode' },
      {},
    ]);
    expect((await api.get(`${V1}/logs/administrator`, since))[0]).toMatchObject({
      action: 'user_create',
      object: user.name,
    });
    await logIn(other.name, other.next());
    expect((await api.get(`${V1}/info/authentication_attempts`, since)).authentication_attempts).toEqual({
      SUCCESS: 3,
      FAILURE: 1,
      ERROR: 0,
      FRAUD: 0,
    });
    expect((await api.get(`${V1}/info/user_authentication_attempts`, since)).user_authentication_attempts).toEqual({
      SUCCESS: 2,
      FAILURE: 1,
      ERROR: 0,
      FRAUD: 0,
    });
    expect(await api.get(`${V1}/info/summary`)).toMatchObject({
      integration_count: 2,
      user_count: (await api.get(`${V1}/users`)).length,
    });
  });
});
