import { beforeAll, expect, it } from 'vitest';
import { setUser } from '../../src/admin/users.js';
import { embedRadius } from '../support/radius-site.js';
import { startSlapd } from '../support/slapd.js';
import { users } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const { alice, bob, carol, dave, erin } = users;

describeWith(['slapd'], 'exempt_users, on an OpenLDAP directory of type: auto', () => {
  let site;
  beforeAll(async () => {
    const slapd = await startSlapd();
    const exempt_users = ['ALICE', dave.dn, 'carol', 'erin'];
    site = await embedRadius({
      directories: { main: slapd.directory({ type: 'auto' }) },
      applications: { vpn: { exempt_users, allow_groups: ['vpn'] }, other: {} },
    });
  });

  it.each(['alice', 'alice@example.org', alice.dn])('%s needs only the password', async (name) => {
    expect((await site.login(name, alice.password)).record).toMatchObject({ reason: 'exempt_user', userName: 'alice' });
  });

  it('the password is checked, and never split', async () => {
    expect(await site.reason('alice', 'wrong')).toBe('wrong_password');
    expect(await site.reason('alice', '')).toBe('empty_password');
    expect(await site.reason('alice', `${alice.password},123456`)).toBe('wrong_password');
    expect(await site.reason('dave', dave.password)).toBe('exempt_user');
  });

  it('holds for no one else, and at no other application', async () => {
    const token = await site.enrol('bob');
    expect(await site.reason('bob', bob.password)).toBe('code_requested');
    expect(await site.reason('bob', `,${token.next()}`)).toBe('empty_password');
    expect(await site.reason('bob', `${bob.password},${token.next()}`)).toBe('second_factor_passed');
    expect(await site.reason('alice', alice.password, { application: 'other' })).toBe('unenrolled');
  });

  it('groups and status still count', async () => {
    expect(await site.reason('carol', carol.password)).toBe('group_not_allowed');
    await setUser(site.admin, 'erin', { status: 'disabled' });
    expect(await site.reason('erin', erin.password)).toBe('user_disabled');
  });
});
