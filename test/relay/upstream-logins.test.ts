import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { radclient } from '../support/clients.js';
import { startFreeradius, UPSTREAM_PASSWORD } from '../support/freeradius.js';
import { mockUpstream } from '../support/mock-upstream.js';
import { microsoft, microsoftIn, msChapAttributes } from '../support/ms-chap.js';
import { embedRadius, wrongCode } from '../support/radius-site.js';
import { startSlapd } from '../support/slapd.js';
import { entry } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const integer = (value) => Buffer.from([0, 0, 0, value]);

describe('an upstream server with no lookup', () => {
  let mock;
  let site;

  beforeAll(async () => {
    mock = await mockUpstream();
    site = await embedRadius({
      directories: { nps: mock.directory() },
      applications: {
        vpn: { exempt_users: ['Scanner'] },
        append: { mode: 'append' },
        open: { policy: { unenrolled: 'allow' } },
      },
    });
  });

  beforeEach(() => {
    mock.requests = [];
    mock.answer = (request) => request.reply(request.password === 'right-password' ? 'Access-Accept' : 'Access-Reject');
  });

  it("gets the record's name and the password without the code", async () => {
    const user = await site.newUser();
    expect(await site.reason(user.name.toUpperCase(), `right-password,${user.next()}`)).toBe('second_factor_passed');
    expect(mock.requests).toMatchObject([{ username: user.name, password: 'right-password' }]);
    expect(await user.tries(wrongCode())).toBe('wrong_code');
  });

  it('refuses a wrong password, and the code stays unspent', async () => {
    const user = await site.newUser();
    const code = user.next();
    expect(await site.reason(user.name, `wrong,${code}`)).toBe('wrong_password');
    expect(await user.tries(code)).toBe('second_factor_passed');
  });

  it('is never asked about a spelling that no record has, even where the unenrolled may pass', async () => {
    const { name, password } = await site.newUser();
    for (const spelling of [`CORP\\${name}`, `${name}@example.org`, `${name} `])
      expect(await site.reason(spelling, password, { application: 'open' }), spelling).toBe('unknown_user');
    expect(mock.requests).toEqual([]);
  });

  it('checks the whole password of an exempt user, who is exempt in that application alone', async () => {
    expect(await site.reason('scanner', 'right-password')).toBe('exempt_user');
    expect(await site.reason('scanner', 'right-password,123456')).toBe('wrong_password');
    expect(mock.requests.map(({ username }) => username)).toEqual(['Scanner', 'Scanner']);
    expect((await site.login('scanner', 'right-password', { application: 'append' })).code).toBe('Access-Reject');
  });

  describe('that prompts', () => {
    beforeEach(() => {
      mock.answer = (request) => {
        if (request.state) return request.reply(request.password === 'blue' ? 'Access-Accept' : 'Access-Reject');
        return request.reply('Access-Challenge', [
          ['State', 'theirs'],
          ['Reply-Message', 'Colour? '],
        ]);
      };
    });

    it('has its prompt relayed under our own State, which works once, and the code is asked for next', async () => {
      const user = await site.newUser();
      const prompt = await site.login(user.name, user.password);
      expect(prompt).toMatchObject({ reason: 'upstream_challenge', message: 'Colour? ' });
      expect(String(prompt.state)).not.toBe('theirs');
      const { reason, state } = await site.login(user.name, 'blue', { state: prompt.state });
      expect(reason).toBe('code_requested');
      expect(await site.reason(user.name, 'blue', { state: prompt.state })).toBe('challenge_invalid');
      expect(await site.reason(user.name, user.next(), { state })).toBe('second_factor_passed');
      expect(mock.requests.map((request) => request.state)).toEqual([undefined, 'theirs']);
    });

    it('leaves a code that was typed with the password to be checked afterwards', async () => {
      const user = await site.newUser();
      const answer = async (code, colour) => {
        const { state } = await site.login(user.name, `${user.password},${code}`);
        return site.reason(user.name, colour, { state });
      };
      const code = user.next();
      expect(await answer(wrongCode(), 'blue')).toBe('wrong_code');
      expect(await answer(code, 'red')).toBe('wrong_password');
      expect(await answer(code, 'blue')).toBe('second_factor_passed');
    });

    it('cannot be answered with our code, or under another name', async () => {
      const [user, other] = [await site.newUser(), await site.newUser()];
      const { state } = await site.login(user.name, user.password);
      expect(await site.reason(other.name, 'blue', { state })).toBe('challenge_invalid');
      expect(await site.reason(user.name, user.next(), { state })).toBe('wrong_password');
    });

    it('ends the login in append mode', async () => {
      const user = await site.newUser();
      expect(await user.tries(user.next(), { application: 'append' })).toBe('prompt_impossible');
    });
  });
});

