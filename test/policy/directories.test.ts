// Policy, PINs and realms with a real directory behind them.
import { beforeAll, describe, expect, it } from 'vitest';
import { explain } from '../../src/admin/explain.js';
import { setPin } from '../../src/admin/pins.js';
import { addToken } from '../../src/admin/tokens.js';
import { addUser } from '../../src/admin/users.js';
import { openAdmin } from '../support/admin.js';
import { connectLdap } from '../support/ldap-client.js';
import { hotp, newSecret } from '../support/otp.js';
import { at, converse, PASSED, PROMPTED, reasonsOf, ruled } from '../support/policy.js';
import { freePort } from '../support/process.js';
import { embedPush } from '../support/push-site.js';
import { startSlapd } from '../support/slapd.js';
import { bulkUser } from '../support/slapd-entries.js';
import { describeWith } from '../support/tools.js';

const [SUCCESS, INVALID_CREDENTIALS] = [0, 49];
const FROM = { both: '127.0.0.2', door: '127.0.0.3', office: '127.0.0.4' };
const PIN = '739184';

describeWith(['slapd'], 'with a directory', () => {
  let slapd;
  let gate;
  let url;
  let taken = 1;

  beforeAll(async () => {
    slapd = await startSlapd({ bulkUsers: 12 });
    url = `ldap://127.0.0.1:${await freePort()}`;
    const over = (name) => ({ directory: 'corp', ldap: { clients: [FROM[name]] } });
    gate = await embedPush({
      listen: [url],
      directories: { corp: slapd.directory(), guests: { type: 'local', realm: 'guests' } },
      applications: {
        vpn: { directory: 'corp', realms: { guests: 'guests', staff: 'corp' }, exempt_users: [bulkUser(0).name] },
        both: { ...over('both'), ...ruled({ steps: [['hotp'], ['push']] }) },
        door: { ...over('door'), check_password: false, pin: 'after' },
        office: { ...over('office'), ...ruled({ networks: ['127.0.0.0/8'], action: 'allow' }) },
      },
    });
  });

  async function newUser() {
    const user = bulkUser(taken++);
    return { ...user, ...(await gate.enrol(user.name)) };
  }

  async function bind({ name }, application, field) {
    const client = await connectLdap(url, { source: FROM[application] });
    const { code } = await client.bind(`uid=${name},ou=people,${slapd.baseDn}`, field);
    return [code, (await gate.lastRecord()).reason];
  }

  describe('an LDAP bind', () => {
    it('passes two steps as a code and then a push, and no other way', async () => {
      const user = await newUser();
      const device = await gate.pair(user);
      for (const field of [user.password, `${user.password},push`])
        expect(await bind(user, 'both', field)).toEqual([INVALID_CREDENTIALS, 'factor_required']);
      for (const [decision, ...end] of [
        ['deny', INVALID_CREDENTIALS, 'push_denied'],
        ['approve', SUCCESS, PASSED],
      ]) {
        const [result] = await Promise.all([
          bind(user, 'both', `${user.password},${user.next()}`),
          device.tap(decision),
        ]);
        expect(result).toEqual(end);
      }
    });

    it('takes a PIN, unless it is due', async () => {
      const user = await newUser();
      await setPin(gate.admin, user.name, { pin: PIN });
      const code = user.next();
      expect(await bind(user, 'door', code)).toEqual([INVALID_CREDENTIALS, 'wrong_pin']);
      expect(await bind(user, 'door', PIN)).toEqual([INVALID_CREDENTIALS, 'factor_required']);
      expect(await bind(user, 'door', code + PIN)).toEqual([SUCCESS, PASSED]);
      await setPin(gate.admin, user.name, { pin: PIN, temporary: true });
      expect(await bind(user, 'door', user.next() + PIN)).toEqual([INVALID_CREDENTIALS, 'pin_expired']);
    });

    it("is not allowed for the client's own address", async () => {
      const user = await newUser();
      expect(await bind(user, 'office', user.password)).toEqual([INVALID_CREDENTIALS, 'factor_required']);
    });

    it('cannot be explained as coming from an address', async () => {
      const admin = await openAdmin({ listen: [url], applications: { wiki: { ldap: { clients: [FROM.both] } } } });
      await expect(explain(admin, 'ann', { from: '10.0.0.1' })).rejects.toThrow('"wiki" never knows it');
    });
  });

  describe('realms', () => {
    async function guestNamed({ name }) {
      const [admin, secret, password] = [{ ...gate.admin, realm: 'guests' }, newSecret(), 'password-of-a-guest'];
      await addUser(admin, name, { password });
      await addToken(admin, name, { type: 'hotp', secret });
      return { name: `${name}@guests`, password, code: (counter) => hotp(secret, counter) };
    }

    it('keep two people of one name apart, and their prompts too', async () => {
      const user = await newUser();
      const guest = await guestNamed(user);
      const reply = await gate.login(`GUESTS\\${user.name}`, `${guest.password},${guest.code(0)}`);
      expect(reply.record).toMatchObject({ reason: PASSED, realm: 'guests', userName: user.name });
      expect(await gate.reason(guest.name, user.password)).toBe('wrong_password');
      expect(await gate.reason(`${user.name}@other`, user.password)).toBe('foreign_domain');
      expect(await gate.reason(`${user.name}@staff`, `${user.password},${guest.code(1)}`)).toBe('wrong_code');

      const { state } = await gate.login(guest.name, guest.password);
      for (const name of [user.name, `${user.name}@staff`])
        for (const code of [guest.code(1), user.next()])
          expect(await gate.reason(name, code, { state })).toBe('challenge_invalid');
      expect(await gate.reason(guest.name, guest.code(1), { state })).toBe(PASSED);
      const replies = await converse(gate, `staff\\${user.name}`, [user.password, user.next()]);
      expect(reasonsOf(replies)).toEqual([PROMPTED, PASSED]);
    });

    it("exempt only the user of the application's own realm", async () => {
      const user = bulkUser(0);
      const guest = await guestNamed(user);
      expect(await gate.reason(`${user.name}@staff`, user.password, at('vpn'))).toBe('exempt_user');
      expect(await gate.reason(guest.name, guest.password)).toBe(PROMPTED);
      expect((await explain(gate.admin, guest.name, { application: 'vpn' })).decision).toBe('second_factor');
    });
  });
});
