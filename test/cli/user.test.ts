import { beforeAll, describe, expect, it } from 'vitest';
import { hotp, newSecret } from '../support/otp.js';
import { startSlapd } from '../support/slapd.js';
import { entry } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';
import { vpnSite } from '../support/vpn-site.js';

describe('user, beside a running daemon', () => {
  let site;
  const changesOf = async (user) =>
    (await site.json('log', '--user', user, '--result', 'changed')).map(({ reason }) => reason);

  beforeAll(async () => {
    site = await vpnSite({ policy: { lockout: { failures: 2 } } });
    await site.serve();
  });

  it('adds, changes and removes, and each holds at the next login', async () => {
    const options = ['--status', 'bypass', '--until', '1h', '--group', 'vpn, staff', '--password'];
    expect(await site.must('user', 'add', 'alice', ...options, { stdin: 'first\r\n' })).toBe('Added alice.\n');
    expect(await site.login('alice', 'first')).toBe('Access-Accept');

    const changed = await site.json('user', 'set', 'ALICE', '--password-file', site.write('password', 'second\n'));
    expect(changed).toMatchObject({ username: 'alice', status: 'bypass', groups: ['vpn', 'staff'] });
    expect(await site.login('alice', 'first')).toBe('Access-Reject');
    expect(await site.login('alice', 'second')).toBe('Access-Accept');

    expect(await site.must('user', 'set', 'alice', '--status', 'disabled')).toBe('Changed alice. Status: disabled.\n');
    expect(await site.login('alice', 'second')).toBe('Access-Reject');
    expect(await site.must('user', 'list', '--status', 'disabled')).toMatch(
      /^USERNAME .*\nalice +default +disabled.*\n$/,
    );

    expect(await site.json('user', 'remove', 'alice')).toEqual({ username: 'alice' });
    expect(await site.cli('user', 'show', 'alice')).toMatchObject({
      status: 1,
      stderr: 'sallyport: there is no user "alice"\n',
    });
    expect(await changesOf('alice')).toEqual(['user_added', ...Array(3).fill('user_changed'), 'user_removed']);
  });

  it('shows a lock, clears it, and resets', async () => {
    const secret = newSecret();
    await site.must('user', 'add', 'bob', '--password-file', '-', { stdin: 'password\n' });
    await site.must('token', 'add', 'bob', '--type', 'hotp', '--secret', secret);
    for (const counter of [5000, 5001, 0])
      expect(await site.login('bob', `password,${hotp(secret, counter)}`)).toBe('Access-Reject');
    expect(await site.must('user', 'show', 'bob')).toMatch(/status: +locked\n.*locked until: .*\nbob-\w+ +hotp/s);

    expect(await site.must('user', 'unlock', 'bob')).toBe('Unlocked bob. Status: active.\n');
    expect(await site.login('bob', `password,${hotp(secret, 0)}`)).toBe('Access-Accept');

    expect(await site.json('user', 'reset', 'bob')).toMatchObject({ enrolled: false, factors: [] });
    expect(await site.login('bob', `password,${hotp(secret, 1)}`)).toBe('Access-Reject');
    expect((await changesOf('bob')).slice(-2)).toEqual(['user_unlocked', 'user_reset']);
  });

  it('imports users who can log in at once', async () => {
    const file = site.write('users.csv', 'username,password,status\ncarol,"pass,word",bypass\n');
    expect(await site.must('user', 'import', file)).toBe('Imported 1 user.\n');
    expect(await site.login('carol', 'pass,word')).toBe('Access-Accept');
  });

  it('says when a local user is left without a password', async () => {
    expect(await site.must('user', 'add', 'dave')).toMatch(/^Added dave.*no password.*--password/);
  });

  it('takes a piped password as PowerShell writes it', async () => {
    const stdin = Buffer.from('\uFEFFpässword\r\n', 'utf16le');
    await site.must('user', 'add', 'erin', '--status', 'bypass', '--password', { stdin });
    expect(await site.login('erin', 'pässword')).toBe('Access-Accept');
  });

  it('does not pass over an empty line to find a password', async () => {
    expect(await site.cli('user', 'add', 'frank', '--password', { stdin: '\nsomething else\n' })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('the password is empty'),
    });
  });
});

describeWith(['slapd'], 'user relink', () => {
  it('gives the tokens to an entry that was made again', async () => {
    const slapd = await startSlapd();
    const site = await vpnSite({ directories: { corp: slapd.directory() } });
    await site.serve();
    const { secret, user } = await site.json('token', 'add', 'carol@example.org', '--type', 'hotp');
    expect(user).toBe('carol');

    const { dn, cn, password } = slapd.users.carol;
    await slapd.modify(`dn: ${dn}\nchangetype: delete\n`);
    await slapd.modify(entry(dn, { objectClass: 'inetOrgPerson', uid: 'carol', cn, sn: 'C', userPassword: password }));
    expect(await site.login('carol', `${password},${hotp(secret, 0)}`)).toBe('Access-Reject');

    expect(await site.must('user', 'relink', 'carol')).toBe('Relinked carol.\n');
    expect(await site.login('carol', `${password},${hotp(secret, 0)}`)).toBe('Access-Accept');
    expect(await site.json('log', '--user', dn, '-n', 3)).toMatchObject([
      { reason: 'identity_changed' },
      { reason: 'user_relinked' },
      { result: 'accepted' },
    ]);
  });
});
