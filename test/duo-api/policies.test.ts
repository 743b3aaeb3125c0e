import { beforeAll, describe, expect, it } from 'vitest';
import { putSetting, showSetting } from '../../src/admin/settings.js';
import { embedDuo } from './site.js';

const INTEGRATIONS = '/admin/v1/integrations';
const POLICIES = '/admin/v2/policies';
let site;
let api;
let made = 0;
beforeAll(async () => {
  site = await embedDuo({ policy: { unenrolled: 'deny' } });
  api = await site.newKey(['admin']);
});

async function integration(more) {
  const { integration_key, secret_key } = await api.post(INTEGRATIONS, {
    name: `App ${++made}`,
    type: 'authapi',
    ...more,
  });
  const client = site.clientOf({ id: integration_key, secret: secret_key });
  const preauth = async ({ name }, ipaddr) =>
    (await client.post('/auth/v2/preauth', { username: name, ipaddr })).result;
  return { ...client, preauth, path: `${INTEGRATIONS}/${integration_key}` };
}

const policy = (sections, more) => ({ policy_name: `Policy ${++made}`, sections, ...more });
const behaviour = (user_auth_behavior) => ({ authentication_policy: { user_auth_behavior } });
const appliedTo = ({ id }) => ({ apply_to_apps: { apply_list: [id] } });
const groupOf = async ({ name }) => (await api.get('/admin/v1/users', { username: name }))[0].groups[0].group_id;

describe('integrations', () => {
  it('keep to groups_allowed, and take their application with them', async () => {
    const [member, other] = [await site.newUser({ groups: ['staff'] }), await site.newUser()];
    const app = await integration({ name: 'Wiki', groups_allowed: await groupOf(member) });
    expect([await app.preauth(member), await app.preauth(other)]).toEqual(['auth', 'deny']);
    expect(await api.refusal('DELETE', `/admin/v1/groups/${await groupOf(member)}`)).toMatch(
      /^40002 .* names the group/,
    );
    expect(await api.post(app.path, { groups_allowed: '', notes: 'n' })).toMatchObject({
      groups_allowed: [],
      notes: 'n',
      type: 'authapi',
    });
    expect(await app.preauth(other)).toBe('auth');
    expect(await api.refusal('POST', INTEGRATIONS, { name: 'Wiki', type: 'authapi' })).toMatch(/^40003/);
    await api.delete(app.path);
    expect((await app.send('GET', '/auth/v2/check')).code).toBe(40102);
    await integration({ name: 'Wiki' });
  });

  it('give an admin key just its permissions and networks', async () => {
    const reader = await integration({ type: 'adminapi', adminapi_read_resource: 1 });
    expect((await reader.send('GET', '/admin/v1/users')).status).toBe(200);
    expect(await reader.refusal('POST', '/admin/v1/users', { username: 'x' })).toMatch(/^40301 .*"write"/);
    await api.post(reader.path, { networks_for_api_access: '192.0.2.1-192.0.2.9' });
    expect(await reader.refusal('GET', '/admin/v1/users')).toMatch(/^40301 .* from 127.0.0.1/);
  });

  it('record each reading of a secret, and do not let a key undo itself', async () => {
    const app = await integration();
    expect((await api.get(`/admin/v2/integrations/${app.id}`)).secret_key).toMatch(/^\*+$/);
    expect(await api.get(`${app.path}/skey`)).toEqual({ skey: app.secret });
    expect((await site.lastRecord()).reason).toBe('api_key_revealed');
    const { secret_key } = await api.post(app.path, { reset_secret_key: 1 });
    expect((await app.send('GET', '/auth/v2/check')).code).toBe(40103);
    expect((await site.send({ id: app.id, secret: secret_key }, 'GET', '/auth/v2/check')).status).toBe(200);
    expect(await api.refusal('POST', `${INTEGRATIONS}/${api.id}`, { reset_secret_key: 1 })).toMatch(
      /^40002 .* its own/,
    );
    expect(await api.refusal('DELETE', `${INTEGRATIONS}/${api.id}`)).toMatch(/^40002 .* itself/);
  });

  it.each([
    [{ user_access: 'NO_USERS' }, 'user_access'],
    [{ user_access: 'PERMITTED_GROUPS' }, 'user_access'],
    [{ groups_allowed: 'DGX' }, 'groups_allowed'],
    [{ policy_key: 'POX' }, 'policy_key'],
    [{ enroll_policy: 'deny' }, 'enroll_policy'],
    [{ type: 'websdk' }, 'type'],
    [{ type: 'adminapi', adminapi_info: 1 }, 'adminapi_info'],
    [
      { type: 'adminapi', adminapi_integrations: 1, adminapi_allow_to_set_permissions: 0 },
      'adminapi_allow_to_set_permissions',
    ],
  ])('refuse %j', async (params, name) => {
    expect(await api.refusal('POST', INTEGRATIONS, { name: 'Refused', type: 'authapi', ...params })).toMatch(
      `40002 ${name}`,
    );
  });

  it("leave the file's applications alone", async () => {
    const { id } = await site.newKey(['auth'], { application: 'shop' });
    expect(await api.refusal('POST', `${INTEGRATIONS}/${id}`, { groups_allowed: '' })).toMatch(/^40002 .* read-only/);
  });
});

