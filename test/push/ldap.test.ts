import { beforeAll, expect, it } from 'vitest';
import { ldapwhoami } from '../support/clients.js';
import { pairDevice } from '../support/device.js';
import { connectLdap } from '../support/ldap-client.js';
import { freePort, waitFor } from '../support/process.js';
import { embedPush } from '../support/push-site.js';
import { startSlapd } from '../support/slapd.js';
import { bulkUser } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const INVALID_CREDENTIALS = 49;
/** Each application has its own client address. */
const FROM = { vpn: '127.0.0.1', loose: '127.0.0.2', twice: '127.0.0.3', numbers: '127.0.0.4', enrol: '127.0.0.5' };

describeWith(['slapd', 'ldapwhoami'], 'a push in an LDAP bind', () => {
  let slapd;
  let site;
  let url;
  let taken = 0;

  beforeAll(async () => {
    slapd = await startSlapd({ bulkUsers: 20 });
    url = `ldap://127.0.0.1:${await freePort()}`;
    const ldap = (name, rest) => ({ clients: [FROM[name]], ...rest });
    site = await embedPush({
      listen: [url],
      directories: { corp: slapd.directory() },
      applications: {
        vpn: { ldap: ldap('vpn'), push_wait: 'challenge' },
        loose: { ldap: ldap('loose'), join_without_station: true },
        twice: { ldap: ldap('twice', { repeat_window: '10s' }) },
        numbers: { ldap: ldap('numbers'), policy: { number_matching: 'either' } },
        enrol: { ldap: ldap('enrol'), policy: { unenrolled: 'enroll' } },
      },
    });
  });

  function newUser() {
    const user = bulkUser(taken++);
    return { ...user, dn: `uid=${user.name},ou=people,${slapd.baseDn}` };
  }

  async function pushUser() {
    const user = newUser();
    return { ...user, device: await site.pair(user) };
  }

  async function bind(user, application = 'vpn', field = user.password) {
    const seen = (await site.records(user)).length;
    const client = await connectLdap(url, { source: FROM[application] });
    const result = client.bind(user.dn, field);
    const record = await waitFor(async () => (await site.records(user))[seen]);
    return { ...record, client, result, code: async () => (await result).code };
  }

  const recorded = (user, reason) => waitFor(async () => (await site.reasons(user)).includes(reason));

  it('binds ldapwhoami as the user on approval', async () => {
    const { dn, password, device } = await pushUser();
    const [result] = await Promise.all([ldapwhoami({ url, dn, password }), device.tap()]);
    expect(result).toMatchObject({ status: 0, stdout: `dn:${dn}\n` });
  });

  it('leaves the connection anonymous on denial', async () => {
    const user = await pushUser();
    const login = await bind(user);
    await user.device.tap('deny');
    expect(await login.code()).toBe(INVALID_CREDENTIALS);
    expect(await login.client.whoAmI()).toBe('');
  });

  it('is not sent for a wrong password', async () => {
    const user = await pushUser();
    expect(await (await bind(user, 'vpn', 'wrong,push')).code()).toBe(INVALID_CREDENTIALS);
    expect(await user.device.requests()).toEqual([]);
  });

  it('is withdrawn when the client hangs up, and still counts', async () => {
    const user = await pushUser();
    for (let count = 1; count <= 3; count++) {
      const { client } = await bind(user);
      const request = await user.device.next();
      client.hangUp();
      await waitFor(async () => (await site.reasons(user)).length === count * 2);
      expect((await site.reasons(user)).at(-1)).toBe('push_abandoned');
      expect((await user.device.answer(request, 'approve')).code).toBe('request_closed');
    }
    expect((await bind(user)).reason).toBe('push_backoff');
  });

  it('is not joined by a second bind', async () => {
    const user = await pushUser();
    const [first, second] = [await bind(user), await bind(user)];
    await user.device.tap();
    expect([await first.code(), await second.code()]).toEqual([0, INVALID_CREDENTIALS]);
    expect(second.reason).toBe('push_in_progress');
  });

  it('goes to the newest bind under join_without_station', async () => {
    const user = await pushUser();
    const [first, second] = [await bind(user, 'loose'), await bind(user, 'loose')];
    await user.device.tap();
    expect([await first.code(), await second.code()]).toEqual([INVALID_CREDENTIALS, 0]);
    expect(await first.client.whoAmI()).toBe('');
  });

  it('waits under join_without_station for a client that hung up to come back', async () => {
    const user = await pushUser();
    (await bind(user, 'loose')).client.hangUp();
    await recorded(user, 'push_abandoned');
    await user.device.tap();
    const again = await bind(user, 'loose');
    expect([again.reason, await again.code()]).toEqual(['push_joined', 0]);
  });

  it('is reused within repeat_window, with the password checked', async () => {
    const user = await pushUser();
    const first = await bind(user, 'twice');
    await user.device.tap();
    expect(await first.code()).toBe(0);
    site.advance(9_999);
    const second = await bind(user, 'twice');
    expect([second.reason, await second.code()]).toEqual(['repeat_window', 0]);
    expect((await bind(user, 'twice', 'wrong')).reason).toBe('wrong_password');
    site.advance(1);
    expect((await bind(user, 'twice')).reason).toBe('push_sent');
  });

  it('suggests repeat_window when the same bind follows at once', async () => {
    const user = await pushUser();
    const first = await bind(user);
    await user.device.tap();
    expect([first.hint, await first.code()]).toEqual([null, 0]);
    expect(await bind(user)).toMatchObject({ reason: 'push_sent', hint: expect.stringContaining('repeat_window') });
  });

  it('matches a typed number, since it can show none', async () => {
    const user = await pushUser();
    expect((await bind(user, 'numbers')).reason).toBe('number_required');
    const login = await bind(user, 'numbers', `${user.password},push:47`);
    await user.device.tap('approve', 47);
    expect(await login.code()).toBe(0);
  });

  it('can be set up from the link in a refusal, under unenrolled: enroll', async () => {
    const user = newUser();
    const { code, diagnostic } = await (await bind(user, 'enrol')).result;
    expect(code).toBe(INVALID_CREDENTIALS);
    const device = await pairDevice(/http\S+/.exec(diagnostic)[0], { clock: site.clock });
    const login = await bind(user, 'enrol');
    await device.tap();
    expect(await login.code()).toBe(0);
  });
});
