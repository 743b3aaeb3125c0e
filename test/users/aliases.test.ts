import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { backUp, restore } from '../../src/admin/backup.js';
import { MAX_LOOKED_UP } from '../../src/admin/import.js';
import { importTokens } from '../../src/admin/import-tokens.js';
import { importUsers } from '../../src/admin/import-users.js';
import { assignToken, setTokenExpiry, shareToken, suspendToken } from '../../src/admin/token-stock.js';
import { addUser, removeUser, setUser, showUser } from '../../src/admin/users.js';
import { configFrom, openAdmin } from '../support/admin.js';
import { connectLdap } from '../support/ldap-client.js';
import { newSecret } from '../support/otp.js';
import { freePort } from '../support/ports.js';
import { embedRadius, wrongCode } from '../support/radius-site.js';
import { startSlapd } from '../support/slapd.js';
import { BASE_DN, entry } from '../support/slapd-entries.js';
import { describeStores, dump, newPlace, withSql } from '../support/stores.js';
import { describeWith } from '../support/tools.js';

const PASSED = 'second_factor_passed';

describeWith(['slapd'], 'an alias of someone in a directory', () => {
  let slapd;
  let gate;
  let url;
  const dnOf = (cn) => `cn=${cn},ou=people,${BASE_DN}`;
  const hire = (cn, uid = cn) =>
    slapd.modify(entry(dnOf(cn), { objectClass: 'inetOrgPerson', cn, sn: cn, uid, userPassword: 'pw' }));

  async function aliased(name, alias) {
    await hire(name);
    await setUser(gate.admin, name, { aliases: [alias] });
    return gate.enrol(alias);
  }

  beforeAll(async () => {
    slapd = await startSlapd();
    const port = await freePort();
    url = `ldap://127.0.0.1:${await freePort()}`;
    gate = await embedRadius({
      port,
      listen: [`radius://127.0.0.1:${port}`, url],
      directories: { staff: slapd.directory() },
      applications: { vpn: { ldap: { clients: ['127.0.0.1'] } } },
    });
  });

  it('reaches the same token and failure count over RADIUS and LDAP', async () => {
    const token = await aliased('ann', 'Annie');
    const client = await connectLdap(url);
    expect(await gate.reason('ANNIE', `pw,${wrongCode()}`)).toBe('wrong_code');
    expect(await client.bind('annie', `pw,${wrongCode()}`)).toMatchObject({ code: 49 });
    expect(await gate.failures('ann')).toBe(2);
    const field = `pw,${token.next()}`;
    expect(await client.bind('annie', field)).toMatchObject({ code: 0 });
    expect(await client.whoAmI()).toBe(`dn:${dnOf('ann')}`);
    expect(await gate.reason('ann', field)).toBe('code_replayed');
    expect((await gate.login('annie', `pw,${token.next()}`)).record).toMatchObject({ reason: PASSED, userName: 'ann' });
  });

  it('reaches its user in an import that is too large to look each name up', async () => {
    await aliased('eleanor', 'nell');
    const names = ['NELL', ...Array.from({ length: MAX_LOOKED_UP }, (_, at) => `filler${at}`)];
    const rows = names.map((name) => `${name},${newSecret()}`);
    const { warnings } = await importTokens(gate.admin, ['username,secret', ...rows].join('\n'), {});
    expect(warnings[0]).toContain('not looked up');
    expect((await showUser(gate.admin, 'eleanor')).tokens).toHaveLength(2);
  });

  it('is named as such when someone adds it as a user', async () => {
    await aliased('dorothy', 'dot');
    await expect(addUser(gate.admin, 'dot', {})).rejects.toThrow('"dot" is an alias of "dorothy"');
  });

  it('gives way to an entry that later takes the name', async () => {
    const token = await aliased('robert', 'rob');
    await hire('rob');
    expect((await gate.login('rob', `pw,${token.next()}`)).record).toMatchObject({ result: 'denied', userName: 'rob' });
    await setUser(gate.admin, 'rob', { status: 'disabled' });
    expect((await showUser(gate.admin, 'robert')).status).toBe('active');
  });

  it('follows a rename, and does not pass to a new account under the old name', async () => {
    const token = await aliased('cy', 'see');
    await slapd.modify(`dn: ${dnOf('cy')}\nchangetype: modify\nreplace: uid\nuid: cyril\n`);
    expect(await gate.reason('see', `pw,${token.next()}`)).toBe(PASSED);
    await slapd.modify(`dn: ${dnOf('cy')}\nchangetype: delete\n`);
    await hire('successor', 'cyril');
    expect(await gate.reason('see', `pw,${token.next()}`)).toBe('unknown_user');
  });

  it('is refused if it is taken or malformed, and the old ones stay', async () => {
    await aliased('dee', 'd');
    await aliased('eve', 'e');
    await Promise.all([hire('one', 'twin'), hire('two', 'twin'), addUser(gate.admin, 'prepared', {})]);
    for (const [aliases, message] of [
      [['ALICE'], 'is already a name of alice'],
      [['alice@example.org'], 'is already a name of alice'],
      [['twin'], 'of several entries'],
      [['prepared'], 'is the name of a user'],
      [['E'], 'already an alias of another user'],
      [['a\nb'], 'control character'],
      [[' a'], 'begins or ends with a space'],
      [[...'abcdefghijklmnopq'], 'can have 16 aliases'],
    ])
      await expect(setUser(gate.admin, 'dee', { aliases })).rejects.toThrow(message);
    await expect(importUsers(gate.admin, 'username,aliases\ncarol,prepared', { dryRun: true })).rejects.toThrow(
      'line 2: "prepared" is the name of a user',
    );
    expect((await showUser(gate.admin, 'd')).aliases).toEqual(['d']);
  });
});