describe('policies', () => {
  it('enforce networks, and read back as they were given', async () => {
    const [app, user] = [await integration(), await site.newUser()];
    const authorized_networks = {
      no_2fa_required: { ip_list: ['192.0.2.0/24'], require_enrollment: false },
      mfa_required: { ip_list: ['192.0.2.8'] },
      block: { ip_list: ['192.0.2.9'] },
      deny_other_access: true,
    };
    const { policy_key } = await api.post(POLICIES, policy({ authorized_networks }, appliedTo(app)));
    const from = (...addresses) => Promise.all(addresses.map((address) => app.preauth(user, address)));
    expect(await from('192.0.2.7', '192.0.2.8', '192.0.2.9', '198.51.100.1', undefined)).toEqual([
      'allow',
      'auth',
      'deny',
      'deny',
      'deny',
    ]);
    const path = `${POLICIES}/${policy_key}`;
    expect(await api.get(path)).toMatchObject({
      sections: { authorized_networks },
      policy_applies_to: [{ app_integration_key: app.id }],
    });
    await api.put(path, { sections: { authorized_networks: { deny_other_access: false } } });
    expect(await from('192.0.2.9', '198.51.100.1')).toEqual(['deny', 'auth']);
    expect(await api.refusal('DELETE', path)).toMatch(/would break/);
    await api.put(path, { apply_to_apps: { unassign_list: [app.id] } });
    await api.delete(path);
    expect(await from('192.0.2.9')).toEqual(['auth']);
  });

  it("let a group's policy override the application's, and calculate says so", async () => {
    const [app, member, other] = [
      await integration(),
      await site.newUser({ groups: ['admins'] }),
      await site.newUser(),
    ];
    const wide = await api.post(
      POLICIES,
      policy({ ...behaviour('bypass'), new_user: { new_user_behavior: 'enroll' } }, appliedTo(app)),
    );
    const assignment = [{ app_integration_key: app.id, group_id_list: [await groupOf(member)] }];
    const narrow = await api.post(
      POLICIES,
      policy(behaviour('enforce'), { apply_to_groups_in_apps: { apply_group_policies_list: assignment } }),
    );
    expect([await app.preauth(member), await app.preauth(other)]).toEqual(['auth', 'allow']);
    const [{ user_id }] = await api.get('/admin/v1/users', { username: member.name });
    expect(await api.get(`${POLICIES}/calculate`, { user_id, integration_key: app.id })).toMatchObject({
      sections: {
        authentication_policy: { source_policy_key: narrow.policy_key },
        new_user: { source_policy_key: wide.policy_key },
      },
      source_policies: [{ policy_type: 'group' }, { policy_type: 'application' }, { policy_type: 'global' }],
    });

    const block = { sections: { authorized_networks: { block: { ip_list: ['192.0.2.9'] } } } };
    for (const key of [wide.policy_key, 'global'])
      expect(await api.refusal('PUT', `${POLICIES}/${key}`, block)).toMatch(/^40002 .* would hide a stricter rule/);
    await api.put(`${POLICIES}/${narrow.policy_key}`, { apply_to_groups_in_apps: { unassign_all: true } });
    expect(await app.preauth(member)).toBe('allow');
    await api.put(`${POLICIES}/${wide.policy_key}`, { sections_to_delete: ['authentication_policy'] });
    expect(await app.preauth(member)).toBe('auth');
  });

  it('refuse an override that would leave a wider exemption in force', async () => {
    const app = await integration();
    const trusting = (ip_list) => ({
      sections: { authorized_networks: { no_2fa_required: { ip_list, require_enrollment: false } } },
    });
    await api.put(`${POLICIES}/global`, trusting(['192.0.2.0/24']));
    expect(await api.refusal('POST', POLICIES, policy({ authorized_networks: {} }, appliedTo(app)))).toMatch(
      /^40002 .* would still let users in/,
    );
    await api.put(`${POLICIES}/global`, trusting([]));
  });

  it('move with replace_list, and displace no other with apply_list', async () => {
    const [old, next, user] = [await integration(), await integration(), await site.newUser()];
    const { policy_key } = await api.post(POLICIES, policy(behaviour('deny'), appliedTo(old)));
    expect(await api.refusal('POST', POLICIES, policy({}, appliedTo(old)))).toMatch(/^40002 .* has another policy/);
    await api.put(`${POLICIES}/${policy_key}`, { apply_to_apps: { replace_list: [next.id] } });
    expect([await old.preauth(user), await next.preauth(user)]).toEqual(['auth', 'deny']);
  });

  it('block methods', async () => {
    const [app, user] = [await integration(), await site.newUser()];
    const authentication_methods = {
      blocked_auth_list: ['hardware-token', 'duo-passcode', 'webauthn-roaming'],
      require_verified_push: true,
    };
    const { sections } = await api.post(POLICIES, policy({ authentication_methods }, appliedTo(app)));
    expect(sections.authentication_methods).toMatchObject({
      allowed_auth_list: ['duo-push', 'bypass-code'],
      require_verified_push: true,
    });
    expect(
      (await app.post('/auth/v2/auth', { username: user.name, factor: 'passcode', passcode: user.next() })).result,
    ).toBe('deny');
    expect((await site.lastRecord()).reason).toBe('factor_not_allowed');
  });

  it.each([
    [['totp', 'push', 'passkey'], { blocked_auth_list: ['duo-push'] }, ['totp', 'passkey']],
    [['push', 'certificate', 'fallback'], { blocked_auth_list: ['duo-push'] }, ['certificate', 'fallback']],
    [['push', 'passkey'], { blocked_auth_list: ['webauthn-platform'] }, ['push']],
    [['push', 'passkey', 'certificate'], { allowed_auth_list: ['duo-push', 'webauthn-platform-pwl'] }, ['push']],
    [['push'], { allowed_auth_list: ['duo-push', 'webauthn-platform', 'webauthn-roaming'] }, ['push', 'passkey']],
  ])('change the factors %j by %j to %j', async (factors, authentication_methods, expected) => {
    const { policy_key, policy_name } = await api.post(POLICIES, policy({}));
    await putSetting(site.daemon.runtime.admin('test'), 'policies', policy_name, { factors });
    await api.put(`${POLICIES}/${policy_key}`, { sections: { authentication_methods } });
    expect((await showSetting(site.admin, 'policies', policy_name)).settings.factors).toEqual(expected);
  });

  it.each([
    [{ screen_lock: {} }, 'screen_lock'],
    [{ user_location: { default_action: 'deny-access' } }, 'user_location'],
    [{ something_new: { on: true } }, 'something_new'],
    [{ new_user: { other: 1 } }, 'new_user.other'],
    [{ authentication_methods: { blocked_auth_list: ['duo-passcode'] } }, 'authentication_methods.allowed_auth_list'],
    [
      { authentication_methods: { require_verified_push: true, verified_push_digits: 6 } },
      'authentication_methods.verified_push_digits',
    ],
    [
      { authorized_networks: { no_2fa_required: { ip_list: ['192.0.2.1'] } } },
      'authorized_networks.no_2fa_required.require_enrollment',
    ],
  ])('refuse %j', async (sections, name) => {
    expect(await api.refusal('POST', POLICIES, policy(sections))).toMatch(`40002 sections.${name}:`);
  });

  it('pass over a section that asks for nothing, with a warning', async () => {
    const { warnings } = await api.post(POLICIES, policy({ screen_lock: { require_screen_lock: false } }));
    expect(warnings).toEqual([expect.stringContaining('screen_lock')]);
  });

  it('take back the global policy as it was read, but no change to what the file sets', async () => {
    const { sections, policy_name } = await api.get(`${POLICIES}/global`);
    expect((await api.put(`${POLICIES}/global`, { sections, policy_name })).sections).toEqual(sections);
    const change = { sections: { new_user: { new_user_behavior: 'no-mfa' } } };
    expect(await api.refusal('PUT', `${POLICIES}/global`, change)).toMatch(/^40002 unenrolled: .* read-only/);
  });
});

it('sets the lockout, and refuses the settings that it cannot honour', async () => {
  const [app, user] = [await integration(), await site.newUser()];
  const attempt = async (passcode) =>
    (await app.post('/auth/v2/auth', { username: user.name, factor: 'passcode', passcode })).status;
  const manual = await api.post('/admin/v1/settings', { lockout_threshold: 2, lockout_expire_duration: 0 });
  expect(manual).toMatchObject({ lockout_threshold: 2, lockout_expire_duration: null });
  await attempt('1111111');
  await attempt('2222222');
  site.advance(86_400_000);
  expect(await attempt(user.next())).toBe('locked_out');
  expect(await api.post('/admin/v1/settings', { lockout_expire_duration: 30 })).toMatchObject({
    lockout_threshold: 2,
    lockout_expire_duration: 30,
  });
  for (const name of ['inactive_user_expiration', 'minimum_password_length'])
    expect(await api.refusal('POST', '/admin/v1/settings', { [name]: 30 })).toMatch(`40002 ${name}`);
});
