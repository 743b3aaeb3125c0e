import iconv from 'iconv-lite';
import { describe, expect, it } from 'vitest';
import { inspectText } from '../../src/config/load.js';
import { createSite } from '../support/sallyport.js';
import { SAVED_FORMS } from '../support/saved-forms.js';
import { AD, convert, ini, SECRET, UPSTREAM, VPN } from './files.js';

const BASIC = { ad_client: AD, radius_server_auto: VPN };
const withAd = (options) => ({ ...BASIC, ad_client: { ...AD, ...options } });
const withVpn = (options, kind = 'auto') => ({ ad_client: AD, [`radius_server_${kind}`]: { ...VPN, ...options } });
const withLdap = (options) => ({ ad_client: AD, ldap_server_auto: options });
const withUpstream = (options) => ({ radius_client: { ...UPSTREAM, ...options }, radius_server_auto: VPN });
const TLS = { ssl_cert_path: 'C:\\Duo\\cert.pem', ssl_key_path: 'key.pem' };
const REMOTE = { host: 'dc1.example.org' };

describe('reading the file', () => {
  const plain = ini(BASIC);

  const expected = convert(plain).text;

  it.each(SAVED_FORMS)('is the same with %s', (_, save) => {
    expect(convert(save(plain)).text).toBe(expected);
  });

  it('takes ANSI as windows-1252 and says so, unless given the code page', () => {
    const result = convert(iconv.encode(plain, 'windows-1252'));
    expect(result.applications.radius_server_auto.radius.secret).toBe(SECRET);
    expect(result.said).toMatch(/^8: .*read as windows-1252/m);
    const russian = iconv.encode(ini(withVpn({ radius_secret_1: 'тайна' })), 'windows-1251');
    expect(convert(russian, { encoding: 'windows-1251' }).text).toContain('тайна');
  });

  it.each([SECRET, '012345', '1e3', 'null', '*a', '&a', '!a', '{env: X}', '"quoted"', 'a #b', 'a ;b', 'a\tb', 'a=b=='])(
    'keeps the secret %s as typed',
    (secret) => {
      const { config } = inspectText(convert(withVpn({ radius_secret_1: secret })).text, '/', { resources: true });
      expect(config.applications[0].radius.secret.reveal()).toBe(secret);
    },
  );

  it('takes comments, colons, capitals, indents, wrapped values and [DEFAULT]', () => {
    const start = '; a\n# b\nREM c\n[DEFAULT]\nSecurity_Group_DN : cn=vpn,\n  dc=example,dc=org\n';
    const result = convert(start + plain.replace('search_dn', '  search_dn'));
    expect(result.applications.radius_server_auto.allow_groups).toEqual(['cn=vpn,dc=example,dc=org']);
    expect(result.said).not.toContain('[default]');
  });

  it.each([
    ['host=a\n', /^line 1: this option comes before any/],
    ['[main]\nstray secret\n', /^line 2: is not a \[section\], an option=value or a comment$/],
    ['[main]\n[main]\n', /^line 2: repeats the section of line 1/],
    ['[main]\na=1\nA=2\n', /^line 3: gives the option of line 2 another value/],
    ['[main]\n\0\0\0', /binary data/],
    ['', /no radius_server or ldap_server section/],
    [ini(Object.fromEntries([...Array(201).keys()].map((n) => [`s${n}`, {}]))), /the limit is 200 sections/],
  ])('refuses bad file %#', (text, reason) => expect(() => convert(text)).toThrow(reason));
});

