import { beforeAll, describe, expect, it } from 'vitest';
import { DAY, HOUR, MINUTE } from '../../src/core/clock.js';
import { BERLIN, NOWHERE, POTSDAM, SYDNEY, writeGeoDatabase } from '../support/geo-database.js';
import { at, PASSED, PROMPTED, ruled } from '../support/policy.js';
import { embedRadius, wrongCode } from '../support/radius-site.js';

const [ALLOWED, DENIED] = ['policy_allowed', 'policy_denied'];
const OFFICE = ['10.1.0.0/16', '2001:db8:1::/48'];
const allow = (conditions) => ({ ...conditions, action: 'allow' });
const deny = (conditions) => ({ ...conditions, action: 'deny' });

let gate;
let anyone;
beforeAll(async () => {
  gate = await embedRadius({
    geoip_file: writeGeoDatabase(),
    time_zone: 'Europe/Berlin',
    policy: {
      lockout: { failures: 4, duration: '1h' },
      rules: [deny({ networks: ['172.16.0.0/12'] })],
      groups: [
        { group: 'strict', lockout: { failures: 1 } },
        { group: 'lax', lockout: { failures: 5, duration: '2h' }, rules: [allow({ networks: ['172.16.2.0/23'] })] },
      ],
    },
    applications: {
      vpn: {},
      layered: {
        policy: {
          lockout: { failures: 2 },
          rules: [{ name: 'lab', networks: ['172.16.0.0/22'] }, deny({ networks: ['172.16.0.0/24'] })],
          groups: [{ group: 'lax', lockout: { failures: 3 }, rules: [deny({ networks: ['172.16.3.0/24'] })] }],
        },
      },
      groups: ruled(deny({ groups: ['guests', 'temps'], except_groups: ['trusted'] })),
      office: ruled(allow({ networks: [...OFFICE, '127.0.0.0/8'] })),
      'office-only': ruled(deny({ except_networks: OFFICE })),
      'not-office': ruled(allow({ except_networks: OFFICE })),
      anywhere: ruled(allow({ networks: ['0.0.0.0/0', '::/0'] })),
      germany: ruled(allow({ countries: ['de'] })),
      'germany-only': ruled(deny({ except_countries: ['DE'] })),
      'not-germany': ruled(allow({ except_countries: ['DE'] })),
      'after-deny': ruled(deny({ countries: ['AU'] }), allow({ except_groups: ['admins'] })),
      travel: ruled(deny({ impossible_travel: true })),
      workdays: ruled(allow({ days: ['mon', 'tue', 'wed', 'thu', 'fri'], hours: '08:00-18:00' })),
      nights: ruled(deny({ hours: '22:00-06:00' })),
      remembering: { policy: { remember: '8h', rules: [deny({ hours: '03:00-04:00' }), { hours: '04:00-05:00' }] } },
      grace: { policy: { enrollment_grace: '7d', rules: [{ countries: ['AU'] }] } },
    },
  });
  anyone = await gate.newUser();
});

const meets = (application, station, user = anyone) => user.tries(undefined, at(application, station));
const goTo = (time) => gate.advance(Date.parse(time) - gate.clock());

describe('a narrower policy', () => {
  it.each([
    ['vpn', [], 4, HOUR],
    ['layered', [], 2, HOUR],
    ['vpn', ['lax'], 5, 2 * HOUR],
    ['layered', ['strict'], 1, HOUR],
    ['layered', ['lax'], 3, 2 * HOUR],
    ['vpn', ['lax', 'strict'], 1, 2 * HOUR],
  ])('overrides key by key: %s locks a member of %j after %i', async (application, groups, failures, duration) => {
    const user = await gate.newUser({ groups });
    for (let count = 0; count < failures; count++)
      expect(await user.tries(wrongCode(), { application })).toBe('wrong_code');
    gate.advance(duration - 1);
    expect(await meets(application, undefined, user)).toBe('locked_out');
    gate.advance(1);
    expect(await meets(application, undefined, user)).toBe(PROMPTED);
  });

  it.each([
    ['vpn', [], '172.16.0.1', DENIED, 'By policy.rules[0]. The login came from 172.16.0.1.'],
    ['layered', [], '172.16.0.1', PROMPTED, ''],
    ['layered', [], '172.17.0.1', DENIED, 'By policy.rules[0]'],
    ['layered', ['lax'], '172.16.2.1', ALLOWED, 'By policy.groups[1].rules[0]'],
    ['layered', ['lax'], '172.16.3.1', DENIED, 'By applications.layered.policy.groups[0].rules[0]'],
  ])('has its rules tried first: %s, %j, %s', async (application, groups, station, reason, hint) => {
    const user = await gate.newUser({ groups });
    const reply = await gate.login(user.name, user.password, at(application, station));
    expect([reply.reason, reply.hint ?? '']).toEqual([reason, expect.stringContaining(hint)]);
  });
});

