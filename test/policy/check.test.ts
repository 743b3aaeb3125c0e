import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { stringify } from 'yaml';
import { inspectText } from '../../src/config/load.js';
import { configFrom } from '../support/admin.js';
import { ruled } from '../support/policy.js';

const clients = ['192.0.2.10'];
const listen = ['radius://127.0.0.1', 'ldap://127.0.0.1'];
const app = (application, rest) => ({
  listen,
  applications: { a: { radius: { clients, secret: 'a-secret-that-is-long-enough' }, ...application } },
  ...rest,
});
const own = { type: 'local' };
const nps = { type: 'radius', servers: ['127.0.0.1:1645'], secret: 'a-secret-that-is-long-enough', realm: 'other' };
const byGroup = ruled({ groups: ['guests'], action: 'deny' });
const sms = { type: 'http', url: 'http://127.0.0.1/send?to={to}&text={text}' };
const directories = { own };
const mail = { url: 'smtp://127.0.0.1', from: 'mfa@example.org' };

function findings(text) {
  const { faults, warnings } = inspectText(text, '/etc/site', { resources: false });
  const lines = (list) => list.map(({ key, message }) => `${key}: ${message}`);
  return { faults: lines(faults), warnings: lines(warnings) };
}

it.each([
  ['factors: cannot go with "action: allow"', ruled({ action: 'allow', factors: ['push'] })],
  ['steps: cannot go with "action: deny"', ruled({ action: 'deny', steps: [['push']] })],
  ['steps: cannot go with factors', ruled({ factors: ['push'], steps: [['totp']] })],
  ['steps: cannot have one factor in two steps', ruled({ steps: [['token'], ['totp']] })],
  ['rules[0].steps', ruled({ steps: [] })],
  ['rules[0].steps[1]', ruled({ steps: [['push'], []] })],
  ['rules[0].networks', ruled({ networks: [], action: 'allow' })],
  ['rules[0].networks', ruled({ networks: null, action: 'allow' })],
  ['rules[0].groups', ruled({ groups: null, action: 'allow' })],
  ['rules[0].network', ruled({ network: ['10.0.0.0/8'], action: 'allow' })],
  ['a scan would get round the PIN', app({ pin: 'before', check_password: false, api: { qr_login: true } })],
  ['can only be true', ruled({ impossible_travel: false })],
  ['impossible_travel: cannot go with "action: allow"', ruled({ impossible_travel: true, action: 'allow' })],
  ['"UK" is not an ISO 3166', ruled({ countries: ['UK'] })],
  ['"XX" is not an ISO 3166', ruled({ except_countries: ['XX'] })],
  ['"9-17" is not a span', ruled({ hours: '9-17' })],
  ['"08:00-08:00" is not a span', ruled({ hours: '08:00-08:00' })],
  ['"08:00-25:00" is not a span', ruled({ hours: '08:00-25:00' })],
  ['days[0]', ruled({ days: ['monday'] })],
  ['time_zone: must be a time zone', { time_zone: 'Berlin' }],
  ['policy.rules[0]: needs geoip_file', ruled({ countries: ['DE'] })],
  ['portal.policy.rules[0]: needs geoip_file', { portal: ruled({ impossible_travel: true }) }],
  [
    'groups[0].factors: names sms, which needs delivery.sms',
    { policy: { groups: [{ group: 'a', factors: ['sms'] }] } },
  ],
  ['a.policy.rules[0]: names email, which needs delivery.mail', app(ruled({ steps: [['push'], ['email']] }))],
  ['a.pin: takes the place of the password', app({ pin: 'after' })],
  ['a.pin: needs a way to send the digits', app({ pin: 'positional' })],
  ['a.pin: needs a delimiter', app({ pin: 'positional', delimiter: '', code_length: 6 }, { delivery: { mail } })],
  ['a.realms: cannot go with an ldap section', app({ realms: { x: 'local' }, ldap: { clients } })],
  ['a.realms.x: no directory is named "locl"', app({ realms: { x: 'locl' } })],
  ['portal.realms.x: no directory is named', { portal: { realms: { x: 'locl' } } }],
  ['a.directory: policy names groups', app(byGroup, { directories: { nps } })],
  [
    'a.realms.x: policy names groups',
    app({ directory: 'own', realms: { x: 'nps' } }, { ...byGroup, directories: { own, nps } }),
  ],
])('check refuses: %s', (message, settings) => {
  expect(findings(stringify(settings)).faults).toEqual([expect.stringContaining(message)]);
});

it.each([
  ['policy.rules[0]: matches every login', ruled({ name: 'all' }, { days: ['sun'], action: 'deny' })],
  ['policy.rules[0]: lets everyone in with a password alone', ruled({ action: 'allow' })],
  [
    'a.check_password: whoever a global rule',
    app({ check_password: false }, ruled({ groups: ['a'], action: 'allow' })),
  ],
  [
    'a.check_password: whoever a global rule',
    app({ check_password: false }, { policy: { groups: [{ group: 'a', unenrolled: 'allow' }] } }),
  ],
])('check warns: %s', (message, settings) => {
  expect(findings(stringify(settings))).toEqual({ faults: [], warnings: [expect.stringContaining(message)] });
});

it('check refuses a geoip_file that is something else', () => {
  expect(() => configFrom({ geoip_file: import.meta.filename })).toThrow('is not a MaxMind database');
});

it.each(['policy.md', 'logins.md'])('the examples of %s pass the check', (page) => {
  const examples = [...readFileSync(`docs/${page}`, 'utf8').matchAll(/^```yaml\n(.*?)^```/gms)];
  expect(examples.length).toBeGreaterThan(0);
  for (const [, text] of examples) expect(findings(text)).toEqual({ faults: [], warnings: [] });
});

it.each([
  ['one phone number passes both', { ...ruled({ steps: [['sms'], ['voice']] }), delivery: { sms, voice: sms } }],
  [
    'a listener serves authenticator without portal',
    {
      listen: [{ url: 'http://127.0.0.1:8080', serves: ['authenticator'] }],
      delivery: { mail },
      recovery: { reset_by_mail: true },
    },
  ],
  ["a token's code alone gets in", app({ pin: 'positional', check_password: false }, { delivery: { sms } })],
  [
    'a bind has no prompts',
    app({ ldap: { clients }, ...ruled({ steps: [['token'], ['sms']] }) }, { delivery: { sms }, directories }),
  ],
])('warns that %s', (text, config) => {
  const { faults, warnings } = findings(stringify(config));
  expect(faults).toEqual([]);
  expect(warnings.join('\n')).toContain(text);
});
