import { randomBytes } from 'node:crypto';
import type { Display } from '../core/device-protocol.js';
import { printable } from '../core/names.js';
import type { Push } from '../store/pushes.js';
import type { Case } from './case.js';

const MAX_SHOWN_SOURCE = 100;

/** What a device shows of this login. */
export function displayOf({ application, attempt: { request }, user, person, now }: Case, expiresAt: number): Display {
  return {
    application: application.name,
    user: user.name,
    source: printable(request.station ?? request.source).slice(0, MAX_SHOWN_SOURCE),
    time: new Date(now).toISOString(),
    expires: new Date(expiresAt).toISOString(),
    needs_number: false,
    details: person.details,
  };
}

export function shownBy({ display }: Push): Display {
  return JSON.parse(display);
}

/** A user has one push for each `slot`, which is its application's name unless it is a notice. */
export async function addPush(
  { tables, user }: Case,
  slot: string,
  display: Display,
  { number = null, joinKey = null }: Partial<Pick<Push, 'number' | 'joinKey'>> = {},
): Promise<Push> {
  const push: Push = {
    id: randomId(),
    nonce: randomId(),
    waiter: randomId(),
    userId: user.id,
    application: slot,
    display: JSON.stringify(display),
    number,
    joinKey,
    status: 'pending',
    device: null,
    signature: null,
    expiresAt: Date.parse(display.expires),
  };
  await tables.pushes.add(push);
  return push;
}

export async function pushIn({ tables, user }: Case, slot: string): Promise<Push | undefined> {
  return (await tables.pushes.of(user.id)).find(({ application }) => application === slot);
}

export function hasDevice({ credentials }: Pick<Case, 'credentials'>): boolean {
  return credentials.some(({ factor, isUsable }) => isUsable && factor === 'push');
}

export function randomId(): string {
  return randomBytes(16).toString('hex');
}