describe('what is carried', () => {
  it.each([
    [withVpn({ delimiter: ';' }), { mode: 'auto', delimiter: ';', radius: { eap: 'off' } }, /UNSIGNED REQUESTS/],
    [withVpn({ delimeter: '/' }, 'concat'), { mode: 'append', delimiter: '/' }, /failmode: safe.*not carried/],
    [withVpn({ prompt_format: 'html' }, 'challenge'), { mode: 'challenge' }, /prompt_format: not carried/],
    [withVpn({ type: 'citrix' }, 'iframe'), { mode: 'challenge' }, /no web prompt; the device/],
    [withVpn({ exempt_username_1: 'a' }, 'duo_only'), { check_password: false }, /NOTHING CHECKED/],
    [
      { duo_only_client: {}, radius_server_auto: { ...VPN, client: 'duo_only_client' } },
      { directory: 'local', check_password: false },
      /NO PASSWORD/,
    ],
    [
      withVpn({ certs: 'a.pem', pkey: 'b.pem' }, 'eap'),
      { mode: 'auto', radius: { eap: 'local', require_message_authenticator: true } },
      /copy a.pem beside/,
    ],
    [withVpn({ allow_concat: 'False' }), { mode: 'auto' }, /allow_concat: is false.*now also takes password,code/],
    [withVpn({ allow_concat: false, factors: 'passcode' }), { mode: 'challenge' }, /allow_concat: .*never split/],
    [withVpn({ factors: 'phone, passcode' }), { mode: 'append' }, /no call approves a login.*\n.*has no push/],
    [
      withVpn({ client_ip_attr: 'paloalto', pw_codec: 'latin-1' }),
      { radius: { station_attribute: 'PaloAlto-Client-Source-IP', password_encoding: 'latin-1' } },
      /until enrolled/,
    ],
    [
      withVpn({ force_message_authenticator: true }),
      { radius: { require_message_authenticator: true } },
      /requests must be too/,
    ],
    [
      withVpn({ exempt_username_2: 'CORP\\b', exempt_username_1: '007' }),
      { exempt_users: ['007', 'CORP\\b'] },
      /exempt_username_2: is matched against the login name/,
    ],
    [
      withAd({ security_group_dn: 'cn=vpn,dc=example,dc=org' }),
      { allow_groups: ['cn=vpn,dc=example,dc=org'] },
      /nested groups count/,
    ],
    [
      withLdap({}),
      { ldap: { service_accounts: [AD.service_account_username] } },
      /exempt_primary_bind: .*exempt in its place/,
    ],
    [
      { ...withLdap({}), ad_client: { ...AD, service_account_username: 'reader' } },
      { ldap: { service_accounts: [] } },
      /list the DN that each appliance/,
    ],
    [
      withLdap({
        exempt_primary_bind: false,
        exempt_ou_1: 'dc=org',
        exempt_ou_2: 'x',
        exempt_ou_3: 'ou=s,dc=example,dc=org',
      }),
      { ldap: { service_accounts: ['ou=s,dc=example,dc=org'] } },
      /holds all of search_dn.*\n.*not a DN\n.*password alone/,
    ],
  ])('application %#', (file, expected, warning) => {
    const { applications, said } = convert(file);
    expect(Object.values(applications)).toMatchObject([expected]);
    expect(said).toMatch(warning);
  });

  it.each([
    [withAd({ ...REMOTE, auth_type: 'plain' }), { allow_cleartext: true }, /clear text, as before/],
    [withAd(REMOTE), { start_tls: true }, /no NTLM.*StartTLS is turned on/],
    [
      withAd({ transport: 'ldaps', host_10: 'c', host_2: '::1', port: 3269, ssl_verify_hostname: false }),
      { urls: ['ldaps://127.0.0.1:3269', 'ldaps://[::1]:3269', 'ldaps://c:3269'] },
      /name is always verified/,
    ],
    [withAd({ transport: 'starttls' }), { start_tls: true }, /give ca_file/],
    [withAd({ service_account_username: 'reader' }), { bind_dn: 'reader@example.org' }, /OpenLDAP needs a DN/],
    [withAd({ service_account_username: 'reader', ntlm_domain: 'CORP' }), { bind_dn: 'CORP\\reader' }, /bare name/],
    [withAd({ ldap_filter: 'sn=a', timeout: 900 }), { user_filter: '(sn=a)', timeout: '60s' }, /timeout: becomes 60/],
    [
      withUpstream({ port: 1645, host_2: 'b' }),
      { servers: ['127.0.0.1:1645', 'b:1812'], pass_request: [], pass_reply: [], retries: 3 },
      /has no port_2/,
    ],
    [
      withUpstream({ pass_through_all: true, nas_ip: '192.0.2.1' }),
      { pass_reply: 'all', pass_request: [], nas_ip_address: '192.0.2.1' },
      /UNSIGNED REPLIES/,
    ],
  ])('directory %#', (file, expected, warning) => {
    const { directories, said } = convert(file);
    expect(Object.values(directories)).toMatchObject([expected]);
    expect(said).toMatch(warning);
  });

  it('gives another domain its own realm, and another view of the same domain none', () => {
    const server = (number) => ({ ...VPN, client: `ad_client${number}`, port: 1812 + Number(number) });
    const { directories, said } = convert({
      ad_client: AD,
      ad_client2: { ...AD, search_dn: 'ou=x,DC=Example,DC=org' },
      ad_client3: { ...AD, search_dn: 'dc=example,dc=net' },
      ...Object.fromEntries(['', 2, 3].map((number) => [`radius_server_auto${number}`, server(number)])),
    });
    expect(Object.values(directories).map(({ realm }) => realm)).toEqual([undefined, undefined, 'ad_client3']);
    expect(said).toContain('--realm ad_client3');
  });

  it('says when a RADIUS server shares user records with another first factor', () => {
    const beside = (name, client) =>
      convert({
        radius_client: UPSTREAM,
        [name]: client,
        radius_server_auto: { ...VPN, client: 'radius_client' },
        radius_server_auto2: { ...VPN, client: name, port: 1645 },
      }).said;
    expect(beside('ad_client', AD)).toMatch(/\[radius_client\]: shares user records .*"ad_client".*lookup.*realm/);
    expect(beside('radius_client2', { ...UPSTREAM, host: 'b' })).toMatch(/shares user records .*"radius_client2"/);
    expect(beside('radius_client2', UPSTREAM)).not.toContain('shares user records');
  });

  it('lends a section with no client the first directory without its filter', () => {
    const { directories, applications, said } = convert({
      radius_server_duo_only: { ...VPN, port: 1645 },
      ...withAd({ ldap_filter: '(sn=a)' }),
    });
    const { user_filter, ...unfiltered } = directories.ad_client;
    expect([applications.radius_server_auto.directory, user_filter]).toEqual(['ad_client', '(sn=a)']);
    expect(directories[applications.radius_server_duo_only.directory]).toEqual(unfiltered);
    expect(said).toMatch(/without any ldap_filter; its search_dn still holds/);
  });

  it('names the file to fill in for an encrypted secret, and is not valid without it', () => {
    const { text, said } = convert(withVpn({ radius_ip_2: '127.0.0.2', radius_secret_protected_2: 'AQAAANCM==' }));
    const site = createSite(text);
    const faults = () => inspectText(text, site.folder, { resources: true }).faults.map(({ message }) => message);
    expect(said + text).not.toContain('AQAAANCM');
    expect(text.match(/encrypted by Windows/g)).toHaveLength(1);
    expect(faults()).toEqual([expect.stringContaining('radius_server_auto.radius_secret_2.secret')]);
    site.write('radius_server_auto.radius_secret_2.secret', SECRET);
    expect(faults()).toEqual([]);
  });
});

