import { describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { inspectText } from '../../src/config/load.js';

const clients = ['192.0.2.10'];
const radius = { clients, secret: 'a' };
const tls = { cert_file: 'cert.pem', key_file: 'key.pem' };
const corp = { type: 'ldap', urls: ['ldaps://192.0.2.1'], base_dn: 'ou=people,dc=example,dc=org' };
const listen = ['radius://127.0.0.1', 'ldap://127.0.0.1'];
const app = (application, rest = {}) => ({ listen, applications: { a: application }, ...rest });
const directory = (changes) => ({ directories: { corp: { ...corp, ...changes } } });

function findings(settings) {
  const { faults, warnings } = inspectText(stringify(settings), '/etc/site', { resources: false });
  const lines = (list) => list.map(({ key, message }) => `${key}: ${message}`);
  return { faults: lines(faults), warnings: lines(warnings) };
}

describe('the checks between keys', () => {
  it.each([
    ['listen[1]: uses the same port as radius://0.0.0.0:1812', { listen: ['radius://0.0.0.0', 'radius://127.0.0.1'] }],
    ['listen[1]: uses the same port as ldap://', { tls, listen: ['ldap://127.0.0.1:636', 'ldaps://localhost'] }],
    ['listen[1]: uses the same port as radius://[::1]', { listen: ['radius://[::1]', 'radius://[0:0::1]'] }],
    ['tls: is required by ldaps://127.0.0.1:636', { listen: ['ldaps://127.0.0.1'] }],
    ['directories.b.realm: "corp" already owns the names', { directories: { corp, b: { type: 'local' } } }],
    ['directories.corp.bind_password: is required with bind_dn', directory({ bind_dn: 'cn=a' })],
    ['directories.corp.bind_dn: is required with bind_password', directory({ bind_password: 'a' })],
    ['directories.corp.urls[0]: would send passwords in clear text', directory({ urls: ['ldap://192.0.2.1'] })],
    ['a.directory: is required, since there are several', app({ radius }, { directories: { corp, b: corp } })],
    ['a.directory: no directory is named "zzzzzz"; there is local', app({ radius, directory: 'zzzzzz' })],
    ['a.code_length: is required with an empty delimiter', app({ radius, delimiter: '' })],
    ['applications.a: needs a radius, ldap or api section', app({})],
    ['a.radius.port: no radius:// listener has the port 389', app({ radius: { ...radius, port: 389 } })],
    ['a.ldap.require_tls: needs the tls section', app({ ldap: { clients, require_tls: true } })],
    ['holds all of base_dn', app({ ldap: { clients, service_accounts: ['DC=Example,DC=org'] } }, directory({}))],
    [
      'b.radius.clients[0]: "a" has the same client; tell them apart by port or nas_identifier',
      { applications: { a: { radius }, b: { radius: { ...radius, clients: ['192.0.2.10/32'] } } } },
    ],
    [
      'b.ldap.clients[0]: "a" has the same',
      { listen, applications: { a: { ldap: { clients } }, b: { ldap: { clients } } } },
    ],
  ])('refuse: %s', (message, settings) => {
    expect(findings(settings).faults).toEqual([expect.stringContaining(message)]);
  });

  it.each([
    ['listen[0]: passwords will cross the network in clear text', { listen: ['ldap://0.0.0.0'] }],
    ['code_length has no effect', app({ radius, code_length: 6 })],
    [
      `with use_policy's "unenrolled: allow", someone unenrolled gets in with nothing checked`,
      app({ radius, check_password: false, use_policy: 'p' }, { policies: { p: { unenrolled: 'allow' } } }),
    ],
    ['listen has no ldap:// entry', { applications: { a: { ldap: { clients } } } }],
    ['an LDAP bind cannot show a prompt', app({ mode: 'challenge', ldap: { clients } })],
  ])('warn: %s', (message, settings) => {
    expect(findings(settings)).toEqual({ faults: [], warnings: [expect.stringContaining(message)] });
  });

  it.each([
    ['one port for UDP and TCP', { listen: ['radius://127.0.0.1:2000', 'ldap://127.0.0.1:2000'] }],
    ['one port for IPv4 and IPv6', { listen: ['radius://0.0.0.0', 'radius://[::]'] }],
    ['StartTLS', directory({ urls: ['ldap://192.0.2.1'], start_tls: true })],
    ['clear text by choice', directory({ urls: ['ldap://192.0.2.1'], allow_cleartext: true })],
    ['clear text on loopback', directory({ urls: ['ldap://localhost', 'ldap://[::1]'] })],
    ['two realms', { directories: { corp, b: { type: 'local', realm: 'b' } } }],
    ['a narrower client', { applications: { a: { radius }, b: { radius: { ...radius, clients: ['192.0.2.0/24'] } } } }],
    [
      'a named policy that closes what the global one opens',
      app(
        { radius, check_password: false, use_policy: 'p' },
        { policy: { unenrolled: 'allow' }, policies: { p: { unenrolled: 'deny' } } },
      ),
    ],
    ['a NAS-Identifier', { applications: { a: { radius }, b: { radius: { ...radius, nas_identifier: 'b' } } } }],
  ])('pass %s', (_, settings) => {
    expect(findings(settings)).toEqual({ faults: [], warnings: [] });
  });

  it.each([
    ['listen[0]', { listen: ['ldap://'], applications: { a: { ldap: { clients } } } }],
    ['directories.corp.base_dn', app({ radius, directory: 'corp' }, directory({ base_dn: 'example.org' }))],
    ['tls.key_file', app({ ldap: { clients, require_tls: true } }, { tls: { cert_file: 'a' } })],
    ['applications.a.radius.secret', app({ radius: { clients } })],
  ])('do not echo a fault in %s', (key, settings) => {
    expect(findings(settings)).toEqual({ faults: [expect.stringContaining(`${key}: `)], warnings: [] });
  });
});