it.each([
  [[], PROMPTED],
  [['Temps'], DENIED],
  [['guests', 'trusted'], PROMPTED],
])('a rule about groups meets a member of %j with %s', async (groups, reason) => {
  expect(await meets('groups', undefined, await gate.newUser({ groups }))).toBe(reason);
});

it('deny stops a right code, spends nothing, and holds for the status bypass too', async () => {
  const user = await gate.newUser();
  const code = user.next();
  expect(await user.tries(code, at('vpn', '172.16.0.1'))).toBe(DENIED);
  expect(await user.tries(code)).toBe(PASSED);
  expect(await meets('vpn', '172.16.0.1', await gate.newUser({ status: 'bypass' }))).toBe(DENIED);
});

it('allow lets in no wrong password, and nobody disabled or locked', async () => {
  expect(await gate.reason(anyone.name, 'other', at('office', '10.1.0.1'))).toBe('wrong_password');
  expect(await meets('office', '10.1.0.1', await gate.newUser({ status: 'disabled' }))).toBe('user_disabled');
  expect(await meets('office', '10.1.0.1', await gate.newUser({ status: 'locked' }))).toBe('locked_out');
});

describe("the end user's address", () => {
  it.each([
    ...['10.1.2.3', '10.1.2.3[4500]', '10.1.2.3=500', '10.1.2.3:443', 'ip:source-ip=10.1.2.3', '::ffff:10.1.2.3'],
    ...['2001:DB8:1::5', '[2001:db8:1::5]:443', '2001:db8:1::5[4500]'],
  ])('is read from %s', async (station) => {
    expect([await meets('office', station), await meets('office-only', station)]).toEqual([ALLOWED, PROMPTED]);
    expect(await meets('not-office', station)).toBe(PROMPTED);
  });

  it.each(['10.2.0.1', '2001:db8:2::5', 'fe80::1%eth0'])('%s lies outside', async (station) => {
    expect([await meets('office', station), await meets('office-only', station)]).toEqual([PROMPTED, DENIED]);
    expect(await meets('not-office', station)).toBe(ALLOWED);
  });

  it.each([
    ...[undefined, '00-11-22-33-44-55', '00:11:22:33:44:55', '0.0.0.0', '::', '167837953', '10.1', '012.1.2.3'],
    ...['10.1.2.3.example.org', '10.1.2.3, 192.0.2.7', '10.1.2.300'],
  ])("is unknown in %s, and earns nothing, though the client's own is listed", async (station) => {
    for (const application of ['office', 'not-office', 'anywhere', 'germany', 'not-germany', 'after-deny'])
      expect([application, await meets(application, station)]).toEqual([application, PROMPTED]);
    expect([await meets('office-only', station), await meets('germany-only', station)]).toEqual([DENIED, DENIED]);
  });

  it('is that of the first request, whatever the answer to a prompt names', async () => {
    const user = await gate.newUser();
    const inside = await gate.login(user.name, user.password, at('office-only', '10.1.0.1'));
    expect(await gate.reason(user.name, user.next(), at('office-only', null, { state: inside.state }))).toBe(PASSED);
    const { state } = await gate.login(user.name, user.password, at('office', BERLIN));
    expect(await gate.reason(user.name, wrongCode(), at('office', '10.1.0.1', { state }))).toBe('wrong_code');
  });

  it.each([
    [BERLIN, [ALLOWED, PROMPTED, PROMPTED, ALLOWED]],
    [SYDNEY, [PROMPTED, DENIED, ALLOWED, DENIED]],
    [NOWHERE, [PROMPTED, DENIED, PROMPTED, ALLOWED]],
    ['c000:207::1', [PROMPTED, DENIED, PROMPTED, ALLOWED]],
  ])('%s is looked up for its country', async (station, reasons) => {
    const met = [];
    for (const name of ['germany', 'germany-only', 'not-germany', 'after-deny']) met.push(await meets(name, station));
    expect(met).toEqual(reasons);
  });
});

