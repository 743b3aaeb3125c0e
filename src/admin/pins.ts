import type { UserView } from '../core/admin-views.js';
import { Refusal } from '../core/errors.js';
import { MUST_CHANGE, NO_PIN, pinFault, withPin } from '../factors/pin.js';
import { revokeTrust } from '../login/revoke.js';
import type { User, UserChanges } from '../store/users.js';
import { type Admin, recordChange } from './admin.js';
import { ensureRecord, linkedSubject } from './lookup.js';
import { userView } from './views.js';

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
    const [changes, hint] = changesBy(admin, user, order);
    await recordChange(admin, tables, 'pin_set', user, hint);
    return tables.users.change(user, changes);
  });
  return { ...(await userView(admin, changed)), warning: subject.warning };
}

/** With the note for the audit record. */
function changesBy({ store, clock }: Admin, user: User, order: PinOrder): [UserChanges, string] {
  if (order === 'remove') return [NO_PIN, 'Removed.'];
  if (order === 'ask') return [{ sealedPin: null, pinSetAt: MUST_CHANGE }, 'To be chosen at the next login.'];
  return order.temporary
    ? [withPin(user, order.pin, store.vault, MUST_CHANGE), 'Set, to be replaced.']
    : [withPin(user, order.pin, store.vault, clock()), 'Set.'];
}
