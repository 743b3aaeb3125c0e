import { beforeAll, expect, it } from 'vitest';
import { listEmergencies, startEmergency, stopEmergency } from '../../src/admin/emergency.js';
import { setPin } from '../../src/admin/pins.js';
import { HOUR } from '../../src/core/clock.js';
import { at, PASSED, PROMPTED, ruled } from '../support/policy.js';
import { embedRadius, wrongCode } from '../support/radius-site.js';
import { describeStores, newPlace } from '../support/stores.js';

describeStores('an emergency', (kind) => {
  let gate;
  beforeAll(async () => {
    gate = await embedRadius({
      ...(await newPlace(kind)),
      applications: {
        vpn: ruled({ groups: ['guests'], action: 'deny' }),
        staff: { allow_groups: ['staff'] },
        bare: { check_password: false },
        door: { check_password: false, pin: 'before' },
      },
    });
  });

  const start = (order) => startEmergency(gate.admin, { until: '1h', reason: 'Gateway down', ...order });

  it('makes the password enough until its end, and is recorded with each login', async () => {
    const user = await gate.newUser();
    const { until } = await start();
    expect(await gate.lastRecord()).toMatchObject({ result: 'alert', reason: 'emergency_started', actor: 'test' });
    gate.advance(HOUR - 1);
    const hint = `Until ${until}: Gateway down`;
    expect(await gate.login(user.name, user.password)).toMatchObject({ reason: 'emergency', hint });
    expect([await user.tries(wrongCode()), await user.tries(user.next())]).toEqual(['emergency', PASSED]);
    expect(await (await gate.newUser({ token: false })).tries()).toBe('emergency');
    expect(await listEmergencies(gate.admin)).toEqual([{ application: null, until, reason: 'Gateway down' }]);
    gate.advance(1);
    expect([await user.tries(), await user.tries(wrongCode())]).toEqual([PROMPTED, 'wrong_code']);
    expect(await listEmergencies(gate.admin)).toEqual([]);
  });

  it('keeps out whoever is out for another reason', async () => {
    await start();
    const user = await gate.newUser();
    expect(await gate.reason(user.name, 'other')).toBe('wrong_password');
    expect(await user.tries(undefined, at('staff'))).toBe('group_not_allowed');
    expect(await (await gate.newUser({ status: 'locked' })).tries()).toBe('locked_out');
    expect(await (await gate.newUser({ status: 'disabled' })).tries()).toBe('user_disabled');
    expect(await (await gate.newUser({ groups: ['guests'] })).tries()).toBe('policy_denied');
    await stopEmergency(gate.admin);
    expect(await gate.lastRecord()).toMatchObject({ reason: 'emergency_stopped', actor: 'test' });
    expect(await user.tries()).toBe(PROMPTED);
  });

  it('still wants the PIN, and leaves alone an application that checks nothing else', async () => {
    await start();
    const { name } = await gate.newUser();
    expect(await gate.reason(name, wrongCode(), at('bare'))).toBe('wrong_code');
    expect(await gate.reason(name, wrongCode(), at('door'))).toBe('pin_missing');
    await setPin(gate.admin, name, { pin: '739184' });
    expect(await gate.reason(name, '739185', at('door'))).toBe('wrong_pin');
    expect(await gate.reason(name, '739184', at('door'))).toBe('emergency');
    await expect(stopEmergency(gate.admin, 'door')).rejects.toThrow('covers every application');
    await stopEmergency(gate.admin);
  });

  it('covers only the application that it names', async () => {
    const user = await gate.newUser();
    await start({ application: 'bare' });
    expect([await gate.reason(user.name, wrongCode(), at('bare')), await user.tries()]).toEqual([
      'emergency',
      PROMPTED,
    ]);
    await expect(stopEmergency(gate.admin, 'vpn')).rejects.toThrow('there is no emergency for "vpn"');
    await stopEmergency(gate.admin, 'bare');
    expect(await gate.reason(user.name, wrongCode(), at('bare'))).toBe('wrong_code');
  });

  it.each([
    [{ until: '73h' }, 'within the next three days'],
    [{ until: '2020-01-01' }, 'within the next three days'],
    [{ reason: '' }, 'the reason'],
    [{ application: 'portal' }, 'always needs a second factor'],
    [{ application: 'vnp' }, 'no application is named "vnp"'],
    [{ application: '' }, 'no application is named ""'],
  ])('is refused with %j', async (order, message) => {
    await expect(start(order)).rejects.toThrow(message);
    expect(await listEmergencies(gate.admin)).toEqual([]);
  });
});
