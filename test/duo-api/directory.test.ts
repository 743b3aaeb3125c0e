import { beforeAll, expect, it } from 'vitest';
import { startSlapd } from '../support/slapd.js';
import { describeWith } from '../support/tools.js';
import { embedDuo } from './site.js';

describeWith(['slapd'], "Duo's APIs in front of a directory", () => {
  let slapd;
  let key;
  let bob;
  beforeAll(async () => {
    slapd = await startSlapd();
    const site = await embedDuo({
      directories: { corp: slapd.directory() },
      applications: { shop: { api: {}, allow_groups: ['vpn'] } },
    });
    key = await site.newKey(['admin', 'auth']);
    bob = await key.post('/admin/v1/users', { username: 'bob' });
    await key.post('/admin/v1/users', { username: 'carol' });
  });

  it('shows the groups that policy names, with nested members, and changes none', async () => {
    expect(bob.groups).toMatchObject([{ name: 'vpn' }]);
    const [{ group_id }] = bob.groups;
    expect(await key.get(`/admin/v2/groups/${group_id}/users`)).toEqual([{ user_id: bob.user_id, username: 'bob' }]);
    for (const request of [
      ['POST', '/admin/v1/groups', { name: 'new' }],
      ['DELETE', `/admin/v1/groups/${group_id}`],
      ['DELETE', `/admin/v1/users/${bob.user_id}/groups/${group_id}`],
      ['POST', `/admin/v1/users/${bob.user_id}`, { username: 'robert' }],
    ])
      expect(await key.refusal(...request)).toMatch(/^40002 .* kept in the directory "corp"/);
  });

  it('denies with a 200 once the directory is down, and still serves the log', async () => {
    const [passcode, second] = await key.post(`/admin/v1/users/${bob.user_id}/bypass_codes`, { count: 2 });
    const logIn = (code) =>
      key.post('/auth/v2/auth', { username: 'bob@example.org', factor: 'passcode', passcode: code });
    expect((await logIn(passcode)).result).toBe('allow');
    await slapd.stop();
    const denied = { result: 'deny', status_msg: expect.stringContaining('cannot be checked') };
    expect([await key.post('/auth/v2/preauth', { username: 'bob' }), await logIn(second)]).toMatchObject([
      denied,
      denied,
    ]);
    expect((await key.get('/admin/v1/logs/authentication')).map(({ result }) => result)).toEqual(['SUCCESS', 'ERROR']);
  });
});
