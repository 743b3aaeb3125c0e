import { Refusal } from '../core/errors.js';
import { MUST_CHANGE, NO_PIN, pinFault, withPin } from '../factors/pin.js';
import { revokeTrust } from '../login/revoke.js';
import { type Admin, recordChange } from './admin.js';
import { ensureRecord, linkedSubject } from './lookup.js';
import { type UserView, userView } from './views.js';

/** A `temporary` PIN must be replaced at the next login. With `ask`, a code alone leads to choosing one. */
export type PinOrder = { pin: string; temporary?: boolean } | 'ask' | 'remove';

export async function setPin(admin: Admin, name: string, order: PinOrder): Promise<UserView> {
  const { store, config, clock } = admin;
  const fault = typeof order === 'object' ? pinFault(order.pin, config.pins) : undefined;
  if (fault) throw new Refusal('invalid', fault);
  const subject = await linkedSubject(admin, name);
  const changed = await store.write(async (tables) => {
    const { user } = await ensureRecord(admin, tables, subject);
    // A first PIN leaves the user's enrolment link working.
    if (user.pinSetAt !== null) await revokeTrust(tables, user, clock());
    const [changes, hint] =
      typeof order === 'object'
        ? [
            withPin(user, order.pin, store.vault, order.temporary ? MUST_CHANGE : clock()),
            order.temporary ? 'Set, to be replaced.' : 'Set.',
          ]
        : order === 'ask'
          ? [{ sealedPin: null, pinSetAt: MUST_CHANGE }, 'To be chosen at the next login.']
          : [NO_PIN, 'Removed.'];
    await recordChange(admin, tables, 'pin_set', user, hint);
    return tables.users.change(user, changes);
  });
  return { ...(await userView(admin, changed)), warning: subject.warning };
}