describe('two sections on one port', () => {
  const clientsOf = (first, second) => {
    const { applications, listen, said } = convert({
      ad_client: AD,
      radius_server_auto: { ...VPN, radius_ip_1: '127.0.0.0/31', ...first },
      radius_server_duo_only: { ...VPN, radius_ip_1: '127.0.0.1-127.0.0.3', ...second },
    });
    expect(said).toMatch(/radius_ip_1: .*same port and some of the same clients/);
    return [listen.length, ...Object.values(applications).map(({ radius }) => radius.clients.join())];
  };

  it('leaves a shared client with the first', () => {
    expect(clientsOf({ interface: '127.0.0.1' }, {})).toEqual([1, '127.0.0.0/31', '127.0.0.2/31']);
  });

  it('gives it to neither where only the interface told them apart', () => {
    expect(clientsOf({ interface: '127.0.0.1' }, { interface: '127.0.0.2' })).toEqual([2, '127.0.0.0', '127.0.0.2/31']);
  });

  it('does not hand on the clients of a section that is left out', () => {
    expect(clientsOf({ pw_codec: 'none' }, {})).toEqual([1, '127.0.0.2/31']);
  });
});

describe('what is not carried', () => {
  it.each([
    [withAd({ ldap_filter: '(&(a=b)' }), /ldap_filter: is not an LDAP filter/],
    [withAd({ ldap_filter: '(&(a=b))(c=d)' }), /ldap_filter: is not an LDAP filter/],
    [withAd({ security_group_dn: 'vpn' }), /security_group_dn: is not a DN/],
    [withAd({ transport: 'tls' }), /transport: is not one of/],
    [withAd({ timeout: 'long' }), /timeout: is not a number/],
    [withAd({ host: undefined }), /host: is required/],
    [withAd({ auth_type: 'sspi', service_account_username: undefined }), /machine's account/],
    [withAd({ search_dn: 'o=x', service_account_username: 'reader' }), /add bind_dn/],
    [withUpstream({ pass_through_attr_names: 'Class, Acme-ACL' }), /name 2 in the list.*may carry a restriction/],
    [withVpn({ client: 'ad_client9' }), /names no client section/],
    [{ duo_only_client: {}, radius_server_auto: VPN }, /client: is required/],
    [{ ...BASIC, main: { server: 'radius_server_concat' } }, /does not name it/],
    [withVpn({ port: 70000 }), /port: is not a port/],
    [withVpn({ port: '1812 # the usual' }), /port: is not a port.*a comment on the same line/],
    [withAd({ host: '"127.0.0.1"' }), /host: is not a host name or address \(quotes/],
    [withVpn({ interface: 'eth0' }), /interface: is not an IP address/],
    [withVpn({ allow_concat: 'maybe' }), /neither true nor false/],
    [withVpn({ radius_secret_1: '' }), /no client is left.*has no radius_secret_1/],
    [withLdap({ allow_searches_after_bind: false }), /searches cannot be forbidden/],
    [withLdap({ allow_concat: false }), /codes cannot be forbidden/],
    [withLdap({ ...TLS, minimum_tls_version: 'tls1.3' }), /cannot refuse TLS 1.2/],
    [withLdap({ ...TLS, cipher_list: 'HIGH' }), /ciphers cannot be chosen/],
    [withLdap({ ssl_cert_path: 'a.pem' }), /ssl_key_path: is required/],
    [{ radius_client: UPSTREAM, ldap_server_auto: {} }, /must name an ad_client/],
  ])('leaves out section %#', (file, reason) => expect(() => convert(file)).toThrow(reason));

  it.each([
    [
      withVpn({ exempt_usernme: 'a' }),
      /^9: .*exempt_usernme: not carried: unknown option; did you mean "exempt_username"/m,
    ],
    [withVpn({ skey: SECRET }), /skey: not carried: Duo's cloud/],
    [withVpn({ Xy7Secret9: '=' }), /^9: \[radius_server_auto\]: not carried: this line is no known option/m],
    [withVpn({ radius_ip_2: 'vpn', radius_secret_2: 'x' }), /radius_ip_2: is not an address.*\n.*no usable radius_ip/],
    [withVpn({ radius_ip_2: '127.0.0.1', radius_secret_2: 'x' }), /overlaps radius_ip_1/],
    [withVpn({ radius_secret_protected_1: 'x' }), /radius_secret_1 is used/],
    [withVpn({ radius_secret_1: 'a ; b' }), /kept as part of the value/],
    [withVpn({ delimiter: '-' }), /delimiter: not carried/],
    [withVpn({ delimited_password_length: 8 }), /split at its last delimiter/],
    [withVpn({ client_ip_attr: 'Acme-IP' }), /no such attribute/],
    [withVpn({ pass_through_all: true }), /no RADIUS server behind/],
    [withLdap({ exempt_username_1: 'a' }), /exempt_username_1: not carried/],
    [{ ...withLdap(TLS), radius_server_eap: { ...VPN, certs: 'a', pkey: 'b' } }, /its certificate is not carried/],
    [{ ...BASIC, main: { fips_mode: true, http_proxy_host: 'proxy' } }, /no FIPS mode\n.*becomes outbound_proxy/],
    [{ ...BASIC, cloud: { skey: SECRET } }, /\[cloud\]: .*syncs nothing.*\n.*skey: not carried/],
    [{ ...BASIC, radius_sever_auto: {} }, /unknown section/],
    [{ ...BASIC, main: { client: 'ad_client' }, radius_client: UPSTREAM }, /\[radius_client\]: no server section/],
  ])('gives warning %#', (file, reason) => expect(convert(file).said).toMatch(reason));
});

it('prints the result, with warnings apart and status 0, and needs no configuration', async () => {
  const site = createSite('not: [valid');
  const file = site.write('authproxy.cfg', ini(BASIC));
  const [text, json, bad] = await Promise.all([
    site.cli('import-duo', file),
    site.json('import-duo', file, '--data-dir', '/srv/data'),
    site.cli('import-duo', site.write('bad.cfg', 'x')),
  ]);
  expect(text).toMatchObject({
    status: 0,
    stdout: convert(BASIC).text,
    stderr: expect.stringContaining(`${file}:6: `),
  });
  expect(json.configuration).toContain('data_dir: "/srv/data"');
  expect(json.warnings).toContainEqual(expect.objectContaining({ line: 6, option: 'failmode' }));
  expect(bad).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining('line 1: is not a [section]') });
});
