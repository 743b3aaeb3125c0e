import { X509Certificate } from 'node:crypto';
import { chmodSync, readFileSync, truncateSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { inspect as show } from 'node:util';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { readCertificates } from '../../src/config/certificates.js';
import { inspectConfig, inspectText } from '../../src/config/load.js';
import { specificity } from '../../src/config/network.js';
import { checkResources } from '../../src/config/resources.js';
import { Secret } from '../../src/config/secret.js';
import { createAuthority } from '../support/certificates.js';
import { createSite } from '../support/sallyport.js';
import { SAVED_FORMS } from '../support/saved-forms.js';

const site = createSite({});
const inspect = (text) => inspectText(text, site.folder, { resources: true });
const withSecret = (written) =>
  `applications:\n  vpn:\n    radius:\n      clients: [127.0.0.1]\n      secret: ${written}\n`;
const secretOf = ({ config }) => config.applications[0].radius.secret.reveal();

afterEach(() => vi.unstubAllEnvs());

describe('the configuration file', () => {
  it.each(SAVED_FORMS)('reads the same with %s', (_, save) => {
    const read = (text) => inspectConfig(site.write('saved.yaml', save(text)), { resources: true });
    expect(secretOf(read(withSecret('pässword')))).toBe('pässword');
    expect(read('issuer: a\n\nlog_level: loud\n').faults).toMatchObject([{ line: 3 }]);
  });

  it('is refused in a legacy code page, and when missing, empty or huge', () => {
    const faults = (file) => inspectConfig(file, { resources: false }).faults;
    const file = site.write('legacy.yaml', Buffer.from('\nissuer: Büro', 'latin1'));
    expect(faults(file)).toMatchObject([{ line: 2, message: expect.stringContaining('save the file as UTF-8') }]);
    expect(faults(`${file}.gone`)[0].message).toContain('there is no such file');
    truncateSync(file, 0);
    expect(faults(file)[0].message).toBe('the file is empty');
    truncateSync(file, 5 * 2 ** 20);
    expect(faults(file)[0].message).toContain('over the limit of 4 MiB');
  });

  it('takes a name whose accents are separate characters, as macOS writes them', () => {
    expect(inspect('issuer: Bu\u0308ro').faults).toEqual([]);
  });

  it('has relative paths start at the file', () => {
    site.write('etc/keys/vpn.secret', 'from the file\n');
    const file = site.write('etc/a.yaml', `data_dir: ../var\n${withSecret('{ file: keys/vpn.secret }')}`);
    const inspection = inspectConfig(file, { resources: true });
    expect(secretOf(inspection)).toBe('from the file');
    expect(inspection.config.key_file).toBe(join(site.folder, 'var/sealing.key'));
  });

  it("overrides the global policy with an application's, key by key", () => {
    const global = 'policy: { unenrolled: allow, lockout: { failures: 3, duration: 1h } }\n';
    const { config } = inspect(`${global}${withSecret('a')}    policy: { lockout: { failures: 5 } }`);
    expect(config.applications[0].policy).toMatchObject({
      unenrolled: 'allow',
      lockout: { failures: 5, duration: 3_600_000, permanent_after: 50 },
    });
  });

  it('shares settings through anchors and merges', () => {
    const first = 'a: { radius: &r { clients: [127.0.0.1], secret: &s one } }';
    const others = 'b: { radius: { <<: *r, clients: [127.0.0.2] } }, c: { radius: { clients: ["::1"], secret: *s } }';
    const { config } = inspect(`applications: { ${first}, ${others} }`);
    expect(config.applications.map(({ radius }) => radius.secret.reveal())).toEqual(['one', 'one', 'one']);
  });

  it('takes an IPv4 client in the IPv6 form that some logs show', () => {
    const { config } = inspect(withSecret('a').replace('127.0.0.1', '"::ffff:192.0.2.10"'));
    expect(specificity(config.applications[0].radius.clients, '192.0.2.10')).toBe(32);
  });

  it('comes with a starter that is valid, closed and on loopback', () => {
    site.write('vpn.secret', 'sixteen-characters');
    const { config, faults, warnings } = inspect(
      readFileSync(new URL('../../config/sallyport.yaml', import.meta.url), 'utf8'),
    );
    expect([...faults, ...warnings]).toEqual([]);
    expect(config).toMatchObject({ listen: [{ host: '127.0.0.1' }], policy: { unenrolled: 'deny' } });
  });
});

describe('a secret', () => {
  it.each(['012345', '0x1F', '1e3', '1.10', 'no', 'null', '~', '2030-01-31', 'a#b'])('%s is read as typed', (typed) => {
    expect(secretOf(inspect(withSecret(typed)))).toBe(typed);
  });

  it('comes from the environment', () => {
    vi.stubEnv('VPN_SECRET', '007');
    expect(secretOf(inspect(withSecret('{ env: VPN_SECRET }')))).toBe('007');
  });

  it.each([...SAVED_FORMS, ['a last line of spaces', (text) => `${text}  \n`]])(
    'comes from a file with %s',
    (_, save) => {
      expect(new Secret({ file: site.write('saved.secret', save('päss word\n')) }).reveal()).toBe('päss word');
    },
  );

  it.each([
    ['{ env: SALLYPORT_NOT_SET }', 'SALLYPORT_NOT_SET is not set'],
    ['{ file: missing }', 'there is no such file'],
    ['{ file: . }', 'it is a folder'],
    [`{ file: ${site.write('empty', '\n')} }`, 'is empty'],
    [`{ file: ${site.write('two', 'one\ntwo\n')} }`, 'has more than one line'],
    [`{ file: ${site.write('padded', 'one \r\n')} }`, 'begins or ends with a space'],
    [`{ file: ${site.write('huge', 'a'.repeat(2 ** 21))} }`, 'over the limit of 1 MiB'],
  ])('that cannot be read is a fault at its line (%#)', (written, message) => {
    expect(inspect(withSecret(written)).faults).toMatchObject([{ line: 5, message: expect.stringContaining(message) }]);
  });

  it('draws a warning if it is short', () => {
    expect(inspect(withSecret('short')).warnings[0].message).toContain('under 16 characters');
  });

  it('does not show when the configuration is printed', () => {
    const inspection = inspect(withSecret('hunter2'));
    expect(secretOf(inspection)).toBe('hunter2');
    expect(JSON.stringify(inspection) + show(inspection, { depth: null, showHidden: true })).not.toContain('hunter2');
  });
});

describe('a certificate', () => {
  const authority = createAuthority();
  const [one, other] = [authority.issue(), authority.issue()];
  const { raw } = new X509Certificate(one.cert);

  it.each([...SAVED_FORMS, ['DER', () => raw]])('is read from a file with %s', (_, save) => {
    expect(readCertificates(site.write('saved.pem', save(one.cert)))[0].raw).toEqual(raw);
  });

  it('is read from standard input, which can be read only once', async () => {
    const { stderr, status } = await site.cli('api-key', 'create', 'a', '--scope', 'admin', '--certificate', '-', {
      stdin: one.cert,
    });
    expect({ stderr, status }).toEqual({ stderr: '', status: 0 });
  });

  it.each([
    ['is not the key of the first certificate', one.certFile, other.keyFile],
    ['holds no certificate', one.keyFile, one.keyFile],
    ['is cut short', site.write('short.pem', one.cert + other.cert.slice(0, 200)), one.keyFile],
    ['holds no private key', one.certFile, one.certFile],
    ['holds a damaged certificate', site.write('cut.pem', one.cert.replace(/\n.*/, '')), one.keyFile],
  ])('is refused: %s', (message, certFile, keyFile) => {
    const { faults } = inspect(`tls: { cert_file: ${certFile}, key_file: ${keyFile} }`);
    expect(faults).toMatchObject([{ message: expect.stringContaining(message) }]);
  });
});

it.runIf(process.geteuid() === 0)('a file that is out of reach is a fault, also for a user who has no name', () => {
  const file = site.write('closed/list.crl', 'a');
  const text = `database: { file: ${file} }\ncertificates: { crl_files: [${file}] }`;
  const { written } = inspectText(text, site.folder, { resources: false }).config.file;
  chmodSync(dirname(file), 0o700);
  process.seteuid(54321);
  try {
    expect([...checkResources(written)].map(({ message }) => message)).toEqual(
      Array(2).fill(`cannot read ${file}: the user 54321 has no permission`),
    );
  } finally {
    process.seteuid(0);
  }
});
