import { beforeAll, expect, it } from 'vitest';
import { serveRadius } from '../support/radius-site.js';
import { startSlapd } from '../support/slapd.js';
import { BASE_DN, entry, groupDn, users } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const posix = { name: 'posix', password: 'posix-password' };
const EXTRA_LDIF = [
  entry(`uid=posix,ou=people,${BASE_DN}`, {
    objectClass: ['account', 'posixAccount'],
    ...{ uid: posix.name, cn: posix.name, userPassword: posix.password },
    ...{ uidNumber: '1000', gidNumber: '500', homeDirectory: '/home/posix' },
  }),
  entry(groupDn('unix'), { objectClass: 'posixGroup', cn: 'unix', gidNumber: '500', memberUid: 'carol' }),
  entry(groupDn('unique'), { objectClass: 'groupOfUniqueNames', cn: 'unique', uniqueMember: users.dave.dn }),
  entry(groupDn('everyone'), { objectClass: 'groupOfNames', cn: 'everyone', member: groupDn('vpn') }),
].join('');

const ALLOWED = {
  vpn: 'VPN',
  everyone: 'everyone',
  ring: 'ring-b',
  unix: 'unix',
  unique: 'unique',
  dn: groupDn('vpn'),
};

describeWith(['slapd'], 'groups in OpenLDAP', () => {
  let gate;
  beforeAll(async () => {
    const slapd = await startSlapd({ extraLdif: EXTRA_LDIF });
    const applications = Object.entries(ALLOWED).map(([name, group]) => [
      name,
      { directory: 'main', allow_groups: ['absent', group] },
    ]);
    gate = await serveRadius({
      policy: { unenrolled: 'allow' },
      directories: {
        main: slapd.directory({ base_dn: `ou=people,${BASE_DN}` }),
        filtered: slapd.directory({ user_filter: '(!(uid=bob))' }),
        misplaced: slapd.directory({ group_base_dn: `ou=missing,${BASE_DN}` }),
      },
      applications: {
        ...Object.fromEntries(applications),
        filtered: { directory: 'filtered' },
        misplaced: { directory: 'misplaced', allow_groups: ['vpn'] },
      },
    });
  });

  const reasonFor = ({ name, password }, application) => gate.reason(name, password, { application });

  it.each([
    ['a direct member', users.alice, 'vpn'],
    ['a member whose DN has a comma', { ...users.dave, password: `${users.dave.password},000000` }, 'vpn'],
    ['a member whose DN has accents', users.jürgen, 'vpn'],
    ['a member of a group given by DN', users.alice, 'dn'],
    ['a member through two levels of groups', users.bob, 'everyone'],
    ['a member through a cycle of groups', users.cyclic, 'ring'],
    ['a member through the primary group only', posix, 'unix'],
    ['a member by memberUid', users.carol, 'unix'],
    ['a member by uniqueMember', { ...users.dave, password: `${users.dave.password},000000` }, 'unique'],
  ])('%s passes', async (_, user, application) => {
    expect(await reasonFor(user, application)).toBe('unenrolled_allowed');
  });

  it.each([
    ['a member of other groups', users.carol, 'vpn'],
    ['a member of a cycle that leads nowhere', users.cyclic, 'vpn'],
    ['someone with no primary group', users.alice, 'unix'],
  ])('%s is refused', async (_, user, application) => {
    expect(await reasonFor(user, application)).toBe('group_not_allowed');
  });

  it('user_filter hides an entry under every spelling', async () => {
    expect(await reasonFor(users.alice, 'filtered')).toBe('unenrolled_allowed');
    for (const name of ['bob', 'bob@example.org', users.bob.dn]) {
      expect(await reasonFor({ ...users.bob, name }, 'filtered')).toBe('unknown_user');
    }
  });

  it('a group search that fails is an outage, not a refusal', async () => {
    const line = await gate.unanswered(gate.request('alice', users.alice.password, { application: 'misplaced' }));
    expect(line).toMatchObject({ reason: 'directory_unavailable', hint: expect.stringContaining('ou=missing') });
  });
});
