import { beforeAll, describe, expect, it } from 'vitest';
import { embedApi, ok, refusal } from '../support/api-site.js';
import { newSecret } from '../support/otp.js';
import { startSlapd } from '../support/slapd.js';
import { BASE_DN, entry, groupDn, reader } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const HIGHER = /^40[03] .*rights in the console that the caller lacks/;
const dnOf = (name) => `cn=${name},ou=people,${BASE_DN}`;
const person = (name, uid = name) =>
  entry(dnOf(name), {
    objectClass: 'inetOrgPerson',
    cn: name,
    sn: name,
    uid,
    mail: `${name}@example.org`,
    userPassword: 'password',
  });
const group = (cn, ...members) =>
  entry(groupDn(cn), { objectClass: 'groupOfNames', cn, member: [reader.dn, ...members] });
const change = (dn, how, attribute, value) =>
  `dn: ${dn}\nchangetype: modify\n${how}: ${attribute}\n${attribute}: ${value}\n`;

describeWith(['slapd'], 'roles from a directory', () => {
  let slapd;
  let site;
  let root;
  let admin;
  const enter = async (name) => site.enter({ name, password: 'password', ...(await site.enrol(name)) });

  beforeAll(async () => {
    slapd = await startSlapd();
    const names = ['ada', 'hal', 'leaver', 'demoted', 'reborn', 'boss', 'unseen', 'plain', 'mover', 'local'];
    await slapd.modify(
      [
        ...names.map((name) => person(name)),
        person('twonames', ['first', 'second']),
        person('twin1', 'twin'),
        person('twin2', 'twin'),
        group('owners', ...['boss', 'unseen', 'twin1'].map(dnOf)),
        group('admins', dnOf('ada')),
        group('night-shift', ...['hal', 'leaver', 'demoted', 'reborn'].map(dnOf)),
        group('desk', groupDn('night-shift')),
        group('sales', dnOf('plain')),
        group('sales-desk', dnOf('local')),
      ].join(''),
    );
    const roles = [
      { group: groupDn('owners'), role: 'owner' },
      { group: 'admins', role: 'administrator' },
      { group: 'desk', role: 'help-desk' },
      { group: 'sales-desk', role: 'help-desk', limit_to: ['sales'] },
    ];
    site = await embedApi({ directories: { corp: slapd.directory() }, console: { roles } });
    root = await site.key(['admin']);
    admin = await enter('ada');
    await site.enrol('boss');
    await site.enrol('plain');
  });

  it('come through nested groups, and the strongest counts', async () => {
    const hal = await enter('hal');
    expect(await ok(hal('GET /caller'))).toMatchObject({ user: 'hal', role: 'help-desk' });
    await ok(root('PUT /users/hal/role', { role: 'administrator' }));
    expect((await ok(hal('GET /caller'))).role).toBe('administrator');
    expect((await enter('plain')).cookie).toBeUndefined();
  });

  it.each([
    ['demoted', change(groupDn('night-shift'), 'delete', 'member', dnOf('demoted'))],
    ['leaver', `dn: ${dnOf('leaver')}\nchangetype: delete\n`],
    [
      'reborn',
      `dn: ${dnOf('reborn')}\nchangetype: delete\n\n${person('reborn')}${change(groupDn('admins'), 'add', 'member', dnOf('reborn'))}`,
    ],
  ])('end the session of %s when the directory changes', async (name, ldif) => {
    const call = await enter(name);
    await ok(call('GET /caller'));
    await slapd.modify(ldif);
    expect(await refusal(call('GET /caller'))).toMatch(/^401 Your session has ended/);
  });

  it.each([
    ['boss', HIGHER],
    ['unseen', HIGHER],
    ['ada', /^40[03] .*their own account/],
  ])('guard %s under every spelling', async (name, expected) => {
    for (const spelling of [
      name.toUpperCase(),
      `${name}@example.org`,
      dnOf(name),
      String.fromCodePoint(...[...name].map((letter) => letter.charCodeAt(0) + 0xfee0)),
    ]) {
      const at = `/users/${encodeURIComponent(spelling)}`;
      for (const [route, body] of [
        ...['bypass-codes', 'enrollment-link', 'tokens', 'unlock', 'reset', 'relink'].map((action) => [
          `POST ${at}/${action}`,
        ]),
        [`POST ${at}/relink`, { to: 'mover' }],
        ['POST /users/plain/relink', { to: spelling }],
        ['POST /users', { username: spelling, status: 'bypass' }],
        ['POST /user-imports', { text: `username,status\n"${spelling}",bypass\n` }],
        ['POST /token-imports', { text: `username,secret\n"${spelling}",${newSecret()}\n` }],
      ])
        expect(await refusal(admin(route, body)), `${route} ${spelling}`).toMatch(expected);
    }
    expect(await site.admin.store.read.users.byName('default', 'unseen')).toBeUndefined();
  });

  it('guard an owner whose record is not linked yet, under their other name', async () => {
    await site.admin.store.write(async ({ users, roles }) => {
      const { id } = await users.add({ realm: 'default', name: 'second', createdAt: site.clock() });
      await roles.set(id, { role: 'owner' });
    });
    for (const name of ['first', 'twonames@example.org'])
      expect(await refusal(admin(`POST /users/${name}/bypass-codes`))).toMatch(HIGHER);
  });

  it('guard an owner who shares a login name with someone', async () => {
    expect(await refusal(admin('POST /users/twin/bypass-codes'))).toMatch(/^403 "twin" names several entries/);
  });

  it('guard a renamed owner under both names', async () => {
    await slapd.modify(change(dnOf('boss'), 'replace', 'uid', 'chief'));
    for (const name of ['boss', 'chief']) expect(await refusal(admin(`POST /users/${name}/reset`))).toMatch(HIGHER);
  });

  it("do not let a group's help desk reach an outsider's record through a member who took the name", async () => {
    const desk = await enter('local');
    await site.enrol('mover');
    await ok(desk('POST /users/plain/unlock'));
    await slapd.modify(
      [
        change(dnOf('mover'), 'replace', 'uid', 'moved'),
        person('heir', 'mover'),
        change(groupDn('sales'), 'add', 'member', dnOf('heir')),
      ].join('\n'),
    );
    expect(await refusal(desk('POST /users/mover/bypass-codes'))).toMatch(/^404 .*within the caller's reach/);
  });

  describe('given to one person', () => {
    const rename = (name, to) => slapd.modify(change(dnOf(name), 'replace', 'uid', to));
    const roleOf = async (name) => (await ok(root('GET /roles'))).items.find(({ user }) => user === name)?.role;

    /** A linked record under the old name, and one that is not linked yet under the new. */
    async function renamedAfterPreparing(name, to) {
      await slapd.modify(person(name));
      const user = { name: to, password: 'password', ...(await site.enrol(name)) };
      await ok(root(`POST /users/${to}/bypass-codes`));
      return { user, rename: () => rename(name, to) };
    }

    it('are not given to the earlier holder of a name', async () => {
      await slapd.modify(person('elder', 'passed-on'));
      await site.enrol('passed-on');
      await rename('elder', 'elder');
      await slapd.modify(person('younger', 'passed-on'));
      expect(await refusal(root('PUT /users/passed-on/role', { role: 'owner' }))).toMatch(/^409 .*another entry/);
    });

    it("reach a person whose two records have yet to merge, and end both records' bypass codes", async () => {
      const { user, rename } = await renamedAfterPreparing('maiden', 'married');
      await rename();
      await ok(root('PUT /users/married/role', { role: 'read-only' }));
      expect((await ok((await site.enter(user))('GET /caller'))).role).toBe('read-only');
      expect((await ok(root('GET /users/married'))).bypass_codes).toEqual([]);
    });

    it('are taken from such a person under the new name', async () => {
      const { rename } = await renamedAfterPreparing('before', 'after');
      await ok(root('PUT /users/before/role', { role: 'owner' }));
      await rename();
      await ok(root('DELETE /users/after/role'));
      expect([await roleOf('before'), await roleOf('after')]).toEqual([undefined, undefined]);
    });

    it('are not won by taking the name of a record that has one', async () => {
      const { user, rename } = await renamedAfterPreparing('climber', 'expected');
      await ok(root('PUT /users/expected/role', { role: 'owner' }));
      await rename();
      expect((await site.enter(user)).cookie).toBeUndefined();
      expect((await site.reasons(user)).at(-1)).toBe('no_role');
    });

    it('leave no session open when the record is given to another entry', async () => {
      await slapd.modify(person('giver') + person('taker'));
      await ok(root('PUT /users/giver/role', { role: 'read-only' }));
      const call = await enter('giver');
      await ok(root('POST /users/giver/relink', { to: 'taker' }));
      expect(await refusal(call('GET /caller'))).toMatch(/^401 Your session has ended/);
    });
  });

  it('can be taken away, but change nobody, while the directory cannot say who they are', async () => {
    const key = await site.key(['helpdesk']);
    await ok(root('POST /users/awaited/bypass-codes'));
    await ok(root('PUT /users/awaited/role', { role: 'read-only' }));
    await slapd.stop();
    expect((await ok(root('DELETE /users/awaited/role'))).role).toBeNull();
    for (const call of [key, admin]) expect((await call('POST /users/unseen/bypass-codes')).status).toBe(503);
  });
});
