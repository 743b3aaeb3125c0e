import { beforeAll, describe, expect, it } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { hotp, newSecret } from '../support/otp.js';
import { freePort } from '../support/ports.js';
import { createSite } from '../support/sallyport.js';

const SHARED_SECRET = 'a-shared-secret-of-some-length';
const seed = newSecret();
const { certFile, keyFile, caFile } = createAuthority().issue();
const urls = {};
let site;
let counter = 0;
const nextCode = () => hotp(seed, counter++);
const probe = (protocol, ...rest) => site.cli('probe', protocol, 'alice', ...rest);
const withCode = () => ['--password', `password,${nextCode()}`];
const ends = (status, pattern) => ({ status, stdout: expect.stringMatching(pattern), stderr: '' });

beforeAll(async () => {
  for (const scheme of ['radius', 'ldap', 'ldaps']) urls[scheme] = `${scheme}://127.0.0.1:${await freePort()}`;
  const clients = ['127.0.0.1'];
  const reply = [{ attributes: { 'Filter-Id': 'staff' } }];
  site = createSite({
    listen: Object.values(urls),
    tls: { cert_file: certFile, key_file: keyFile },
    directories: { staff: { type: 'local' }, guests: { type: 'local', realm: 'visitors' } },
    applications: {
      vpn: { directory: 'staff', realms: { guest: 'guests' }, radius: { clients, secret: SHARED_SECRET, reply } },
      far: { directory: 'staff', radius: { clients: ['192.0.2.1'], secret: SHARED_SECRET } },
      wiki: { directory: 'staff', ldap: { clients, require_tls: true } },
    },
  });
  await site.must('user', 'add', 'alice', '--password', 'password');
  await site.must('token', 'add', 'alice', '--type', 'hotp', '--secret', seed);
  await site.serve();
});

describe('probe radius', () => {
  it('answers a challenge from piped lines, and shows the attributes and the reason', async () => {
    expect(await probe('radius', { stdin: `password\n${nextCode()}\n` })).toMatchObject(
      ends(0, /^Access-Accept\n {2}Filter-Id.*staff.*\n.* second_factor_passed /),
    );
  });

  it('exits with 1 on a refusal, and gives the private reason', async () => {
    const { status, stdout } = await probe('radius', '--password', 'password', '--code', hotp(seed, 900), '--json');
    expect(status).toBe(1);
    expect(JSON.parse(stdout)).toMatchObject({ result: 'denied', reply: 'Access-Reject', reason: 'wrong_code' });
  });

  it('needs no configuration with --server and a secret', async () => {
    const options = ['--server', urls.radius, '--secret-file', site.write('secret', SHARED_SECRET), ...withCode()];
    expect(await createSite('[').cli('probe', 'radius', 'alice', ...options)).toMatchObject(ends(0, /^Access-Accept/));
  });

  it('says what silence may mean', async () => {
    expect(await probe('radius', '--password', 'a', '--secret', 'wrong', '--timeout', '200ms')).toMatchObject(
      ends(1, /^no reply; .*the secret differs/),
    );
  });

  it('says when this machine is not a client of the application', async () => {
    expect(await probe('radius', '--application', 'far')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('add that to the clients of "far"'),
    });
  });
});

describe('probe ldap', () => {
  it('uses StartTLS where the application needs it', async () => {
    expect(await probe('ldap', ...withCode())).toMatchObject(ends(0, /^Success \(0\)\n.* application=wiki /));
  });

  it('binds over LDAPS', async () => {
    expect(await probe('ldap', '--server', urls.ldaps, '--ca-file', caFile, ...withCode())).toMatchObject(
      ends(0, /^Success \(0\)\n$/),
    );
  });

  it('exits with 1 on a refusal, and gives the private reason', async () => {
    expect(await probe('ldap', '--password', 'password')).toMatchObject(ends(1, /\(49\)\n.* factor_required /));
  });

  it.each([
    ['ldaps', []],
    ['ldap', ['--starttls']],
  ])('refuses an untrusted certificate on %s, and names the option', async (scheme, options) => {
    expect(await probe('ldap', '--server', urls[scheme], ...options, '--password', 'a')).toMatchObject(
      ends(1, /certificate.*--ca-file/),
    );
  });
});

describe('--realm', () => {
  const visitors = ['--realm', 'visitors'];

  beforeAll(() => site.must(...visitors, 'user', 'add', 'alice', '--password', 'hers', '--status', 'bypass'));

  it('chooses between namesakes in probe, log and explain', async () => {
    expect(await probe('radius', ...visitors, '--password', 'hers')).toMatchObject(
      ends(0, /^Access-Accept\n.* accepted .* user=alice /s),
    );
    expect(await site.json('log', '--user', 'alice', ...visitors)).toMatchObject([
      { reason: 'user_added' },
      { reason: 'user_changed' },
      { reason: 'bypass_status' },
    ]);
    expect(await site.json(...visitors, 'explain', 'alice', '--application', 'vpn')).toMatchObject({
      decision: 'allow',
    });
  });

  it('limits an API key wherever it stands', async () => {
    expect(await site.json(...visitors, 'api-key', 'create', 'a', '--scope', 'read')).toMatchObject({
      realm: 'visitors',
    });
  });

  it('is refused where the application does not serve it', async () => {
    expect(await probe('ldap', ...visitors)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('"wiki" does not serve the realm "visitors"'),
    });
  });
});

it.each([
  ['radius', ['--secret', 'a']],
  ['ldap', []],
])('probe %s says when nothing listens', async (protocol, options) => {
  const server = `${protocol}://127.0.0.1:${await freePort()}`;
  expect(await probe(protocol, '--server', server, '--password', 'a', ...options)).toMatchObject(
    ends(1, /^nothing listens .*is the daemon running/),
  );
});