describeStores('aliases of local users', (kind) => {
  let place;
  let admin;
  beforeAll(async () => {
    place = await newPlace(kind);
    admin = await openAdmin(place);
    await importUsers(admin, 'username,aliases,phone,language\nann,"annie; a.n",+49 30 123456,de\nbob,bobby,,\n', {});
  });

  it('come from CSV, where each clash names its line', async () => {
    expect(await showUser(admin, 'A.N')).toMatchObject({
      username: 'ann',
      aliases: ['a.n', 'annie'],
      code_phone: '+4930123456',
    });
    await expect(
      importUsers(admin, 'username,aliases\ncy,ann\ndee,annie\neve,x\nfay,X\nx,\nannie,\n', {}),
    ).rejects.toMatchObject({
      faults: [
        { line: 2, message: '"ann" is already a name of ann' },
        { line: 3, message: '"annie" is already an alias of another user' },
        { line: 5, message: 'line 4 has the same user' },
        { line: 6, message: 'line 4 has the same user' },
        { line: 7, message: 'the user "ann" already exists' },
      ],
    });
  });

  it('are free again once their user is removed', async () => {
    await removeUser(admin, 'bobby');
    expect(await addUser(admin, 'bobby', {})).toMatchObject({ username: 'bobby', aliases: [] });
  });

  it('come back from a backup, as does every column of users and tokens', async () => {
    await importTokens(admin, `serial,seed,suite\nHW,${newSecret()},OCRA-1:HOTP-SHA1-6:QN08`, {});
    await assignToken(admin, 'HW', 'annie');
    await shareToken(admin, 'HW', 'second');
    await setTokenExpiry(admin, 'HW', '1d');
    await suspendToken(admin, 'HW');
    await withSql(place, async (sql) => {
      await sql.run('UPDATE tokens SET clock_offset = -8');
      const [row] = await sql.rows('SELECT * FROM users');
      for (const column of Object.keys(row).filter((name) => row[name] === null && name !== 'directory_id')) {
        const value = /_(at|until)$/.test(column) ? Date.now() : column === 'sealed_pin' ? Buffer.from([0, 255]) : 'ü';
        await sql.run(`UPDATE users SET ${column} = ?`, value);
      }
    });
    const file = join(place.data_dir, 'backup.gz');
    await backUp(admin, file);
    const target = await newPlace(kind);
    copyFileSync(place.key_file, target.key_file);
    await restore(configFrom(target), 'test', file, false);
    const tables = ['users', 'tokens', 'aliases'];
    const restored = await dump(target, tables);
    expect(restored.aliases).toHaveLength(2);
    expect(restored).toEqual(await dump(place, tables));
  });
});
