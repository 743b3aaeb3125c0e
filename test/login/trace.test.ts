import { beforeAll, describe, expect, it } from 'vitest';
import { ldapwhoami } from '../support/clients.js';
import { freePort } from '../support/process.js';
import { embedPush } from '../support/push-site.js';
import { SECRET } from '../support/radius-site.js';
import { startSlapd } from '../support/slapd.js';
import { reader, users } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const { alice, bob, carol } = users;

describeWith(['slapd', 'ldapwhoami'], 'the trace', () => {
  let slapd;
  beforeAll(async () => {
    slapd = await startSlapd();
  });

  async function open(trace) {
    const url = `ldap://127.0.0.1:${await freePort()}`;
    const site = await embedPush({
      trace,
      listen: [url],
      directories: { main: slapd.directory() },
      applications: {
        vpn: { policy: { unenrolled: 'enroll' }, radius: { vendor: 'fortigate' }, ldap: { clients: ['127.0.0.1'] } },
        other: {},
      },
    });
    /** What `act` resolves to, with the trace lines and the whole text that it adds to the log. */
    async function during(act) {
      const from = site.logs().length;
      const result = await act();
      const added = site.logs().slice(from);
      const lines = added.filter(({ msg }) => msg === 'trace');
      return { result, lines, steps: lines.map(({ step }) => step), text: JSON.stringify(added) };
    }
    return { ...site, during, bind: (dn, password) => ldapwhoami({ url, dn, password }) };
  }

  const expectNone = (text, secrets) => {
    const forms = secrets.flatMap((secret) => [String(secret), Buffer.from(secret).toString('hex')]);
    expect(forms.filter((form) => text.includes(form))).toEqual([]);
  };

  describe('of an application', () => {
    let site;
    let token;
    beforeAll(async () => {
      site = await open({ applications: ['vpn'] });
      token = await site.enrol('alice');
    });

    it('shows each step and attribute of a RADIUS login', async () => {
      const code = token.next();
      const attributes = [
        ['NAS-IP-Address', Buffer.from([192, 0, 2, 1])],
        ['Service-Type', Buffer.from([0, 0, 0, 2])],
        [250, 'who-knows'],
      ];
      const { lines, text } = await site.during(() => site.login('ALICE', `${alice.password},${code}`, { attributes }));
      expect(lines).toMatchObject([
        {
          step: 'request',
          code: 'Access-Request',
          attributes: [
            'Message-Authenticator = (masked, 16 bytes)',
            'User-Name = "ALICE"',
            'User-Password = (masked)',
            'NAS-IP-Address = 192.0.2.1',
            'Service-Type = Framed-User',
            'Attribute-250 = (masked, 9 bytes)',
          ],
        },
        { step: 'resolved', user: 'alice', dn: alice.dn },
        { step: 'first factor', password: 'right', groups: [slapd.groupDn('vpn')] },
        { step: 'rule', rule: 'checkCode' },
        { step: 'result', reason: 'second_factor_passed' },
        { step: 'reply', code: 'Access-Accept', attributes: ['Fortinet-Group-Name = "vpn"'] },
      ]);
      expect(new Set(lines.map(({ trace }) => trace)).size).toBe(1);
      expectNone(text, [alice.password, code, token.secret, SECRET, reader.password]);
    });

    it('masks the State of a prompt, and the answer', async () => {
      const code = token.next();
      const { result, text } = await site.during(async () => {
        const { state } = await site.login('alice', alice.password);
        expect(await site.reason('alice', code, { state })).toBe('second_factor_passed');
        return state;
      });
      expect(text.match(/State = \(masked, 32 bytes\)/g)).toHaveLength(2);
      expectNone(text, [result, code, alice.password]);
    });

    it('masks the proofs of CHAP and MS-CHAPv2', async () => {
      const proof = 'what-a-cracker-wants';
      const microsoft = Buffer.concat([Buffer.from([0, 0, 1, 55, 25, proof.length + 2]), Buffer.from(proof)]);
      const attributes = [
        ['CHAP-Password', proof],
        ['Vendor-Specific', microsoft],
      ];
      const { text } = await site.during(() => site.login('alice', undefined, { attributes }));
      expect(text).toContain('MS-CHAP2-Response = (masked');
      expectNone(text, [proof]);
    });

    it('masks the proof of HTTP Digest', async () => {
      const proof = 'what-a-cracker-wants';
      const { text } = await site.during(() => site.login('alice', undefined, { attributes: [[103, proof]] }));
      expectNone(text, [proof]);
    });

    it('masks an enrolment link', async () => {
      const { result, text } = await site.during(() => site.login('carol', carol.password));
      const [, key] = /#(\S+)/.exec(result.message);
      expect(text).toContain('#(masked) and log in again');
      expectNone(text, [key]);
    });

    it('shows each step of an LDAP bind', async () => {
      const code = token.next();
      const { result, steps, text } = await site.during(() => site.bind(alice.dn, `${alice.password},${code}`));
      expect(result.status).toBe(0);
      expect(steps).toEqual(['resolved', 'first factor', 'rule', 'result']);
      expectNone(text, [alice.password, code]);
    });

    it('leaves other applications out', async () => {
      expect((await site.during(() => site.login('alice', 'wrong', { application: 'other' }))).steps).toEqual([]);
    });
  });

  describe('of a user', () => {
    let site;
    beforeAll(async () => {
      site = await open({ users: ['Alice'] });
    });

    it('shows the whole login under any spelling, at any application', async () => {
      const radius = await site.during(() => site.login('alice@example.org', 'mistyped', { application: 'other' }));
      expect(radius.steps).toEqual(['request', 'resolved', 'result', 'reply']);
      const ldap = await site.during(() => site.bind(alice.dn, 'mistyped'));
      expect(ldap.lines).toMatchObject([{ step: 'resolved' }, { step: 'result', reason: 'wrong_password' }]);
      expectNone(radius.text + ldap.text, ['mistyped']);
    });

    it('leaves other users out', async () => {
      expect((await site.during(() => site.login('bob', bob.password))).steps).toEqual([]);
      expect((await site.during(() => site.bind(bob.dn, bob.password))).steps).toEqual([]);
    });
  });
});
