import type { EmergencyView } from '../core/admin-views.js';
import { DAY, isoTime } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { nameFault } from '../core/names.js';
import { type Emergency, EVERY_APPLICATION } from '../store/emergencies.js';
import { type Admin, recordChange } from './admin.js';
import { applicationNamed } from './applications.js';
import { parseTime } from './parse-time.js';

const LONGEST = 3 * DAY;

/** Makes a password alone enough, until a time that must be given. */
export async function startEmergency(
  admin: Admin,
  order: { application?: string; until: string; reason: string },
): Promise<EmergencyView> {
  const { store, clock, actor } = admin;
  const named = order.application === undefined ? undefined : applicationNamed(admin, order.application);
  if (named === admin.config.portal) throw new Refusal('invalid', 'the portal always needs a second factor');
  const expiresAt = parseTime(order.until, clock());
  if (expiresAt <= clock() || expiresAt > clock() + LONGEST)
    throw new Refusal('invalid', 'an emergency must end within the next three days');
  const fault = nameFault(order.reason);
  if (fault) throw new Refusal('invalid', `the reason ${fault}`);

  const emergency = { application: named?.name ?? EVERY_APPLICATION, reason: order.reason, expiresAt };
  await store.write(async ({ emergencies, audit }) => {
    await emergencies.declare(emergency);
    const hint = `Until ${isoTime(expiresAt)}: ${order.reason}`;
    await audit.add({
      time: clock(),
      result: 'alert',
      reason: 'emergency_started',
      application: named?.name,
      actor,
      hint,
    });
  });
  return viewOf(emergency);
}

/** Ends that of one application, or all of them. */
export function stopEmergency(admin: Admin, application?: string): Promise<EmergencyView[]> {
  return admin.store.write(async (tables) => {
    const current = await tables.emergencies.current(admin.clock());
    const ending = current.filter((one) => one.application === (application ?? one.application));
    if (application !== undefined && current.some((one) => one.application === EVERY_APPLICATION))
      throw new Refusal('conflict', 'an emergency covers every application; stop it without naming one');
    if (ending.length === 0)
      throw new Refusal('not_found', `there is no emergency${application ? ` for "${application}"` : ''}`);
    for (const one of ending) {
      await tables.emergencies.end(one.application);
      await recordChange(
        admin,
        tables,
        'emergency_stopped',
        undefined,
        `For ${one.application || 'every application'}.`,
      );
    }
    return ending.map(viewOf);
  });
}

export async function listEmergencies({ store, clock }: Admin): Promise<EmergencyView[]> {
  return (await store.read.emergencies.current(clock())).map(viewOf);
}

function viewOf({ application, expiresAt, reason }: Emergency): EmergencyView {
  return { application: application || null, until: isoTime(expiresAt), reason };
}
