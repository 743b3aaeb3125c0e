import { beforeAll, describe, expect, it } from 'vitest';
import { syncRealm } from '../../src/admin/sync/sync.js';
import { addToken } from '../../src/admin/tokens.js';
import { showUser } from '../../src/admin/users.js';
import { openAdmin } from '../support/admin.js';
import { ldapmodify, ldapsearch, oathtool, pamtester, radclient } from '../support/clients.js';
import { hotp, newSecret } from '../support/otp.js';
import { serveRadius, wrongCode } from '../support/radius-site.js';
import { startSamba } from '../support/samba.js';
import { describeStores, newPlace } from '../support/stores.js';
import { describeWith } from '../support/tools.js';

const PASSED = 'second_factor_passed';
const ALLOWED = 'unenrolled_allowed';
const PASSWORD = 'Right-passw0rd';

describeWith(['samba', 'radclient', 'pamtester', 'oathtool', 'ldapsearch'], 'Active Directory', () => {
  let samba;
  let gate;
  beforeAll(async () => {
    samba = await startSamba();
    const clear = { urls: [samba.url] };
    gate = await serveRadius({
      policy: { unenrolled: 'allow' },
      directories: {
        corp: samba.directory(),
        upgraded: samba.directory({ ...clear, start_tls: true, bind_dn: samba.reader.upn }),
        clear: samba.directory(clear),
        unknown: samba.directory({ type: 'auto', realm: 'auto' }),
      },
      applications: {
        vpn: { directory: 'corp' },
        // The name that pam_radius sends, and it signs nothing.
        sallyport: { directory: 'corp', radius: { require_message_authenticator: false } },
        members: { directory: 'corp', allow_groups: ['vpn'] },
        ring: { directory: 'corp', allow_groups: [samba.groupDn('ring-b')] },
        builtin: { directory: 'corp', allow_groups: ['Users'] },
        'code-only': { directory: 'corp', check_password: false },
        upgraded: { directory: 'upgraded' },
        clear: { directory: 'clear' },
        auto: { directory: 'unknown', allow_groups: ['vpn'] },
        renew: { directory: 'corp', radius: { change_expired_password: true } },
        'auto-renew': { directory: 'unknown', radius: { change_expired_password: true } },
      },
    });
  });

  const as = ({ dn, password }) => ({ url: samba.ldapsUrl, caFile: samba.caFile, dn, password });
  const dnOf = (name) => `cn=${name},cn=Users,${samba.baseDn}`;
  const reasonFor = (name, application) => gate.reason(name, samba.users[name].password, { application });

  async function change(dn, ...lines) {
    const result = await ldapmodify({ ...as(samba.admin), stdin: `dn: ${dn}\n${lines.join('\n')}\n` });
    if (result.status !== 0) throw new Error(result.stderr);
  }
  const replace = (dn, name, value) => change(dn, 'changetype: modify', `replace: ${name}`, `${name}: ${value}`);

  function hire(name, ...lines) {
    const password = `unicodePwd:: ${Buffer.from(`"${PASSWORD}"`, 'utf16le').toString('base64')}`;
    const account = ['objectClass: user', `sAMAccountName: ${name}`, 'userAccountControl: 512', password];
    return change(dnOf(name), 'changetype: add', ...account, ...lines);
  }

  describe('real clients', () => {
    it('radclient logs in with a code from oathtool, once', async () => {
      await hire('rita');
      const code = await oathtool((await gate.enrol('rita', { type: 'totp' })).secret);
      const request = { 'User-Name': 'CORP\\rita', 'User-Password': `${PASSWORD},${code}` };
      expect((await radclient(gate.target, request)).code).toBe('Access-Accept');
      expect((await radclient(gate.target, request)).code).toBe('Access-Reject');
      expect((await gate.lastRecord()).reason).toBe('code_replayed');
    });

    it('pam_radius logs in through a challenge', async () => {
      await hire('pam');
      const code = await oathtool((await gate.enrol('pam', { type: 'totp' })).secret);
      expect((await pamtester(gate.target, 'pam', PASSWORD, code)).status).toBe(0);
      expect(await gate.lastRecord()).toMatchObject({ reason: PASSED, application: 'sallyport' });
    });
  });

  describe('names', () => {
    it('every spelling reaches the same token and the same count of failures', async () => {
      const { password, dn, upn } = samba.users.alice;
      const token = await gate.enrol('alice');
      const spellings = ['alice', 'ALICE', 'corp\\alice', 'corp.example.org\\alice', upn, 'alice@example.org', dn];
      for (const name of spellings) {
        const { record } = await gate.login(name, `${password},${token.next()}`);
        expect(record, name).toMatchObject({ reason: PASSED, userName: 'alice' });
      }
      for (const name of spellings) await gate.login(name, `${password},${wrongCode()}`);
      expect(await gate.failures('alice')).toBe(spellings.length);
    });

    it('a UPN with another suffix and another name reaches its entry', async () => {
      await hire('upn', 'userPrincipalName: u.p.n@other.example');
      expect((await gate.login('u.p.n@other.example', PASSWORD)).record).toMatchObject({
        userName: 'upn',
        reason: ALLOWED,
      });
    });

    it("an address that is one person's mail and another's UPN is refused", async () => {
      await hire('first', 'userPrincipalName: shared@corp.example.org');
      await hire('second', 'mail: shared@corp.example.org');
      expect(await gate.reason('shared@corp.example.org', PASSWORD)).toBe('ambiguous_user');
    });

    it.each([
      ['OTHER\\bob', 'foreign_domain'],
      ['bob@other.example', 'foreign_domain'],
      ['cn=bob,dc=child,dc=corp,dc=example,dc=org', 'foreign_domain'],
      ...['nobody', 'bo*', 'DC1$', 'vpn', 'CORP\\', '@corp.example.org'].map((name) => [name, 'unknown_user']),
      ...['cn=nobody', 'cn=', 'nonsense=bob', 'cn=a+sn=b', 'cn=a;b', 'cn="', 'cn=Configuration'].map((rdn) => [
        `${rdn},dc=corp,dc=example,dc=org`,
        'unknown_user',
      ]),
    ])('%s is refused as %s', async (name, reason) => {
      expect(await gate.reason(name, samba.users.bob.password)).toBe(reason);
    });

    it('a rename keeps the token, and a new account under an old name does not get it', async () => {
      await hire('maiden');
      const token = await gate.enrol('maiden');
      expect(await gate.reason('maiden', `${PASSWORD},${token.next()}`)).toBe(PASSED);
      await replace(dnOf('maiden'), 'sAMAccountName', 'married');
      await hire('newcomer');
      await replace(dnOf('newcomer'), 'sAMAccountName', 'maiden');
      expect(await gate.reason('maiden', PASSWORD)).toBe(ALLOWED);
      expect(await gate.reason('married', `${PASSWORD},${token.next()}`)).toBe(PASSED);

      await change(dnOf('maiden'), 'changetype: delete');
      await hire('married');
      expect(await gate.reason('married', `${PASSWORD},${token.next()}`)).toBe('identity_changed');
    });

    it('a look-up from the root passes over the references among the entries', async () => {
      const direct = await ldapsearch(as(samba.reader), '-b', samba.baseDn, '(sAMAccountName=carol)', 'dn');
      expect(direct.stdout).toMatch(/^# ?ref/m);
      expect(await reasonFor('carol')).toBe(ALLOWED);
    });
  });

  describe('groups', () => {
    it.each([
      ['bob', 'members', ALLOWED],
      ['primary', 'members', ALLOWED],
      ['cyclic', 'ring', ALLOWED],
      // Her primary group, Domain Users, is a member of Users.
      ['carol', 'builtin', ALLOWED],
      ['cyclic', 'members', 'group_not_allowed'],
      ['carol', 'members', 'group_not_allowed'],
    ])('%s at %s: %s', async (name, application, reason) => {
      expect(await reasonFor(name, application)).toBe(reason);
    });
  });

  describe('the state of an account', () => {
    it.each([
      ['disabled', 'directory_account_disabled', /^$/],
      ['lapsed', 'directory_account_expired', /^$/],
      ['mustchange', 'password_must_change', /has expired/],
    ])('%s is refused as %s, and a wrong password learns nothing', async (name, reason, message) => {
      const right = await gate.login(name, samba.users[name].password);
      expect(right).toMatchObject({ reason, message: expect.stringMatching(message) });
      expect(await gate.login(name, 'wrong')).toMatchObject({ code: 'Access-Reject', message: '' });
    });

    it.each([
      ['disabled', 'directory_account_disabled'],
      ['lapsed', 'directory_account_expired'],
    ])('%s is refused also where no password is checked', async (name, reason) => {
      expect(await gate.reason(name, (await gate.enrol(name)).next(), { application: 'code-only' })).toBe(reason);
    });

    it('logon hours are honoured', async () => {
      await hire('never', `logonHours:: ${Buffer.alloc(21).toString('base64')}`);
      expect(await gate.reason('never', PASSWORD)).toBe('directory_account_restricted');
    });

    it("each wrong password counts once towards the domain's lockout, which is then reported", async () => {
      await replace(samba.baseDn, 'lockoutThreshold', 3);
      await hire('clumsy');
      const token = await gate.enrol('clumsy');
      const mistype = () => gate.reason('clumsy', `wrong,${wrongCode()}`);
      for (let count = 0; count < 2; count++) expect(await mistype()).toBe('wrong_password');
      expect(await gate.reason('clumsy', `${PASSWORD},${token.next()}`)).toBe(PASSED);
      for (let count = 0; count < 3; count++) await mistype();
      expect(await gate.reason('clumsy', PASSWORD)).toBe('directory_account_locked');
    });
  });

  describe('type: auto', () => {
    it.each([
      ['CORP\\bob', 'bob', ALLOWED],
      ['primary@corp.example.org', 'primary', ALLOWED],
      ['carol', 'carol', 'group_not_allowed'],
      ['disabled', 'disabled', 'directory_account_disabled'],
    ])('reads %s as Active Directory does', async (typed, userName, reason) => {
      const { record } = await gate.login(typed, samba.users[userName].password, { application: 'auto' });
      expect(record).toMatchObject({ userName, reason });
    });
  });

  describe('a password that must be changed', () => {
    const NEW = 'Nëw "passw0rd" €';
    const direct = async (name, password) =>
      (await ldapsearch(as({ dn: dnOf(name), password }), '-b', dnOf(name), 'dn')).status;

    /** Passes the second factor. `twice` answers a prompt and its repetition. */
    async function atFirstPrompt(name, application = 'renew', realm = 'default') {
      await hire(name);
      await replace(dnOf(name), 'pwdLastSet', 0);
      const secret = newSecret();
      await addToken({ ...gate.admin, realm }, name, { type: 'hotp', secret });
      let last = await gate.login(name, `${PASSWORD},${hotp(secret, 0)}`, { application });
      expect(last.reason).toBe('new_password_requested');
      const say = async (text) => {
        last = await gate.login(name, text, { application, state: last.state });
        return last;
      };
      return { secret, twice: (text) => say(text).then(() => say(text)) };
    }

    it('is changed after the code by an account that can only read, under the rules of the domain', async () => {
      const { secret, twice } = await atFirstPrompt('renewer');
      for (const unfit of ['weak', PASSWORD])
        expect(await twice(unfit)).toMatchObject({
          code: 'Access-Challenge',
          message: expect.stringMatching(/too simple/),
        });
      expect(await twice(NEW)).toMatchObject({ code: 'Access-Accept', reason: 'password_changed' });
      expect(await gate.reason('renewer', `${NEW},${hotp(secret, 1)}`)).toBe(PASSED);
      expect(gate.daemon.output()).not.toMatch(/passw0rd/);
    });

    it('is changed under type: auto too', async () => {
      const { twice } = await atFirstPrompt('automatic', 'auto-renew', 'auto');
      expect((await twice(NEW)).reason).toBe('password_changed');
      expect(await direct('automatic', NEW)).toBe(0);
    });

    it('is not changed once an administrator has set another', async () => {
      const { twice } = await atFirstPrompt('overtaken');
      const other = Buffer.from('"Other-passw0rd"', 'utf16le').toString('base64');
      await change(dnOf('overtaken'), 'changetype: modify', 'replace: unicodePwd', `unicodePwd:: ${other}`);
      expect((await twice(NEW)).reason).toBe('password_change_failed');
      expect(await direct('overtaken', NEW)).toBe(49);
    });

    it('lets nobody in who is disabled in the domain between the prompts', async () => {
      const { twice } = await atFirstPrompt('dismissed');
      await replace(dnOf('dismissed'), 'userAccountControl', 514);
      expect((await twice(NEW)).reason).toBe('directory_account_disabled');
    });

    it('is not offered to an account that is also disabled', async () => {
      await hire('gone');
      const token = await gate.enrol('gone');
      await replace(dnOf('gone'), 'pwdLastSet', 0);
      await replace(dnOf('gone'), 'userAccountControl', 514);
      const reason = await gate.reason('gone', `${PASSWORD},${token.next()}`, { application: 'renew' });
      expect(reason).toBe('directory_account_disabled');
    });

    it('is not offered to someone with no second factor', async () => {
      expect(await reasonFor('mustchange', 'renew')).toBe('password_must_change');
    });
  });

  describeStores('a sync', (kind) => {
    it('adds people only, follows a rename by objectGUID, and disables a leaver', async () => {
      const [stays, goes] = [`stays-${kind}`, `goes-${kind}`];
      await hire(stays, 'displayName: Sta Ys', 'mobile: +4930123456');
      await hire(goes);
      const directories = { corp: samba.directory({ type: 'auto' }) };
      const admin = await openAdmin({ ...(await newPlace(kind)), directories });
      const { names } = await syncRealm(admin);
      expect(names.added).toEqual(expect.arrayContaining(['alice', 'disabled', stays, goes]));
      expect(names.added.filter((name) => /^(dc1\$|vpn)$/i.test(name))).toEqual([]);
      expect(await showUser(admin, stays)).toMatchObject({ display_name: 'Sta Ys', phone: '+4930123456' });
      await replace(dnOf(stays), 'sAMAccountName', `new-${kind}`);
      await change(dnOf(goes), 'changetype: delete');
      expect(await syncRealm(admin)).toMatchObject({ added: 0, linked: 1, updated: 0, left: 1 });
      expect(await syncRealm(admin)).toMatchObject({ added: 0, linked: 0, updated: 0, left: 0 });
    });
  });

  describe('transport', () => {
    it('StartTLS works, with a UPN as bind_dn', async () => {
      expect(await reasonFor('carol', 'upgraded')).toBe(ALLOWED);
    });

    it('clear text, which the domain refuses, is an outage that names the fix', async () => {
      const line = await gate.unanswered(gate.request('carol', samba.users.carol.password, { application: 'clear' }));
      expect(line).toMatchObject({ reason: 'directory_unavailable', hint: expect.stringContaining('start_tls') });
    });
  });
});