describe('the attributes that pass', () => {
  let mock;
  let site;
  let user;
  const SEND_KEY = 16;

  beforeAll(async () => {
    const granted = [
      ['Class', 'staff'],
      ['Filter-Id', 'acl'],
      ['State', 'theirs'],
      ['Proxy-State', 'theirs'],
      microsoft(7, integer(2)),
    ];
    mock = await mockUpstream((request) => request.reply('Access-Accept', granted));
    const chosen = {
      pass_request: ['Calling-Station-Id', 'CHAP-Password'],
      pass_reply: ['Class'],
      nas_ip_address: '192.0.2.9',
    };
    site = await embedRadius({
      directories: {
        people: { type: 'local' },
        all: mock.directory({ lookup: 'people' }),
        chosen: mock.directory({ lookup: 'people', ...chosen }),
      },
      applications: { vpn: { directory: 'all' }, chosen: { directory: 'chosen' } },
    });
    user = await site.newUser({ token: false, status: 'bypass' });
  });

  async function pass(attributes, application) {
    const reply = await site.login(user.name, 'password', { attributes, application });
    return { reply, sent: mock.requests.at(-1) };
  }
  const usual = [
    ['Calling-Station-Id', 'home'],
    ['NAS-IP-Address', [192, 0, 2, 1]],
    ['Service-Type', integer(2)],
  ];

  it('are by default all but those of one hop', async () => {
    const { reply, sent } = await pass([...usual, ['Proxy-State', 'ours']]);
    expect(sent.types).toEqual([80, 1, 2, 31, 4, 6]);
    expect(reply.attributes.map(({ type }) => type)).toEqual([80, 25, 11, 26, 33]);
    expect(reply.all('Proxy-State').join()).toBe('ours');
  });

  it('can be chosen, though no choice passes a credential or holds back what the link needs', async () => {
    const { reply, sent } = await pass([...usual, ['CHAP-Password', Buffer.alloc(17)]], 'chosen');
    expect(sent.types).toEqual([80, 1, 2, 31, 4]);
    expect(sent.all(4)[0].join('.')).toBe('192.0.2.9');
    expect(reply.attributes.map(({ type }) => type)).toEqual([80, 25, 26]);
    expect(microsoftIn(reply, 7)).toEqual(integer(2));
  });

  const [challenge, response] = msChapAttributes('other');
  const packed = ['Vendor-Specific', Buffer.concat([challenge[1], response[1].subarray(4)])];
  it.each([
    [
      'CHAP',
      [
        ['CHAP-Password', Buffer.alloc(17)],
        [60, Buffer.alloc(16)],
      ],
    ],
    ['MS-CHAPv2', [challenge, response]],
    ['MS-CHAPv2 packed into one attribute', [packed]],
    ['MS-CHAPv2 with a stray byte', [['Vendor-Specific', Buffer.concat([packed[1], Buffer.from([0])])]]],
    ['EAP', [['EAP-Message', [2, 1, 0, 6, 1, 98]]]],
    [
      'Digest',
      [
        [103, 'response'],
        [206, 'response'],
      ],
    ],
    ['a key', [microsoft(SEND_KEY, Buffer.alloc(18)), [69, Buffer.alloc(19)]]],
    ['Authorize-Only', [['Service-Type', integer(17)]]],
    ['Call-Check', [['Service-Type', integer(10)]]],
    ['Authorize-Only with a stray byte', [['Service-Type', [0, 0, 0, 17, 0]]]],
  ])('never include %s beside a password', async (_, attributes) => {
    expect((await pass(attributes)).sent.types).toEqual([80, 1, 2, 32]);
  });
});

