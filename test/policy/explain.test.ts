import { beforeAll, expect, it } from 'vitest';
import { explain } from '../../src/admin/explain.js';
import { setPin } from '../../src/admin/pins.js';
import { addToken } from '../../src/admin/tokens.js';
import { addUser } from '../../src/admin/users.js';
import { loadConfig } from '../../src/config/load.js';
import { openAdmin } from '../support/admin.js';
import { BERLIN, SYDNEY, writeGeoDatabase } from '../support/geo-database.js';
import { at, PROMPTED, ruled } from '../support/policy.js';
import { embedPush } from '../support/push-site.js';
import { createSite } from '../support/sallyport.js';
import { describeStores, dump, newPlace } from '../support/stores.js';

const TABLES = ['users', 'tokens', 'audit', 'challenges', 'pushes', 'marks', 'invitations'];
const PIN = '739184';
const policy = {
  rules: [
    { name: 'office', networks: ['10.0.0.0/8'], action: 'allow' },
    { countries: ['AU'], action: 'deny' },
  ],
  groups: [{ group: 'admins', rules: [{ name: 'admins', steps: [['hotp'], ['push']] }] }],
};

describeStores('explain', (kind) => {
  let gate;
  let place;
  beforeAll(async () => {
    place = await newPlace(kind);
    gate = await embedPush({
      ...place,
      geoip_file: writeGeoDatabase(),
      policy,
      applications: {
        vpn: { push_wait: 'challenge' },
        staff: { allow_groups: ['staff'] },
        enrol: { policy: { unenrolled: 'enroll' } },
        grace: { policy: { enrollment_grace: '1d' } },
        door: { check_password: false, pin: 'before' },
        nights: ruled({ hours: '22:00-23:00', action: 'deny' }),
      },
    });
  });

  const withPin = async () => {
    const user = await gate.newUser();
    await setPin(gate.admin, user.name, { pin: PIN });
    return { ...user, password: PIN };
  };
  const person = (settings) => () => gate.newUser(settings);

  const situations = [
    [PROMPTED, 'second_factor', 'vpn', BERLIN, person()],
    ['push_sent', 'second_factor', 'vpn', BERLIN, () => gate.pushUser()],
    ['policy_allowed', 'allow', 'vpn', '10.0.0.1', person()],
    ['policy_denied', 'deny', 'vpn', SYDNEY, person()],
    ['factor_not_allowed', 'deny', 'vpn', '10.0.0.1', person({ groups: ['admins'] })],
    ['bypass_status', 'allow', 'vpn', undefined, person({ status: 'bypass' })],
    ['locked_out', 'deny', 'vpn', undefined, person({ status: 'locked' })],
    ['unenrolled', 'deny', 'vpn', undefined, person({ token: false })],
    ['unknown_user', 'deny', 'vpn', undefined, () => ({ name: 'nobody', password: 'any' })],
    ['group_not_allowed', 'deny', 'staff', undefined, person()],
    ['enroll_link_given', 'enroll', 'enrol', undefined, person({ token: false })],
    ['enrollment_grace', 'allow', 'grace', undefined, person({ token: false })],
    ['pin_missing', 'deny', 'door', undefined, person()],
    [PROMPTED, 'second_factor', 'door', undefined, withPin],
  ];

  it('foretells what a login meets, and changes nothing', async () => {
    const users = [];
    for (const situation of situations) users.push(await situation.at(-1)());
    const before = await dump(place, TABLES);
    for (const [index, [reason, decision, application, from]] of situations.entries()) {
      const told = await explain(gate.admin, users[index].name, { application, from });
      expect(told).toMatchObject({ decision, reason: decision === 'second_factor' ? PROMPTED : reason });
    }
    expect(await dump(place, TABLES)).toEqual(before);
    for (const [index, [reason, , application, from]] of situations.entries())
      expect(await gate.reason(users[index].name, users[index].password, at(application, from))).toBe(reason);
  });

  it('names the rule, the place and the factors', async () => {
    const { name } = await gate.pushUser({ groups: ['admins'] });
    expect(await explain(gate.admin, name, { application: 'vpn', from: BERLIN })).toMatchObject({
      ...{ rule: 'policy.groups[0].rules[0] (admins)', group_policies: ['policy.groups[0] (admins)'] },
      ...{ needs: [['hotp'], ['push']], address: BERLIN, country: 'DE', groups: ['admins'] },
    });
  });

  it('looks at another time, and at the portal', async () => {
    const { name } = await gate.newUser();
    const decision = async (options) => (await explain(gate.admin, name, options)).decision;
    expect(await decision({ application: 'nights', at: '2030-01-05T22:30Z' })).toBe('deny');
    expect(await decision({ application: 'nights', at: '1h' })).toBe('second_factor');
    expect(await decision({ application: 'portal', from: '10.0.0.1' })).toBe('second_factor');
    await expect(decision({})).rejects.toThrow('name an application; there are vpn, staff');
    await expect(decision({ application: 'vpn', from: 'home' })).rejects.toThrow('"home" is not an IP address');
  });
});

it('the command line explains a login, in an emergency too', async () => {
  const admin = await openAdmin();
  await addUser(admin, 'ann', {});
  await addToken(admin, 'ann', {});
  const site = createSite({
    data_dir: admin.config.data_dir,
    listen: ['radius://127.0.0.1'],
    policy: { factors: ['totp', 'push'] },
    applications: { vpn: { radius: { clients: ['127.0.0.1'], secret: 'a-secret-that-is-long-enough' } } },
  });
  expect((await site.must('explain', 'ann', '--from', '10.0.0.1')).split(/\n/)).toEqual([
    'At vpn, ann needs a second factor.',
    "rule:     none matched, so the policy's factors apply",
    'needs:    one of totp, push',
    'has:      totp',
    'address:  10.0.0.1',
    '',
  ]);
  expect(await site.must('emergency', 'start', '--for', '1h', '--reason', 'Drill')).toContain(
    'no second factor is needed',
  );
  expect(await explain({ ...admin, config: loadConfig(site.configFile, {}).config }, 'ann', {})).toMatchObject({
    decision: 'allow',
    reason: 'emergency',
  });
});
