import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { beginEap, eapolTest, peapGtc, ttlsPap } from '../support/eap.js';
import { msChapAttributes } from '../support/ms-chap.js';
import { mustRun, scratchFolder, waitFor } from '../support/process.js';
import { embedPush } from '../support/push-site.js';
import { wrongCode } from '../support/radius-site.js';
import { startSlapd } from '../support/slapd.js';
import { bulkUser } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const TTLS = { eap: 'TTLS', phase2: 'auth=PAP' };
const PEAP = { eap: 'PEAP', phase2: 'auth=GTC' };

/** A root, eight intermediates and a leaf: more than one RADIUS packet could hold. */
async function longChain() {
  const folder = scratchFolder('chain');
  const file = (name) => join(folder, name);
  const chain = [];
  for (let depth = 0; depth < 10; depth++) {
    const issuer = depth > 0 ? ['-CA', file(`${depth - 1}.pem`), '-CAkey', file(`${depth - 1}.key`)] : [];
    await mustRun('openssl', [
      ...['req', '-x509', '-nodes', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', ...issuer],
      ...[
        '-subj',
        `/O=${'o'.repeat(60)}/CN=level ${depth}`,
        '-keyout',
        file(`${depth}.key`),
        '-out',
        file(`${depth}.pem`),
      ],
    ]);
    if (depth > 0) chain.unshift(readFileSync(file(`${depth}.pem`)));
  }
  writeFileSync(file('chain.pem'), Buffer.concat(chain));
  return { caFile: file('0.pem'), tls: { cert_file: file('chain.pem'), key_file: file('9.key') } };
}

describeWith(['slapd', 'eapol_test', 'openssl'], 'EAP tunnels that end here', () => {
  let slapd;
  let site;
  let chain;
  let taken = 0;

  beforeAll(async () => {
    [slapd, chain] = await Promise.all([startSlapd({ bulkUsers: 30 }), longChain()]);
    site = await embedPush({
      tls: chain.tls,
      directories: { corp: slapd.directory() },
      applications: { vpn: {}, prompting: { mode: 'challenge' }, off: { radius: { eap: 'off' } } },
    });
  });

  async function newUser() {
    const user = bulkUser(taken++);
    return { ...user, ...(await site.enrol(user.name)) };
  }

  /** Gives what the client made of it, and the last reason. */
  async function connect(network, { name }, password, options) {
    const settings = { ca_cert: chain.caFile, anonymous_identity: 'anonymous', identity: name, password, ...network };
    const { result } = await eapolTest(site.target, settings, options);
    return `${result}, ${(await site.lastRecord()).reason}`;
  }

  describe.each([
    ['EAP-TTLS/PAP', TTLS],
    ['PEAP-GTC', PEAP],
  ])('%s', (_, method) => {
    it('takes a code once, and no wrong code or password', async () => {
      const user = await newUser();
      const code = user.next();
      expect(await connect(method, user, `wrong,${code}`)).toBe('rejected, wrong_password');
      expect(await connect(method, user, `${user.password},${wrongCode()}`)).toBe('rejected, wrong_code');
      expect(await connect(method, user, `${user.password},${code}`)).toBe('keys match, second_factor_passed');
      expect(await connect(method, user, `${user.password},${code}`)).toBe('rejected, code_replayed');
    });

    it.each([
      ['approve', 'keys match, second_factor_passed'],
      ['deny', 'rejected, push_denied'],
    ])('asks the device of the inner name, and ends as it says: %s', async (decision, ending) => {
      const user = await newUser();
      const device = await site.pair(user);
      const outer = { ...method, anonymous_identity: 'bob' };
      expect((await Promise.all([connect(outer, user, user.password), device.tap(decision)]))[0]).toBe(ending);
    });

    it("puts together the client's small fragments", async () => {
      const user = await newUser();
      expect(await connect({ ...method, fragment_size: 50 }, user, `${user.password},${user.next()}`)).toBe(
        'keys match, second_factor_passed',
      );
    });

    it('says so when the client does not trust the certificate', async () => {
      const distrustful = { ...method, ca_cert: createAuthority('Another CA').caFile };
      expect(await connect(distrustful, { name: 'alice' }, 'password')).toBe('rejected, eap_failed');
      expect((await site.lastRecord()).hint).toMatch(/does not trust the certificate/);
    });
  });

  it('prompts for the code in PEAP-GTC', async () => {
    const user = await newUser();
    const answers = [user.password, user.next()];
    const attempt = async () => (await peapGtc(site, user.name, answers, { application: 'prompting' })).code;
    expect([await attempt(), await attempt()]).toEqual(['Access-Accept', 'Access-Reject']);
    expect(await site.reasons(user)).toEqual([
      'code_requested',
      'second_factor_passed',
      'code_requested',
      'code_replayed',
    ]);
  });

  it('prompts for the code in EAP-TTLS under mode: challenge', async () => {
    const user = await newUser();
    const attempt = (code) => ttlsPap(site, user.name, [user.password, code], { application: 'prompting' });
    expect(await attempt(wrongCode())).toMatchObject({ code: 'Access-Reject' });
    const reply = await attempt(user.next());
    expect(reply).toMatchObject({ code: 'Access-Accept', prompts: [expect.stringMatching(/code/)] });
    expect(reply.all('User-Name').join()).toBe(user.name);
    expect(await site.reasons(user)).toEqual([
      'code_requested',
      'wrong_code',
      'code_requested',
      'second_factor_passed',
    ]);
  });

  it('counts nothing against a client that answers the prompt with its saved password', async () => {
    const user = await newUser();
    expect(await connect(PEAP, user, user.password)).toBe('rejected, factor_required');
    expect((await site.lastRecord()).hint).toMatch(/saved password/);
    expect(await site.failures(user.name)).toBe(0);
  });

  it('refuses a password alone in EAP-TTLS, which cannot prompt', async () => {
    const user = await newUser();
    expect(await connect(TTLS, user, user.password)).toBe('rejected, factor_required');
  });

  it.each([
    ['EAP-MSCHAPv2', { eap: 'MSCHAPV2' }],
    ['PEAP with EAP-MSCHAPv2 inside', { eap: 'PEAP', phase2: 'auth=MSCHAPV2' }],
    ['EAP-TTLS with something other than PAP inside', { eap: 'TTLS', phase2: 'auth=MSCHAPV2' }],
  ])('refuses %s, names the fix, and counts no failure', async (name, method) => {
    const user = await newUser();
    expect(await connect(method, user, user.password)).toBe('rejected, unsupported_method');
    expect((await site.lastRecord()).hint).toMatch(new RegExp(`used ${name}, .* Set it to EAP-TTLS/PAP`));
    expect(await site.failures(user.name)).toBe(0);
  });

  it('refuses MS-CHAPv2, names the fix, and counts no failure', async () => {
    const { name } = await newUser();
    expect(await site.login(name, undefined, { attributes: msChapAttributes(name) })).toMatchObject({
      reason: 'unsupported_method',
      hint: expect.stringMatching(/MS-CHAPv2.*Set it to PAP/),
    });
    expect(await site.failures(name)).toBe(0);
  });

  it('refuses all EAP where it is off', async () => {
    const user = await newUser();
    const field = `${user.password},${user.next()}`;
    expect(await connect(TTLS, user, field, { application: 'off' })).toBe('rejected, unsupported_method');
  });

  it('finishes a PEAP login whose push is approved while the daemon drains, and begins no other', async () => {
    const [user, latecomer, client] = [await newUser(), await newUser(), await site.newClient()];
    const device = await site.pair(user);
    const ending = connect(PEAP, user, user.password);
    await waitFor(async () => (await site.reasons(user)).includes('push_sent'));
    const stopped = site.daemon.stop();
    const field = `${latecomer.password},${latecomer.next()}`;
    await client.send(client.build({ username: latecomer.name, password: field }), { timeout: 0 });
    await client.send(client.build({ code: 'Status-Server' }), { timeout: 0 });
    await beginEap(site, latecomer.name, { via: client, timeout: 0 });
    await device.tap();
    expect(await ending).toBe('keys match, second_factor_passed');
    await stopped;
    expect([client.received, await site.reasons(latecomer)]).toEqual([[], []]);
  });
});