describe('impossible travel', () => {
  it('matches until a flight could have arrived', async () => {
    const user = await gate.newUser();
    const logsIn = (station, application = 'travel') => user.tries(user.next(), at(application, station));
    expect([await logsIn(BERLIN, 'vpn'), await logsIn(POTSDAM), await logsIn(NOWHERE)]).toEqual([
      PASSED,
      PASSED,
      PASSED,
    ]);
    gate.advance(15 * HOUR);
    expect(await logsIn(SYDNEY)).toBe(DENIED);
    gate.advance(2 * HOUR);
    expect([await logsIn(SYDNEY), await logsIn(BERLIN)]).toEqual([PASSED, DENIED]);
  });

  it('cannot be used by someone with only the password to shut the user out', async () => {
    const user = await gate.newUser();
    expect(await user.tries(wrongCode(), at('travel', SYDNEY))).toBe('wrong_code');
    expect(await meets('not-germany', SYDNEY, user)).toBe(ALLOWED);
    expect(await user.tries(user.next(), at('travel', BERLIN))).toBe(PASSED);
  });
});

// Berlin's clocks go forward on Sunday 31 March 2030, and back on Sunday 27 October.
it.each([
  ['2030-03-29T06:59Z', 'workdays', PROMPTED],
  ['2030-03-29T07:00Z', 'workdays', ALLOWED],
  ['2030-03-29T16:59Z', 'workdays', ALLOWED],
  ['2030-03-29T17:00Z', 'workdays', PROMPTED],
  ['2030-03-30T12:00Z', 'workdays', PROMPTED],
  ['2030-04-01T05:59Z', 'workdays', PROMPTED],
  ['2030-04-01T06:00Z', 'workdays', ALLOWED],
  ['2030-04-01T16:00Z', 'workdays', PROMPTED],
  ['2030-10-26T19:59Z', 'nights', PROMPTED],
  ['2030-10-26T20:00Z', 'nights', DENIED],
  ['2030-10-26T22:00Z', 'nights', DENIED],
  ['2030-10-27T04:59Z', 'nights', DENIED],
  ['2030-10-27T05:00Z', 'nights', PROMPTED],
])('at %s the rule about %s gives %s', async (time, application, reason) => {
  goTo(time);
  expect(await meets(application)).toBe(reason);
});

it('a remembered login stands only under the rule that it passed', async () => {
  const user = await gate.newUser();
  goTo('2030-12-01T01:00Z');
  expect(await user.tries(user.next(), at('remembering', BERLIN))).toBe(PASSED);
  const hourly = [];
  for (let hour = 2; hour <= 5; hour++, gate.advance(HOUR)) hourly.push(await meets('remembering', BERLIN, user));
  expect(hourly).toEqual(['remembered', DENIED, PROMPTED, 'remembered']);
});

describe('enrollment_grace', () => {
  it('runs from the first right password, and is not renewed', async () => {
    const user = await gate.newUser({ token: false });
    await gate.login(user.name, 'other', at('grace'));
    gate.advance(30 * DAY);
    expect(await meets('grace', BERLIN, user)).toBe('enrollment_grace');
    gate.advance(7 * DAY - MINUTE);
    expect(await meets('grace', BERLIN, user)).toBe('enrollment_grace');
    gate.advance(MINUTE);
    expect([await meets('grace', BERLIN, user), await meets('grace', BERLIN, user)]).toEqual([
      'unenrolled',
      'unenrolled',
    ]);
  });

  it('holds neither under a rule, nor elsewhere, nor once the user has a token', async () => {
    const user = await gate.newUser({ token: false });
    expect(await meets('grace', BERLIN, user)).toBe('enrollment_grace');
    expect([await meets('grace', SYDNEY, user), await meets('vpn', BERLIN, user)]).toEqual([
      'unenrolled',
      'unenrolled',
    ]);
    await gate.enrol(user.name);
    expect(await meets('grace', BERLIN, user)).toBe(PROMPTED);
  });
});
