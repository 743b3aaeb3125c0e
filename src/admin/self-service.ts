import { randomBytes } from 'node:crypto';
import { FOREVER, MINUTE } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import type { Account } from '../core/web-api.js';
import { issueBypassCodes } from '../factors/bypass-code.js';
import { inviteByLink, SHORT_VALIDITY } from '../factors/invitation.js';
import { isPinDue, pinFault, pinOf, withPin } from '../factors/pin.js';
import { revokeTrust } from '../login/revoke.js';
import { barredByStanding } from '../login/standing.js';
import type { Tables } from '../store/tables.js';
import { isUsableToken, tokenState } from '../store/tokens.js';
import type { User } from '../store/users.js';
import { type Admin, factorContext, recordChange } from './admin.js';
import { publicUrlFor } from './enrolment.js';
import { accountOf, usesPins } from './own-account.js';
import { giveUpToken, ownToken } from './own-tokens.js';
import { spendToResync } from './token-stock.js';
import { checkedLabel } from './tokens.js';

export const SESSION_LENGTH = 15 * MINUTE;
const RECOVERY_CODES = 10;

/** For a user who has just passed both factors. Gives the cookie's value. */
export async function openSession({ store, clock }: Admin, userId: number): Promise<string> {
  const cookie = randomBytes(32).toString('hex');
  await store.write((tables) =>
    tables.sessions.add(store.vault.fingerprint('session', cookie), userId, clock() + SESSION_LENGTH),
  );
  return cookie;
}

/** What a user can do to their own record. Each call checks the session and the user's standing afresh. */
export class SelfService {
  readonly session: Buffer;

  constructor(
    readonly admin: Admin,
    cookie: string,
  ) {
    this.session = admin.store.vault.fingerprint('session', cookie);
  }

  async account(): Promise<Account> {
    return accountOf(this.admin, await this.user());
  }

  rename(serial: string, label: string): Promise<void> {
    return this.change(async (tables, user, admin) => {
      await tables.tokens.setLabel(ownToken(await tables.tokens.of(user.id), serial), checkedLabel(label));
      await recordChange(admin, tables, 'token_renamed', user, `Serial ${serial}.`);
    });
  }

  remove(serial: string): Promise<void> {
    return this.change((tables, user, admin) => giveUpToken(admin, tables, user, serial, this.session));
  }

  resync(serial: string, first: string, second: string): Promise<void> {
    return this.change(async (tables, user, admin) => {
      const token = ownToken(await tables.tokens.of(user.id), serial);
      if (!isUsableToken(token, admin.clock()))
        throw new Refusal('conflict', `This token is ${tokenState(token, admin.clock())}. Ask your help desk.`);
      if (!(await spendToResync(admin, tables, token, first, second)))
        throw new Refusal(
          'invalid',
          'Those are not two new codes in a row from this token. Try again with the next two.',
        );
      await recordChange(admin, tables, 'token_resynced', user, `Serial ${serial}.`);
    });
  }

  setPin(pin: string): Promise<void> {
    return this.change(async (tables, user, admin) => {
      const {
        store: { vault },
        config,
        clock,
      } = admin;
      if (!usesPins(admin, user)) throw new Refusal('invalid', 'No application here uses a PIN.');
      // The old PIN is compared only when it is due, or this would be a way to guess it.
      const fault = pinFault(pin, config.pins, isPinDue(user, config.pins, clock()) ? pinOf(user, vault) : undefined);
      if (fault) throw new Refusal('invalid', fault);
      await tables.users.change(
        await revokeTrust(tables, user, clock(), this.session),
        withPin(user, pin, vault, clock()),
      );
      await recordChange(admin, tables, 'pin_set', user, 'Set.');
    });
  }

  /** Gives an enrolment link. */
  invite(): Promise<string> {
    return this.change(async (tables, user, admin) => {
      await recordChange(admin, tables, 'enroll_link_created', user);
      return inviteByLink(
        publicUrlFor(admin),
        user.id,
        'portal',
        admin.clock() + SHORT_VALIDITY,
        factorContext(admin, tables),
      );
    });
  }

  /** They replace all earlier codes, so that a lost sheet can be made worthless. */
  makeRecoveryCodes(): Promise<string[]> {
    return this.change(async (tables, user, admin) => {
      const earlier = await tables.bypassCodes.of(user.id);
      for (const code of earlier) await tables.bypassCodes.remove(code);
      if (earlier.length > 0) await revokeTrust(tables, user, admin.clock(), this.session);
      const terms = { userId: user.id, usesLeft: 1, expiresAt: FOREVER };
      const codes = await issueBypassCodes(RECOVERY_CODES, terms, factorContext(admin, tables));
      await recordChange(admin, tables, 'bypass_codes_created', user, `Count ${RECOVERY_CODES}, as recovery codes.`);
      return codes;
    });
  }

  logOut(): Promise<void> {
    return this.admin.store.write((tables) => tables.sessions.remove(this.session));
  }

  async change<Result>(change: (tables: Tables, user: User, admin: Admin) => Promise<Result>): Promise<Result> {
    // A stranger's request should cost no write.
    await this.user();
    return this.admin.store.write(async (tables) => {
      const user = await this.user(tables);
      return change(tables, user, { ...this.admin, actor: `portal:${user.name}` });
    });
  }

  async user(tables = this.admin.store.read): Promise<User> {
    const now = this.admin.clock();
    const id = await tables.sessions.userIdOf(this.session, now);
    const user = id === undefined ? undefined : await tables.users.byId(id);
    if (!user || barredByStanding(user, now))
      throw new Refusal('unauthenticated', 'Your session has ended. Log in again.');
    return user;
  }
}