describeWith(['slapd'], 'an upstream server with an LDAP lookup', () => {
  let mock;
  let site;
  let slapd;

  beforeAll(async () => {
    mock = await mockUpstream((request) => request.reply('Access-Accept', [microsoft(26, Buffer.from('\x07S=proof'))]));
    const extraLdif = entry('cn=Lo Cked,ou=people,dc=example,dc=org', {
      objectClass: 'inetOrgPerson',
      uid: 'locked',
      cn: 'Lo Cked',
      sn: 'locked',
      pwdAccountLockedTime: '000001010000Z',
    });
    slapd = await startSlapd({ extraLdif });
    site = await embedRadius({
      directories: { corp: slapd.directory(), nps: mock.directory({ lookup: 'corp' }) },
      applications: {
        vpn: {
          directory: 'nps',
          allow_groups: ['vpn'],
          radius: { reply: [{ group: 'vpn', attributes: { Class: 'staff' } }] },
        },
        open: { directory: 'nps', policy: { unenrolled: 'allow' } },
      },
    });
  });

  it("gets the entry's own name, and the groups come from LDAP", async () => {
    const token = await site.enrol('bob');
    const reply = await site.login('BOB@example.org', `anything,${token.next()}`);
    expect(reply.reason).toBe('second_factor_passed');
    expect(mock.requests.at(-1).username).toBe('bob');
    expect(reply.all('Class').join()).toBe('staff');
    expect(await site.reason('carol', 'anything')).toBe('group_not_allowed');
  });

  // Only Active Directory's marks of a disabled account are read so far.
  it('cannot let in an entry that OpenLDAP has locked', async () => {
    expect(await site.reason('locked', 'anything', { application: 'open' })).toMatch(
      /^directory_account_(disabled|locked)$/,
    );
  });

  it('cannot let in a name that has no entry', async () => {
    expect(await site.reason('nobody', 'anything', { application: 'open' })).toBe('unknown_user');
  });

  it('is not given a mail address in MS-CHAPv2, which it might take for someone else', async () => {
    const attempt = (name) => site.reason(name, undefined, { application: 'open', attributes: msChapAttributes(name) });
    mock.requests = [];
    expect(await attempt('carol@example.org')).toMatch(/^(unknown_user|foreign_domain)$/);
    expect(await attempt(slapd.users.carol.dn)).toBe('unknown_user');
    expect(mock.requests).toEqual([]);
    expect(await attempt('carol')).toBe('unenrolled_allowed');
  });
});

describeWith(['freeradius', 'radclient'], 'FreeRADIUS as the upstream server', () => {
  it('has its Tunnel-Password reach radclient under our secret, also after a prompt for the code', async () => {
    const site = await embedRadius({ directories: { nps: (await startFreeradius()).directory() } });
    const user = await site.newUser();
    const send = (password, more) =>
      radclient(site.target, { 'User-Name': user.name, 'User-Password': password, ...more });
    const granted = { 'Tunnel-Password:1': ['the password of the tunnel'] };

    expect((await send(`${UPSTREAM_PASSWORD},${user.next()}`)).attributes).toMatchObject(granted);
    const prompt = await send(UPSTREAM_PASSWORD);
    expect(Object.keys(prompt.attributes)).toEqual(['Message-Authenticator', 'Reply-Message', 'State']);
    expect((await send(user.next(), { State: prompt.attributes.State })).attributes).toMatchObject(granted);
    expect(await site.reason(user.name, `wrong,${user.next()}`)).toBe('wrong_password');
  });
});
