import { timingSafeEqual } from 'node:crypto';
import { type AddressKind, kindOf, maskAddress } from '../core/addresses.js';
import { HOUR } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { CHANNELS, type Channel } from '../core/factor-names.js';
import type { OwnAddress } from '../core/web-api.js';
import { PINNED, randomDigits } from '../factors/sent-code.js';
import { deny } from '../login/outcome.js';
import { revokeTrust } from '../login/revoke.js';
import type { User } from '../store/users.js';
import { type Admin, messengerOf, recordChange } from './admin.js';
import { canSetPasswords, provePassword } from './own-password.js';
import type { SelfService } from './self-service.js';

const GUESSES_IN_AN_HOUR = 10;

interface Proof {
  kind: AddressKind;
  address: string;
  code: string;
  expiresAt: number;
}

/** One entry for each kind of address that the site can send to. */
export function ownAddresses(admin: Admin, user: User): OwnAddress[] {
  return (['phone', 'email'] as const)
    .filter((kind) => channelFor(admin, kind))
    .map((kind) => ({ kind, address: user[PINNED[kind]], needs_password: leadsToReset(admin, user, kind) }));
}

/** Sends a code to a new address. What it gives must come back with that code; nothing is stored until then. */
export async function offerAddress(
  own: SelfService,
  kind: AddressKind,
  written: string,
  password: string,
): Promise<string> {
  const { admin } = own;
  const user = await own.user();
  const channel = channelFor(admin, kind);
  const address = channel && messengerOf(admin).reachable(channel, written);
  if (!channel || !address)
    throw new Refusal(
      'invalid',
      kind === 'email'
        ? 'That is not a mail address.'
        : 'Codes cannot be sent to that number. Write it with its country code, such as +49.',
    );
  if (leadsToReset(admin, user, kind)) await provePassword(admin, user, password);
  const code = randomDigits(6);
  const failure = await messengerOf(admin).sendCode(user.id, channel, address, {
    name: 'address_proof',
    values: { user: user.name, code },
    language: user.language,
  });
  if (failure) {
    const about = { realm: user.realm, userName: user.name, userId: user.id, application: admin.config.portal.name };
    await admin.store.write(({ audit }) =>
      audit.add({ time: admin.clock(), result: 'denied', reason: failure.denied, hint: failure.hint, ...about }),
    );
    throw new Refusal('conflict', deny(failure).message ?? '');
  }
  const proof: Proof = { kind, address, code, expiresAt: admin.clock() + admin.config.delivery.code_valid };
  return admin.store.vault.seal(Buffer.from(JSON.stringify(proof)), placeOf(user)).toString('base64url');
}

export async function confirmAddress(own: SelfService, offer: string, typed: string): Promise<void> {
  const { store, clock } = own.admin;
  // Counted in a transaction of its own, since a refusal would roll the count back.
  const mayGuess = await own.change((tables, user) =>
    tables.counters.take(`address proofs ${user.id}`, GUESSES_IN_AN_HOUR, clock(), clock() + HOUR),
  );
  if (!mayGuess) throw new Refusal('conflict', 'Too many tries. Wait an hour, or ask your help desk.');
  await own.change(async (tables, user, admin) => {
    const opened = store.vault.unseal(Buffer.from(offer, 'base64url'), placeOf(user));
    const proof: Proof | undefined = opened && JSON.parse(opened.toString());
    if (!proof || proof.expiresAt <= clock()) throw new Refusal('invalid', 'That code has expired. Ask for a new one.');
    if (
      !timingSafeEqual(
        store.vault.fingerprint('proof', typed.replace(/\s/g, '')),
        store.vault.fingerprint('proof', proof.code),
      )
    )
      throw new Refusal('invalid', 'That code is not right.');
    await tables.users.change(await revokeTrust(tables, user, clock(), own.session), {
      [PINNED[proof.kind]]: proof.address,
    });
    await recordChange(admin, tables, 'address_changed', user, `Now ${maskAddress(proof.address)}.`);
  });
}

/** Confirming changes `revokedAt`, so each offer works once. */
function placeOf({ id, revokedAt }: User): string {
  return `address ${id} ${revokedAt}`;
}

function leadsToReset(admin: Admin, user: User, kind: AddressKind): boolean {
  return kind === 'email' && admin.config.recovery.reset_by_mail && canSetPasswords(admin, user);
}

function channelFor(admin: Admin, kind: AddressKind): Channel | undefined {
  return CHANNELS.find((channel) => kindOf(channel) === kind && messengerOf(admin).offers(channel));
}
