import { beforeAll, describe, expect, it } from 'vitest';
import { hotp, newSecret, totp } from '../support/otp.js';
import { vpnSite } from '../support/vpn-site.js';

let site;
const login = (user, code) => site.login(user, `password,${code}`);

beforeAll(async () => {
  site = await vpnSite();
  await site.must('user', 'import', '-', {
    stdin: 'username,password\nalice,password\nbob,password\ncarol,password\n',
  });
  await site.serve();
});

describe('token', () => {
  it('shows a QR code and a secret that work, lists it without the secret, and removes it', async () => {
    const shown = await site.must('token', 'add', 'alice', '--serial', 'phone');
    const [, secret] = /^Secret: ([A-Z2-7]{32})$/m.exec(shown);
    expect(shown).toContain('█');
    expect(shown).toContain(`otpauth://totp/Sallyport:alice?secret=${secret}&issuer=Sallyport`);
    expect(await login('alice', await totp(secret))).toBe('Access-Accept');

    const listed = await site.json('token', 'list', 'alice');
    expect(listed).toMatchObject([{ serial: 'phone', type: 'totp', last_used: expect.any(String) }]);
    expect(JSON.stringify(listed)).not.toContain(secret);

    expect(await site.must('token', 'remove', 'phone')).toBe('Removed the token phone of alice.\n');
    expect(await login('alice', await totp(secret, { offset: 1 }))).toBe('Access-Reject');
    expect(await site.json('log', '--user', 'alice')).toMatchObject([
      { reason: 'token_added', actor: expect.stringMatching(/^cli:./), hint: 'Serial phone.' },
      { result: 'accepted' },
      { reason: 'token_removed' },
      { reason: 'no_usable_factor' },
    ]);
  });

  it('takes every setting, and the secret from a file', async () => {
    const secret = newSecret();
    const settings = ['--type', 'hotp', '--digits', 8, '--algorithm', 'SHA256', '--counter', 500];
    await site.must('token', 'add', 'bob', ...settings, '--secret-file', site.write('seed', `${secret}\n`));
    expect(await login('bob', hotp(secret, 500, { digits: 8, algorithm: 'sha256' }))).toBe('Access-Accept');
  });

  it("takes a Yubico token's key and private id off the command line", async () => {
    const options = ['--type', 'yubico', '--public-id', 'vvccccfiluij', '--secret', '--private-id-file'];
    const stdin = `${'ab'.repeat(16)}\n`;
    const added = await site.json('token', 'add', 'bob', ...options, site.write('id', '8792ebfe26cc\n'), { stdin });
    expect(added).toMatchObject({ type: 'yubico', serial: 'vvccccfiluij' });
  });

  it('says when it has made a user, since the name may be a slip', async () => {
    expect((await site.cli('token', 'add', 'alcie')).stderr).toContain('warning: alcie has no password yet');
  });
});

describe('bypass-code', () => {
  it('makes single-use codes by default, and others that can be listed and removed', async () => {
    const { codes } = await site.json('bypass-code', 'create', 'carol', '--count', 2);
    expect(new Set(codes).size).toBe(2);
    expect([await login('carol', codes[0]), await login('carol', codes[0])]).toEqual([
      'Access-Accept',
      'Access-Reject',
    ]);

    const { stdout, stderr } = await site.cli('bypass-code', 'create', 'carol', '--uses', 3, '--valid', 'forever');
    expect(stderr).toBe('For carol: 3 uses each.\n');
    expect(await login('carol', stdout.trim())).toBe('Access-Accept');
    expect(await site.json('bypass-code', 'list', 'carol')).toMatchObject([
      { uses_left: 1, expires: expect.any(String) },
      { uses_left: 2, expires: null },
    ]);

    expect(await site.must('bypass-code', 'remove', 'carol')).toBe('Removed 2 bypass codes of carol.\n');
    expect(await login('carol', codes[1])).toBe('Access-Reject');
    expect(await site.must('log', '--user', 'carol', '--result', 'changed')).toMatch(
      /^(.* bypass_codes_created .*\n){2}.* bypass_codes_removed .*\n$/,
    );
  });
});
