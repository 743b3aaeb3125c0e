import { spawn } from 'node:child_process';
import { globalAgent } from 'node:https';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import duo from '@duosecurity/duo_api';
import { beforeAll, describe, expect, it } from 'vitest';
import { createKey } from '../../src/admin/api-keys.js';
import { importUsers } from '../../src/admin/import-users.js';
import { createAuthority } from '../support/certificates.js';
import { onCleanUp } from '../support/cleanup.js';
import { pairDevice } from '../support/device.js';
import { hotp, toBase32 } from '../support/otp.js';
import { servePush } from '../support/push-site.js';
import { describeWith } from '../support/tools.js';

const SEED = Buffer.from('12345678901234567890');
const CODE = hotp(toBase32(SEED), 0);
const IMPORTED = Array.from({ length: 1000 }, (_, index) => `imported${index}`);
const certificate = createAuthority().issue();
let port;
let adminKey;

beforeAll(async () => {
  const { admin, url } = await servePush({ certificate });
  port = Number(new URL(url).port);
  adminKey = await createKey(admin, 'scripts', { scopes: ['admin'] });
  await importUsers(admin, ['username', ...IMPORTED].join('\n'), {});
});

const importedAmong = (users) => users.map(({ username }) => username).filter((name) => name.startsWith('imported'));

describeWith(['python3-duo-client'], "Duo's Python client", () => {
  it('administers a user, logs them in, pages and reads the logs', async () => {
    const script = fileURLToPath(new URL('client.py', import.meta.url));
    const python = spawn('/usr/bin/python3', ['-W', 'ignore', script], { stdio: ['pipe', 'pipe', 'inherit'] });
    onCleanUp(() => void python.kill());
    const answers = createInterface(python.stdout)[Symbol.asyncIterator]();
    const clientOf =
      (api, ikey, skey) =>
      async (method, named = {}) => {
        const connection = { ikey, skey, host: 'localhost', port, ca_certs: certificate.caFile };
        python.stdin.write(`${JSON.stringify({ api, connection, method, arguments: named })}\n`);
        const { result, error } = JSON.parse((await answers.next()).value);
        if (error) throw new Error(error);
        return result;
      };

    const admin = clientOf('Admin', adminKey.id, adminKey.secret);
    const { integration_key, secret_key } = await admin('create_integration', {
      name: 'Python',
      integration_type: 'authapi',
    });
    const auth = clientOf('Auth', integration_key, secret_key);
    const username = "Zoë O'Py (*~+)";
    const { user_id } = await admin('add_user', { username, realname: 'Zoë' });
    const { token_id } = await admin('add_hotp6_token', { serial: 'PY-1', secret: SEED.toString('hex') });
    await admin('add_user_token', { user_id, token_id });
    expect(await auth('check')).toHaveProperty('time');
    expect(await auth('preauth', { username })).toMatchObject({ result: 'auth', devices: [{ device: token_id }] });
    const byCode = async () => (await auth('auth', { factor: 'passcode', username, passcode: CODE })).result;
    expect([await byCode(), await byCode()]).toEqual(['allow', 'deny']);

    const { phone_id } = await admin('add_phone', { type: 'mobile', platform: 'google android' });
    await admin('add_user_phone', { user_id, phone_id });
    const device = await pairDevice((await admin('create_activation_url', { phone_id })).activation_url, {
      ca: certificate.ca,
    });
    const { txid } = await auth('auth', {
      factor: 'push',
      user_id,
      device: phone_id,
      async_txn: true,
      ipaddr: '192.0.2.7',
    });
    expect(await auth('auth_status', { txid })).toMatchObject({ waiting: true });
    const [ending] = await Promise.all([auth('auth_status', { txid }), device.tap()]);
    expect(ending).toMatchObject({ success: true });

    expect(importedAmong(await admin('get_users'))).toEqual(IMPORTED);
    const query = {
      api_version: 2,
      users: [user_id],
      event_types: ['authentication'],
      limit: '2',
      maxtime: Date.now(),
    };
    const first = await admin('get_authentication_log', query);
    const second = await admin('get_authentication_log', { ...query, next_offset: first.metadata.next_offset });
    expect([...first.authlogs, ...second.authlogs]).toMatchObject([
      { reason: 'valid_passcode', application: { key: integration_key } },
      { reason: 'invalid_passcode' },
      { reason: 'user_approved', factor: 'duo_push', access_device: { ip: '192.0.2.7' } },
    ]);
    expect((await admin('get_authentication_log')).at(-1)).toMatchObject({
      username,
      factor: 'Duo Push',
      result: 'SUCCESS',
    });
    expect(await admin('get_administrator_log')).toContainEqual(
      expect.objectContaining({ action: 'user_create', object: username, username: 'key:scripts' }),
    );
    await admin('delete_user', { user_id });
    await expect(admin('get_user_by_id', { user_id })).rejects.toThrow('404');
    await expect(admin('get_admins')).rejects.toThrow('does not support');
  });
});

describe.each([2, 5])("Duo's Node client with signature version %i", (version) => {
  it('administers a user, logs them in, pages and reads the logs', async () => {
    // It has no option for a port or a CA.
    Object.assign(globalAgent.options, { port, ca: certificate.ca });
    const clientOf =
      (ikey, skey) =>
      (method, path, params = {}) =>
        new Promise((resolve) =>
          new duo.Client(ikey, skey, 'localhost', version).jsonApiCall(method, path, params, resolve),
        );
    const posting = (client) => async (path, params) => {
      const answer = await client('POST', path, params);
      expect(answer).toMatchObject({ stat: 'OK' });
      return answer.response;
    };

    const call = clientOf(adminKey.id, adminKey.secret);
    const admin = posting(call);
    const { integration_key, secret_key } = await admin('/admin/v2/integrations', {
      name: `Node ${version}`,
      type: 'authapi',
    });
    const auth = posting(clientOf(integration_key, secret_key));
    const username = `Zoë O'Node (*~+!) ${version}`;
    const { user_id } = await admin('/admin/v1/users', { username });
    const { activation_code } = await auth('/auth/v2/enroll', { username });
    const device = await pairDevice(activation_code, { ca: certificate.ca });
    const { token_id } = await admin('/admin/v1/tokens', {
      type: 'h6',
      serial: `JS-${version}`,
      secret: SEED.toString('hex'),
    });
    await admin(`/admin/v1/users/${user_id}/tokens`, { token_id });
    expect((await auth('/auth/v2/auth', { username, factor: 'passcode', passcode: CODE })).result).toBe('allow');
    const [pushed] = await Promise.all([
      auth('/auth/v2/auth', { username, factor: 'push', device: 'auto' }),
      device.tap(),
    ]);
    expect(pushed.result).toBe('allow');

    const users = [];
    for (let offset = 0; offset !== undefined; ) {
      const { response, metadata } = await call('GET', '/admin/v1/users', { offset, limit: 300 });
      users.push(...response);
      offset = metadata.next_offset;
    }
    expect(importedAmong(users)).toEqual(IMPORTED);
    const query = {
      mintime: Date.now() - 60_000,
      maxtime: Date.now(),
      applications: integration_key,
      results: ['success', 'denied'],
    };
    const { authlogs } = (await call('GET', '/admin/v2/logs/authentication', query)).response;
    expect(authlogs.map(({ reason }) => reason)).toEqual(['valid_passcode', 'user_approved']);
    expect(await call('DELETE', `/admin/v1/users/${user_id}`)).toEqual({ stat: 'OK', response: '' });
  });
});
