import { beforeAll, expect, it } from 'vitest';
import { oathtool, pamtester, radclient } from '../support/clients.js';
import { newSecret } from '../support/otp.js';
import { SECRET, serveRadius } from '../support/radius-site.js';
import { startSlapd } from '../support/slapd.js';
import { describeWith } from '../support/tools.js';

describeWith(['slapd', 'radclient', 'pamtester', 'oathtool'], 'real RADIUS clients against OpenLDAP', () => {
  let slapd;
  let gate;
  const typed = [];
  beforeAll(async () => {
    slapd = await startSlapd();
    gate = await serveRadius({
      log_level: 'debug',
      directories: { main: slapd.directory({ urls: [slapd.ldapsUrl], ca_file: slapd.caFile }) },
      // Debian's pam_radius sends no Message-Authenticator.
      applications: { vpn: {}, sallyport: { radius: { require_message_authenticator: false } } },
    });
  });

  async function codeFor(name, type = 'totp') {
    const secret = newSecret();
    await gate.site.must('token', 'add', name, '--type', type, '--secret', secret);
    const code = await oathtool(secret, type === 'hotp' ? { counter: 0 } : {});
    typed.push(secret, code);
    return code;
  }

  it('radclient logs in with password and code, once', async () => {
    const { name, password } = slapd.users.alice;
    const request = { 'User-Name': name, 'User-Password': `${password},${await codeFor(name)}` };
    expect((await radclient(gate.target, request)).code).toBe('Access-Accept');
    expect((await radclient(gate.target, request)).code).toBe('Access-Reject');
    expect((await gate.site.json('log', '--user', name)).slice(-2)).toMatchObject([
      { result: 'accepted', reason: 'second_factor_passed', factor: 'totp', application: 'vpn', source: '127.0.0.1' },
      { result: 'denied', reason: 'code_replayed' },
    ]);
  });

  it('radclient answers a challenge', async () => {
    const { name, password } = slapd.users.bob;
    const code = await codeFor(name, 'hotp');
    const prompt = await radclient(gate.target, { 'User-Name': name, 'User-Password': password });
    expect(prompt).toMatchObject({ code: 'Access-Challenge', attributes: { 'Reply-Message': ['Enter your code: '] } });
    const answer = { 'User-Name': name, 'User-Password': code, State: prompt.attributes.State };
    expect((await radclient(gate.target, answer)).code).toBe('Access-Accept');
  });

  it('radclient gets an answer to Status-Server', async () => {
    expect((await radclient({ ...gate.target, command: 'status' })).code).toBe('Access-Accept');
  });

  it.each([
    ['CHAP-Password', 'CHAP'],
    ['MS-CHAP-Password', 'MS-CHAP'],
  ])('radclient with %s is rejected, and the record names the fix', async (attribute, method) => {
    const { name, password } = slapd.users.alice;
    expect((await radclient(gate.target, { 'User-Name': name, [attribute]: password })).code).toBe('Access-Reject');
    const { reason, hint } = await gate.lastRecord();
    expect(reason).toBe('unsupported_method');
    expect(hint).toMatch(new RegExp(`used ${method},.*PAP`));
  });

  it('pam_radius logs in through a challenge, and not with a spent code or a wrong password', async () => {
    const { name, password } = slapd.users.carol;
    const code = await codeFor(name);
    expect(await pamtester(gate.target, name, password, code)).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('Enter your code'),
    });
    expect((await pamtester(gate.target, name, password, code)).status).toBe(1);
    expect((await gate.lastRecord()).reason).toBe('code_replayed');
    expect((await pamtester(gate.target, name, 'mistyped-password', code)).status).toBe(1);
    expect((await gate.lastRecord()).reason).toBe('wrong_password');
  });

  it('leaves no password, code or secret in the log or the audit record', async () => {
    const { name, password } = slapd.users.cyclic;
    const code = await codeFor(name);
    await gate.login(name, `mistyped-password,${code}`);
    await gate.login(name, `${password},9081726`);
    await gate.login('nobody', `${password},${code}`);
    const { state } = await gate.login(name, password);
    await gate.login(name, code, { state });
    await gate.unanswered(gate.request(name, `${password},${code}`, { signed: false }));
    await slapd.stop();
    await gate.unanswered(gate.request(name, `${password},${code}`));
    await gate.daemon.stop();

    const written = gate.daemon.output() + (await gate.site.must('log', '--json'));
    expect(written).toContain('directory_unavailable');
    const passwords = [slapd.reader, ...Object.values(slapd.users)].map((user) => user.password);
    for (const secret of [...typed, ...passwords, 'mistyped-password', '9081726', state.toString(), SECRET]) {
      expect(written).not.toMatch(new RegExp(`\\b${secret}\\b`));
    }
  });
});
