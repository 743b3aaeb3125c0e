import { beforeAll, expect, it } from 'vitest';
import { radclient } from '../support/clients.js';
import { serveRadius } from '../support/radius-site.js';
import { startSlapd } from '../support/slapd.js';
import { entry, groupDn, users } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const CROWD = Array.from({ length: 200 }, (_, index) => `department-with-a-long-name-${index}-end`);

/** Written in the configuration as radclient prints them. */
const FORMATS = {
  'Service-Type': 'Administrative-User',
  'Framed-IP-Address': '192.0.2.77',
  'Framed-IPv6-Prefix': '2001:db8:1::/48',
  'Login-IPv6-Host': '2001:db8::1',
  'Tunnel-Type:1': 'VLAN',
  'Tunnel-Medium-Type:1': 'IEEE-802',
  'Tunnel-Private-Group-Id:1': '42',
  'Cisco-AVPair': ['shell:priv-lvl=15', 'shell:roles=admin'],
  'ASA-Group-Policy': 'staff',
  'Aruba-User-Vlan': '42',
  'Fortinet-Client-IP-Address': '192.0.2.78',
  'Juniper-Local-User-Name': 'operator',
  'Mikrotik-Group': 'full',
  'MS-Primary-DNS-Server': '192.0.2.53',
  'PaloAlto-Admin-Role': 'superuser',
  'SonicWall-User-Group': 'staff',
};

describeWith(['slapd', 'radclient'], 'reply attributes', () => {
  let gate;
  beforeAll(async () => {
    const groups = CROWD.map((cn) => entry(groupDn(cn), { objectClass: 'groupOfNames', cn, member: users.erin.dn }));
    const slapd = await startSlapd({ extraLdif: groups.join('') });
    const crowdRules = CROWD.map((group) => ({ group, attributes: { 'Fortinet-Group-Name': group } }));
    const reply = [
      { user: 'ALICE', attributes: { 'Session-Timeout': 60 } },
      { user: users.carol.dn, attributes: { 'Filter-Id': 'by-dn' } },
      { group: 'vpn', attributes: { Class: 'OU=staff;', 'Fortinet-Group-Name': 'staff' } },
      { group: groupDn('engineers'), attributes: { 'Fortinet-Group-Name': ['staff', 'engineers'] } },
      { user: 'alice', group: 'engineers', attributes: { 'Filter-Id': 'needs-both' } },
      { attributes: { 'Session-Timeout': 3600 } },
    ];
    gate = await serveRadius({
      policy: { unenrolled: 'allow' },
      directories: { main: slapd.directory() },
      applications: {
        vpn: { radius: { reply } },
        formats: { radius: { reply: [{ attributes: FORMATS }] } },
        crowd: {
          radius: { reply: [...crowdRules, { attributes: { 'Filter-Id': 'for-everyone-whatever-their-groups' } }] },
        },
      },
    });
  });

  async function grantedTo({ name, password }, more) {
    const reply = await radclient(gate.target, { 'User-Name': name, 'User-Password': password, ...more });
    expect(reply.code).toBe('Access-Accept');
    const { 'Message-Authenticator': _, ...attributes } = reply.attributes;
    return attributes;
  }

  const Class = [`0x${Buffer.from('OU=staff;').toString('hex')}`];

  it('come from every matching rule, and the first wins where RADIUS allows only one', async () => {
    expect(await grantedTo(users.alice)).toEqual({
      'Session-Timeout': ['60'],
      Class,
      'Fortinet-Group-Name': ['staff'],
    });
  });

  it('follow nested groups, and repeat no value', async () => {
    expect(await grantedTo(users.bob)).toEqual({
      'Session-Timeout': ['3600'],
      Class,
      'Fortinet-Group-Name': ['staff', 'engineers'],
    });
  });

  it("follow a user's DN", async () => {
    expect(await grantedTo(users.carol)).toEqual({ 'Session-Timeout': ['3600'], 'Filter-Id': ['by-dn'] });
  });

  it('read the same to radclient in every format, with tags and vendors', async () => {
    const expected = Object.fromEntries(Object.entries(FORMATS).map(([name, value]) => [name, [value].flat()]));
    expect(await grantedTo(users.carol, { 'NAS-Identifier': 'formats' })).toEqual(expected);
  });

  it('come with the accept that ends a challenge, and with no challenge or reject', async () => {
    const { name, password } = users.jürgen;
    const token = await gate.enrol(name);
    const types = ({ attributes }) => attributes.map(({ type }) => type);
    expect(types(await gate.login(name, `${password},1234567`))).toEqual([80]);
    const prompt = await gate.login(name, password);
    expect(types(prompt)).toEqual([80, 18, 24]);
    expect(types(await gate.login(name, token.next(), { state: prompt.state }))).toEqual([80, 25, 26, 27]);
  });

  it('for 200 groups fit the packet whole, keep what is for everyone, and bring a warning', async () => {
    const attributes = [['Proxy-State', Buffer.alloc(253, 1)]];
    const reply = await gate.login('erin', users.erin.password, { application: 'crowd', attributes });
    const names = reply.all('Vendor-Specific').map((value) => value.subarray(6).toString());
    expect(reply.bytes.length).toBeLessThanOrEqual(4096);
    expect(reply.bytes.length).toBeGreaterThan(4000);
    expect(names).toEqual(CROWD.slice(0, names.length));
    expect(reply.all('Filter-Id').map(String)).toEqual(['for-everyone-whatever-their-groups']);
    expect(reply.all('Proxy-State')).toHaveLength(1);
    expect(await gate.waitForLog(({ reason }) => reason === 'reply_too_large')).toMatchObject({
      level: 'warn',
      detail: `${200 - names.length} left out for erin`,
    });
  });
});
