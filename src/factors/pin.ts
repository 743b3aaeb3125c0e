import { timingSafeEqual } from 'node:crypto';
import type { Config } from '../config/schema.js';
import type { User, UserChanges } from '../store/users.js';
import { BrokenSeal, type Vault } from '../store/vault.js';

const MAX_PIN_LENGTH = 12;
/** As `pinSetAt`: the user must choose a PIN at the next login. */
export const MUST_CHANGE = 0;
export const NO_PIN = { sealedPin: null, pinSetAt: null };

/** Sealed rather than hashed, since a positional login needs its digits. Six digits would not survive a hash anyway. */
export function pinOf({ id, name, sealedPin }: User, vault: Vault): string | undefined {
  if (!sealedPin) return undefined;
  const pin = vault.unseal(sealedPin, `pin ${id}`);
  if (!pin) throw new BrokenSeal(`the PIN of ${name} is damaged; set it again`);
  return pin.toString();
}

export function withPin({ id }: User, pin: string, vault: Vault, setAt: number): UserChanges {
  return { sealedPin: vault.seal(Buffer.from(pin), `pin ${id}`), pinSetAt: setAt };
}

export function isPinDue({ pinSetAt }: User, { max_age }: Config['pins'], now: number): boolean {
  return pinSetAt === MUST_CHANGE || (pinSetAt !== null && max_age !== undefined && pinSetAt + max_age <= now);
}

/** Says what is wrong with a new PIN, in words for its user. */
export function pinFault(pin: string, { min_length }: Config['pins'], current?: string): string | undefined {
  if (!/^\d+$/.test(pin) || pin.length < min_length || pin.length > MAX_PIN_LENGTH)
    return `A PIN has ${min_length} to ${MAX_PIN_LENGTH} digits.`;
  if (new Set(pin).size < 3) return 'A PIN has at least three different digits.';
  if (['0123456789'.repeat(3), '9876543210'.repeat(3)].some((run) => run.includes(pin)))
    return 'A PIN cannot be a run of digits.';
  return pin === current ? 'The new PIN must differ from the old one.' : undefined;
}

/** What is left of `typed` without the PIN, or nothing if the PIN is not there. */
export function withoutPin(typed: string, pin: string, position: 'before' | 'after', vault: Vault): string | undefined {
  const at = position === 'before' ? pin.length : Math.max(0, typed.length - pin.length);
  const [head, tail] = [typed.slice(0, at), typed.slice(at)];
  const [offered, rest] = position === 'before' ? [head, tail] : [tail, head];
  return timingSafeEqual(vault.fingerprint('pin', offered), vault.fingerprint('pin', pin)) ? rest : undefined;
}

/** The characters at the positions that the PIN's digits name. 0 is the tenth. */
export function pickByPin(characters: string, pin: string): string {
  return [...pin].map((digit) => characters[(Number(digit) + 9) % 10]).join('');
}
