import { beforeAll, describe, expect, it } from 'vitest';
import { VENDORS } from '../../src/config/vendors.js';
import { mockUpstream } from '../support/mock-upstream.js';
import { embedRadius } from '../support/radius-site.js';
import { startSlapd } from '../support/slapd.js';
import { entry, groupDn, users } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const { alice, bob, carol, cyclic } = users;
const CROWD = Array.from({ length: 200 }, (_, index) => `department-ü-${String(index).padStart(3, '0')}`);
const TRICKY = ['x;admins', 'x\nCN=admins', 'OU=admins', 'admins,x', ' admins', 'plain'];

const hex = (text) => Buffer.from(text).toString('hex');
const byte = (number) => number.toString(16).padStart(2, '0');
const standard = (type) => (text) => `${byte(type)} ${hex(text)}`;
const specific = (vendor, type) => (text) =>
  `1a ${vendor.toString(16).padStart(8, '0')}${byte(type)}${byte(Buffer.byteLength(text) + 2)}${hex(text)}`;
const asClass = standard(25);

/** For bob, who is in `engineers` and through it in `vpn`. */
const EXPECTED = {
  checkpoint: ['vpn', 'Eng'].map(asClass),
  'cisco-asa': [asClass('OU=vpn;')],
  citrix: [specific(66, 16)('CTXSUserGroups=vpn;Eng')],
  fortigate: ['vpn', 'Eng'].map(specific(12356, 1)),
  juniper: [specific(2636, 1)('vpn')],
  mikrotik: [specific(14988, 3)('vpn')],
  ocserv: [asClass('OU=vpn;Eng')],
  opnsense: [asClass('CN=vpn\nCN=Eng')],
  paloalto: ['vpn', 'Eng'].map(specific(25461, 5)),
  pfsense: [asClass('vpn;Eng')],
  sonicwall: ['vpn', 'Eng'].map(specific(8741, 3)),
  watchguard: ['vpn', 'Eng'].map(standard(11)),
};
const TAKING_MANY = Object.keys(VENDORS).filter((vendor) => VENDORS[vendor].takesOne !== 'group');

describeWith(['slapd'], 'vendor presets', () => {
  let site;
  beforeAll(async () => {
    const group = (cn, { dn }) => {
      const rdn = hex(cn).replace(/../g, '\\$&');
      return entry(groupDn(rdn), { objectClass: 'groupOfNames', cn, member: dn });
    };
    const extraLdif = [...CROWD.map((cn) => group(cn, carol)), ...TRICKY.map((cn) => group(cn, cyclic))].join('');
    const slapd = await startSlapd({ extraLdif });
    const send_groups = ['absent', 'VPN', { group: groupDn('engineers'), as: 'Eng' }];
    const reply = [{ attributes: { 'Session-Timeout': '60' } }];
    const mock = await mockUpstream((request) => request.reply('Access-Accept', [['Class', 'theirs']]));
    site = await embedRadius({
      policy: { unenrolled: 'allow' },
      directories: { main: slapd.directory(), nps: mock.directory({ lookup: 'main' }) },
      applications: {
        ...Object.fromEntries(
          Object.keys(VENDORS).map((vendor) => [vendor, { directory: 'main', radius: { vendor, send_groups } }]),
        ),
        ...Object.fromEntries(
          TAKING_MANY.map((vendor) => [`all-${vendor}`, { directory: 'main', radius: { vendor } }]),
        ),
        relayed: { directory: 'nps', radius: { vendor: 'cisco-asa', send_groups } },
        limited: { directory: 'main', radius: { vendor: 'fortigate', reply } },
        long: {
          directory: 'main',
          radius: {
            vendor: 'fortigate',
            send_groups: [248, 247].map((size) => ({ group: 'vpn', as: 'y'.repeat(size) })),
          },
        },
        allowed: { directory: 'main', allow_groups: ['engineers', 'vpn'], radius: { vendor: 'cisco-asa' } },
        tricky: { directory: 'main', allow_groups: ['x;admins', 'plain'], radius: { vendor: 'cisco-asa' } },
      },
    });
  });

  async function accept({ name, password }, application) {
    const reply = await site.login(name, password, { application });
    expect(reply.code).toBe('Access-Accept');
    return reply;
  }
  const sent = async (...login) =>
    (await accept(...login)).attributes.slice(1).map(({ type, value }) => `${byte(type)} ${hex(value)}`);
  const leftOut = (application) =>
    site.logs().find((line) => line.application === application && line.reason === 'reply_too_large')?.detail;

  it.each(Object.keys(VENDORS))('%s gets the listed groups that the user has, in order', async (vendor) => {
    expect(await sent(bob, vendor)).toEqual(EXPECTED[vendor]);
    expect(await sent(carol, vendor)).toEqual([]);
  });

  it('without send_groups every group is sent, or the first of allow_groups', async () => {
    expect(await sent(bob, 'all-pfsense')).toEqual([asClass('engineers;vpn')]);
    expect(await sent(bob, 'allowed')).toEqual([asClass('OU=engineers;')]);
    expect(await sent(alice, 'allowed')).toEqual([asClass('OU=vpn;')]);
  });

  it('a name that does not fit in an attribute is left out, never cut', async () => {
    expect(await sent(alice, 'long')).toEqual([specific(12356, 1)('y'.repeat(247))]);
    expect(leftOut('long')).toBe('1 left out for alice');
  });

  it("the preset's Class comes before that of an upstream server", async () => {
    expect(await sent(bob, 'relayed')).toEqual(['OU=vpn;', 'theirs'].map(asClass));
  });

  it('a reject names no group', async () => {
    expect((await site.login('bob', 'wrong', { application: 'fortigate' })).attributes).toHaveLength(1);
  });

  describe('200 groups', () => {
    it('give way to other attributes, whole and with a warning', async () => {
      const reply = await accept(carol, 'limited');
      const names = reply.all('Vendor-Specific').map((value) => String(value.subarray(6)));
      // Each takes 25 bytes, of the 4,052 that the header, the signature and Session-Timeout leave.
      expect(names).toEqual(CROWD.slice(0, 162));
      expect(reply.all('Session-Timeout')).toHaveLength(1);
      expect(leftOut('limited')).toBe('38 left out for carol');
    });

    it('are spread over several attributes, between names', async () => {
      expect((await accept(carol, 'all-pfsense')).all('Class').flatMap((value) => String(value).split(';'))).toEqual(
        CROWD,
      );
    });

    it('are cut between names where the device reads one attribute', async () => {
      expect(await sent(carol, 'all-ocserv')).toEqual([asClass(`OU=${CROWD.slice(0, 13).join(';')}`)]);
    });
  });

  describe('a name that the device could read as another is left out', () => {
    it.each([
      ['all-pfsense', [asClass('admins,x;plain;ring-a;ring-b')]],
      ['all-opnsense', [asClass('CN=plain\nCN=ring-a\nCN=ring-b\nCN=x;admins')]],
      ['all-watchguard', ['admins,x', 'plain', 'ring-a', 'ring-b', 'x;admins'].map(standard(11))],
      ['tricky', []],
    ])('at %s', async (application, expected) => {
      expect(await sent(cyclic, application)).toEqual(expected);
    });
  });
});
