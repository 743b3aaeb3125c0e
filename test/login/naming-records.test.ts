import { beforeAll, expect, it } from 'vitest';
import { diagnose } from '../../src/admin/diagnose/diagnose.js';
import { importTokens } from '../../src/admin/import-tokens.js';
import { addToken } from '../../src/admin/tokens.js';
import { setUser } from '../../src/admin/users.js';
import { collect, configFrom, openAdmin } from '../support/admin.js';
import { hotp, newSecret } from '../support/otp.js';
import { freePort } from '../support/process.js';
import { embedRadius, SECRET } from '../support/radius-site.js';
import { startRelay } from '../support/relay.js';
import { startSlapd } from '../support/slapd.js';
import { describeWith } from '../support/tools.js';

describeWith(['slapd'], 'what an administrator writes reaches the right entry', () => {
  let slapd;
  let gate;
  beforeAll(async () => {
    slapd = await startSlapd();
    const reply = [
      { group: 'vpn', attributes: { 'Session-Timeout': 28_800 } },
      { user: 'alice', attributes: { 'Session-Timeout': 60 } },
    ];
    gate = await embedRadius({
      policy: { unenrolled: 'allow' },
      directories: { main: slapd.directory() },
      applications: { vpn: { radius: { reply } }, codes: { check_password: false, policy: { unenrolled: 'allow' } } },
    });
  });

  const rename = ({ dn }, uid) => slapd.modify(`dn: ${dn}\nchangetype: modify\nreplace: uid\nuid: ${uid}\n`);
  const radius = { clients: ['127.0.0.1'], secret: SECRET };

  it('keeps someone disabled who is renamed before their first login', async () => {
    const { carol } = slapd.users;
    await gate.enrol('carol');
    await setUser(gate.admin, 'carol', { status: 'disabled' });
    await rename(carol, 'caroline');
    expect(await gate.reason('caroline', carol.password)).toBe('user_disabled');
  });

  it('keeps an imported token through such a rename, and lists the names that it could not find', async () => {
    const { bob } = slapd.users;
    const secret = newSecret();
    const report = await importTokens(gate.admin, `username,secret,type\nbob,${secret},hotp\nbbo,${secret},hotp\n`, {});
    expect(report.warnings).toEqual([expect.stringContaining('does not know bbo.')]);
    await rename(bob, 'robert');
    expect(await gate.reason('robert', `${bob.password},${hotp(secret, 0)}`)).toBe('second_factor_passed');
  });

  it('warns of a name that the directory does not know, or cannot be asked about', async () => {
    expect((await addToken(gate.admin, 'erin', {})).warning).toBeNull();
    expect((await addToken(gate.admin, 'erni', {})).warning).toContain('"erni" was not found');
    const cutOff = await openAdmin({
      directories: { main: slapd.directory({ urls: [`ldap://127.0.0.1:${await freePort()}`] }) },
    });
    expect((await addToken(cutOff, 'erin', {})).warning).toContain('could not be looked up');
  });

  it("takes a code with the space that apps show, and puts a user's own reply value before a group's", async () => {
    const { alice } = slapd.users;
    const code = (await gate.enrol('alice')).next();
    const reply = await gate.login('alice', `${alice.password},${code.slice(0, 3)} ${code.slice(3)}`);
    expect(reply.reason).toBe('second_factor_passed');
    expect(reply.all('Session-Timeout').map((value) => value.readUInt32BE())).toEqual([60]);
  });

  it('does not take the DN of a group for a user where no password is checked', async () => {
    expect(await gate.reason(slapd.groupDn('vpn'), '123456', { application: 'codes' })).toBe('unknown_user');
  });

  it('tries a refused look-up password once, however many logins come', async () => {
    const relay = await startRelay(slapd.url);
    const broken = await embedRadius({
      directories: { main: slapd.directory({ urls: [relay.url], bind_password: 'mistyped' }) },
    });
    for (let count = 0; count < 3; count++) {
      const from = broken.logs().length;
      await broken.client.send(broken.request('alice', 'anything'), { timeout: 0 });
      expect((await broken.waitForLog(({ msg }) => msg === 'login', from)).hint).toContain(
        'check bind_dn and bind_password',
      );
    }
    expect(relay.binds).toEqual([slapd.reader.dn]);
  });

  it('refuses two views in one realm that name people differently, and a group that cannot be found', () => {
    const directories = { a: slapd.directory(), b: slapd.directory({ username_attribute: 'mail' }) };
    expect(() => configFrom({ directories })).toThrow('already owns the names');
    const main = slapd.directory({ group_base_dn: `ou=people,${slapd.baseDn}` });
    const applications = { vpn: { allow_groups: [slapd.groupDn('vpn')], radius } };
    expect(() => configFrom({ directories: { main }, applications })).toThrow('outside group_base_dn');
  });

  it('has check --online name the people in a subtree of service accounts, and a reply rule that cannot match', async () => {
    const ldap = { clients: ['127.0.0.1'], service_accounts: [`ou=people,${slapd.baseDn}`] };
    const reply = [{ user: 'alice@example.org', attributes: { Class: 'x' } }];
    const config = configFrom({
      listen: [`radius://127.0.0.1:${await freePort()}`],
      directories: { main: slapd.directory() },
      applications: { both: { ldap, radius: { ...radius, reply } } },
    });
    const warnings = (await collect(diagnose(config, Date.now))).filter(
      ({ subject }) => subject === 'application both',
    );
    expect(warnings.map(({ message }) => message)).toEqual([
      expect.stringContaining('write "alice" for "alice@example.org"'),
      expect.stringMatching(/skip the second factor \(.*alice/),
    ]);
  });
});
