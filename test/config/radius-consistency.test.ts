import { describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { inspectText } from '../../src/config/load.js';
import { scratchFolder } from '../support/scratch.js';

const clients = ['192.0.2.10'];
const tls = { cert_file: 'cert.pem', key_file: 'key.pem' };
const radsec = { listen: ['radsec://127.0.0.1'], tls: { ...tls, client_ca_file: 'ca.pem' } };
const corp = { type: 'ldap', urls: ['ldaps://192.0.2.1'], base_dn: 'dc=example,dc=org' };
const nps = { type: 'radius', servers: ['192.0.2.5'], secret: 'a' };
const onCorp = { directories: { corp } };
const onNps = { directories: { nps } };
const upstream = (changes) => ({ directories: { corp, nps: { ...nps, lookup: 'corp', ...changes } } });
const app = (radius, application = {}, rest = {}) => ({
  applications: { a: { ...application, radius: { clients, secret: 'a', ...radius } } },
  ...rest,
});
const forwarding = (changes) => ({
  listen: ['radius://[::1]:1812', 'radius://[::1]:1645', 'radius-accounting://[::1]'],
  directories: { nps, other: nps },
  applications: {
    a: { directory: 'nps', radius: { clients, secret: 'a', port: 1812, forward_accounting: 'nps' } },
    b: { directory: 'nps', radius: { clients, secret: 'a', port: 1645, forward_accounting: 'other', ...changes } },
  },
});
const overTls = { servers: ['radsec://192.0.2.5'], secret: undefined, ca_file: 'ca.pem', ...tls };

function findings(settings, { resources = false, folder = '/etc/site' } = {}) {
  const text = typeof settings === 'string' ? settings : stringify(settings, { aliasDuplicateObjects: false });
  const { faults, warnings } = inspectText(text, folder, { resources });
  const lines = (list) => list.map(({ key, message }) => `${key}: ${message}`);
  return { faults: lines(faults), warnings: lines(warnings) };
}

describe('the checks of RADIUS settings', () => {
  it.each([
    ['nps.secret: is required', upstream({ secret: undefined })],
    ['nps.secret: is required', upstream({ ...overTls, accounting_servers: ['192.0.2.5'] })],
    ...['ca_file', 'cert_file', 'key_file'].map((key) => [
      `nps.${key}: is required by a radsec:// server`,
      upstream({ ...overTls, [key]: undefined }),
    ]),
    ['nps.lookup: no LDAP or local directory is named "crop"', upstream({ lookup: 'crop' })],
    ['nps.lookup: no LDAP or local directory is named "nps"', upstream({ lookup: 'nps' })],
    ['nps.realm: must be left out', upstream({ lookup: 'corp', realm: 'other' })],
    ['nps.pass_reply[0]: is not a known RADIUS attribute', upstream({ pass_reply: ['Clas'] })],
    ['nps.inner_identity: is not a known RADIUS attribute', upstream({ inner_identity: 'Inner' })],
    ['tls: is required by radsec://', { listen: radsec.listen }],
    ['tls.client_ca_file: is required by radsec://', { ...radsec, tls }],
    ['listen[1]: uses the same port', { listen: ['radius://127.0.0.1', 'radius-accounting://127.0.0.1:1812'] }],
    ['a.radius.secret: is required', app({ secret: undefined })],
    ['a.radius.radsec_names: is required, since only RadSec', app({}, {}, radsec)],
    ['a.radius.eap: needs the tls section', app({ eap: 'local' })],
    ['a.radius.eap: needs a directory of type radius', app({ eap: 'relay' }, {}, onCorp)],
    ['change_expired_password: needs an LDAP directory', app({ change_expired_password: true })],
    ['change_expired_password: needs an LDAP directory', app({ change_expired_password: true }, {}, onNps)],
    ['change_expired_password: needs prompts', app({ change_expired_password: true }, { mode: 'append' }, onCorp)],
    [
      'forward_accounting: must name a directory of type radius',
      app({ forward_accounting: 'corp' }, {}, { ...onCorp, listen: ['radius://[::1]', 'radius-accounting://[::1]'] }),
    ],
    ['a.radius.station_attribute: is not a known RADIUS attribute', app({ station_attribute: 'Station' })],
    ['a.radius.vendor: is required with send_groups', app({ send_groups: ['vpn'] })],
    ['a.radius.send_groups: is required, since cisco-asa reads one group', app({ vendor: 'cisco-asa' })],
    [
      'a.radius.send_groups[1]: pfsense could read "a;b" as another name',
      app({ vendor: 'pfsense', send_groups: ['a', { group: 'b', as: 'a;b' }] }),
    ],
    ['a.allow_groups: needs groups', app({}, { allow_groups: ['vpn'] }, onNps)],
    ['a.radius.vendor: needs groups', app({ vendor: 'fortigate' }, {}, onNps)],
    ['a.radius.reply: needs groups', app({ reply: [{ group: 'vpn', attributes: { Class: 'a' } }] }, {}, onNps)],
    [
      'a.ldap: needs a directory that can answer searches',
      { ...onNps, listen: ['ldap://127.0.0.1'], applications: { a: { ldap: { clients } } } },
    ],
    ['trace: needs applications or users', { trace: {} }],
    ['trace.applications[1]: no application is named "b"', app({}, {}, { trace: { applications: ['a', 'b'] } })],
  ])('refuse: %s', (message, settings) => {
    expect(findings(settings)).toEqual({ faults: [expect.stringContaining(message)], warnings: [] });
  });

  it.each([
    ['radsec_names: listen has no radsec:// entry', app({ radsec_names: ['vpn.example.org'] })],
    ['forward_accounting: listen has no radius-accounting:// entry', app({ forward_accounting: 'nps' }, {}, onNps)],
    ['exempt_users: with check_password: false', app({}, { check_password: false, exempt_users: ['a'] })],
    [
      'change_expired_password: has no effect',
      app({ change_expired_password: true }, { check_password: false }, onCorp),
    ],
    ['"nps" and "corp" share user records', upstream({ lookup: undefined })],
    ['"other" and "nps" share user records', { directories: { nps, other: { ...nps, servers: ['192.0.2.6'] } } }],
    ['b.radius.forward_accounting: "a" has the same client and secret', forwarding()],
    ['trace: shows nothing unless log_level', { log_level: 'warn', trace: { users: ['a'] } }],
  ])('warn: %s', (message, settings) => {
    expect(findings(settings)).toEqual({ faults: [], warnings: [expect.stringContaining(message)] });
  });

  it.each([
    ['an upstream server in a realm of its own', upstream({ lookup: undefined, realm: 'other' })],
    ['two views of one upstream server', { directories: { nps, other: { ...nps, pass_reply: [] } } }],
    ['accounting that the secret tells apart', forwarding({ secret: 'b' })],
    ['accounting that goes to one place', forwarding({ forward_accounting: 'nps' })],
    ...['before', 'after'].map((pin) => [
      `exemptions with a PIN ${pin} the code`,
      app({}, { check_password: false, pin, exempt_users: ['a'] }, { policy: { unenrolled: 'allow' } }),
    ]),
    ['RadSec upstream with no secret', upstream(overTls)],
    ['RadSec clients with no secret', app({ secret: undefined, radsec_names: ['vpn.example.org'] }, {}, radsec)],
    ['RadSec on the number of a UDP port', { ...radsec, listen: ['radius://[::1]:2083', 'radsec://[::1]'] }],
    [
      'groups from a lookup directory',
      app({ vendor: 'cisco-asa' }, { directory: 'nps', allow_groups: ['vpn'] }, upstream({ lookup: 'corp' })),
    ],
  ])('pass %s', (_, settings) => {
    expect(findings(settings)).toEqual({ faults: [], warnings: [] });
  });

  it("warn of an upstream server's short secret, and name its missing files", () => {
    const { faults, warnings } = findings(
      { directories: { nps: { ...nps, ...overTls, secret: 'a' } } },
      { resources: true },
    );
    expect(warnings).toEqual([expect.stringContaining('nps.secret: is under 16 characters')]);
    expect(faults).toEqual(
      [/nps.ca_file: cannot read/, /nps.cert_file: cannot read/].map((one) => expect.stringMatching(one)),
    );
  });
});

it('a site with Active Directory, NPS, a VPN and a wiki lacks only its files and variables', () => {
  const text = `
data_dir: data
listen: [radius://0.0.0.0:1812, ldaps://0.0.0.0:636, https://0.0.0.0:8443]
public_url: https://mfa.example.org:8443
tls: { cert_file: tls/cert.pem, key_file: tls/key.pem }
directories:
  corp:
    type: active-directory
    urls: [ldaps://dc1.example.org, ldaps://dc2.example.org]
    ca_file: tls/corp-ca.pem
    bind_dn: cn=reader,ou=services,dc=example,dc=org
    bind_password: { file: reader.secret }
    base_dn: dc=example,dc=org
  nps: { type: radius, servers: [192.0.2.5:1812], secret: { env: NPS_SECRET } }
policy: { unenrolled: deny, lockout: { failures: 10, duration: 15m } }
applications:
  office-vpn:
    directory: corp
    mode: auto
    allow_groups: [vpn]
    timeout: 60s
    radius:
      clients: [192.0.2.10, 198.51.100.0/24]
      secret: { file: office-vpn.secret }
      reply: [{ group: vpn, attributes: { Class: "OU=staff;", Fortinet-Group-Name: staff } }]
  wiki:
    directory: corp
    ldap: { clients: [192.0.2.20], service_accounts: ["cn=reader,ou=services,dc=example,dc=org"], repeat_window: 0s }
`;
  expect(findings(text)).toEqual({ faults: [], warnings: [expect.stringMatching(/share user.*"lookup".*"realm"/)] });
  const { faults } = findings(text, { resources: true, folder: scratchFolder('config') });
  expect(faults.filter((fault) => !fault.endsWith('there is no such file'))).toEqual([
    expect.stringContaining('NPS_SECRET'),
  ]);
});
