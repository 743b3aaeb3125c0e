import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { inspectText } from '../../src/config/load.js';

const inspect = (text) => inspectText(text, '/etc/site', { resources: false });
const faultsOf = (text) => inspect(text).faults.map(({ line, key, message }) => `${line} ${key}: ${message}`);
const withSecret = (written) =>
  `applications:\n  vpn:\n    radius:\n      clients: [127.0.0.1]\n      secret: ${written}\n`;

describe('faults in a configuration', () => {
  it('are all listed at once, each with its line and the nearest key', () => {
    const text = `data_dri: data
listen:
  - radius://127.0.0.1:1812
  - radius://127.0.0.1:99999
policy:
  lockout: { failures: many, duration: 15 }
directories:
  corp:
    type: ldap
    urls: [ldap://192.0.2.1]
    base_dn: dc=example,dc=org
    bind_pasword: x
applications:
  vpn:
    directory: crop
    mode: chalenge
    radius:
      clients: [127.0.0.1]
      secret: x
  wiki:
    ldap:
      clients: [wiki]
`;
    expect(faultsOf(text)).toEqual([
      '1 data_dri: unknown key; did you mean "data_dir"?',
      expect.stringMatching(/^4 listen\[1\]: the port .* must be from 1 to 65535/),
      '6 policy.lockout.failures: must be a whole number from 1 to 1000',
      '6 policy.lockout.duration: "15" is not a duration such as 30s, 15m or 7d',
      expect.stringMatching(/^10 directories.corp.urls\[0\]: would send passwords in clear text/),
      '12 directories.corp.bind_pasword: unknown key; did you mean "bind_password"?',
      '15 applications.vpn.directory: no directory is named "crop"; did you mean "corp"?',
      '16 applications.vpn.mode: must be one of auto, challenge, append; did you mean "challenge"?',
      expect.stringMatching(/^22 applications.wiki.ldap.clients\[0\]: "wiki" is not an IP address/),
    ]);
    expect(inspect(text).config).toBeUndefined();
  });

  it.each([
    ['issuer: a\nissuer: b', '2 : this key appears twice'],
    ['policy:\n\tunenrolled: deny', '2 : indent with spaces, not tabs'],
    ['issuer: a\n---\nissuer: b', 'second YAML document'],
    ['data_dir: "C:\\data"', 'use single quotes'],
    ['issuer:\u00a0a\nlog_level: info', 'a plain space after the colon'],
    ['issuer:', '1 issuer: has no value'],
    ['listen: radius://127.0.0.1', '1 listen: must be a list'],
    ['listen: []', 'must list at least one item'],
    ['listen: [radius://gateway]', 'must name an IP address'],
    ['listen: ["radius://[:::1]"]', 'must name an IP address'],
    ['listen: [tacacs://127.0.0.1]', 'must be radius:// or radius-accounting:// or radsec:// or ldap://'],
    ['- one', 'must be a section of keys and values'],
    ['limits: { zzzzzzzz: 1 }', 'the keys here are logins_in_flight, '],
    ['limits: { ldap_idle_time: 8d }', 'must be from 100ms to 7d'],
    ['directories: { corp: { type: activedirectory } }', 'did you mean "active-directory"?'],
    ['directories:\n  corp:\n    type: ldap\n    urls: [ldap://localhost]', '2 directories.corp.base_dn: is required'],
    ['directories: { a/b: { type: local } }', 'this name must be up to 64 letters'],
    ['policy: { rules: [{ steps: [[totp], [hotp], [yubico], [push]] }] }', 'steps: can have at most 3 items'],
    ['__proto__: { issuer: a }', '1 __proto__: unknown key'],
    [withSecret('{ fiel: a }'), '5 applications.vpn.radius.secret: must be text, {file: PATH} or {env: NAME}'],
    [`${withSecret('a')}      reply: [{ attributes: { Filter-Idd: a } }]`, 'did you mean "Filter-Id"?'],
    [`${withSecret('a')}      reply: [{ attributes: { State: a } }]`, 'cannot be set in a reply'],
  ])('explain %j', (text, message) => {
    expect(faultsOf(text)).toEqual([expect.stringContaining(message)]);
  });

  it.each(['!hunter2 x', '*hunter2', '&hunter2 x', '@hunter2', '"hunter2', '|hunter2', 'hunter2: x', '"\\hunter2"'])(
    'include the secret %s, which YAML would change, without repeating it',
    (written) => {
      const faults = faultsOf(withSecret(written));
      expect(faults[0]).toMatch(/^[56] .*quot/);
      expect(faults.join()).not.toContain('hunter2');
    },
  );

  it('include aliases that multiply without end', () => {
    const levels = Array.from({ length: 12 }, (_, at) => `k${at + 1}: &k${at + 1} [${`*k${at}, `.repeat(9)}]`);
    expect(faultsOf(['k0: &k0 [a]', ...levels].join('\n'))).toEqual([expect.stringContaining('alias count')]);
  });

  it('include a section that holds itself', () => {
    expect(faultsOf('policy: &p\n  lockout: *p')).toEqual(['2 : a section cannot hold an alias of itself']);
  });

  it('are given in place of a crash, however the file is damaged', () => {
    const text = `listen: [radius://127.0.0.1]\ndirectories:\n  a: { type: local }\n${withSecret('{ env: A }')}`;
    const piece = fc.constantFrom(...':-[]{}&*!|>"#?,\n ', '', '<<: ', 'constructor', '__proto__');
    const edits = fc.array(fc.tuple(fc.nat(text.length), fc.nat(12), piece), { minLength: 1, maxLength: 3 });
    const hasOneOutcome = fc.property(edits, (list) => {
      const damaged = list.reduce((so, [at, cut, put]) => so.slice(0, at) + put + so.slice(at + cut), text);
      const { config, faults } = inspect(damaged);
      expect(config === undefined).toBe(faults.length > 0);
    });
    fc.assert(hasOneOutcome, { seed: 1, numRuns: 200 });
  });
});
