import { randomBytes } from 'node:crypto';
import { FOREVER, isoTime, MINUTE } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import type { Account, RecentLogin } from '../core/web-api.js';
import { issueBypassCodes, isUsableCode } from '../factors/bypass-code.js';
import { inviteByLink, SHORT_VALIDITY } from '../factors/invitation.js';
import { isPinDue, pinFault, pinOf, withPin } from '../factors/pin.js';
import { isPushSuspended } from '../login/push-backoff.js';
import { revokeTrust } from '../login/revoke.js';
import { barredByStanding } from '../login/standing.js';
import type { AuditRecord } from '../store/audit.js';
import type { Device } from '../store/devices.js';
import type { Tables } from '../store/tables.js';
import { isUsableToken, type Token, tokenState } from '../store/tokens.js';
import type { User } from '../store/users.js';
import { type Admin, factorContext, recordChange } from './admin.js';
import { publicUrlFor } from './enrolment.js';
import { ownAddresses } from './own-addresses.js';
import { canSetPasswords } from './recovery.js';
import { asApplicationOf } from './tickets.js';
import { spendToResync } from './token-stock.js';
import { checkedLabel, takeFromUser } from './tokens.js';

export const SESSION_LENGTH = 15 * MINUTE;
const RECOVERY_CODES = 10;
const LOGINS_SHOWN = 15;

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
    const { store, config, clock } = this.admin;
    const user = await this.user();
    const codes = await store.read.bypassCodes.of(user.id);
    const records = await store.read.audit.latest({ userName: user.name, userId: user.id }, LOGINS_SHOWN * 10);
    return {
      user: user.name,
      issuer: config.issuer,
      authenticators: (await store.read.tokens.of(user.id)).map((token) => ({
        serial: token.serial,
        kind: token.isDevice ? 'push' : token.type,
        state: tokenState(token, clock()),
        label: token.label,
        created: new Date(token.createdAt).toISOString(),
        last_used: isoTime(token.lastUsedAt),
      })),
      addresses: ownAddresses(this.admin, user),
      pin: usesPins(this.admin, user)
        ? isPinDue(user, config.pins, clock())
          ? 'due'
          : user.sealedPin
            ? 'set'
            : 'none'
        : null,
      may_change_password: config.recovery.change_password && canSetPasswords(this.admin, user),
      recovery_questions: config.recovery.questions ?? [],
      has_recovery_answers: (await store.read.recoveryAnswers.of(user.id)) !== null,
      may_remove_last: isFactorOptional(this.admin, user),
      recovery_codes: codes.filter((code) => isUsableCode(code, clock())).length,
      push_suspended: isPushSuspended(user),
      logins: records.flatMap(asRecentLogin).slice(0, LOGINS_SHOWN),
    };
  }

  rename(serial: string, label: string): Promise<void> {
    return this.change(async (tables, user, admin) => {
      await tables.tokens.setLabel(ownToken(await tables.tokens.of(user.id), serial), checkedLabel(label));
      await recordChange(admin, tables, 'token_renamed', user, `Serial ${serial}.`);
    });
  }

  remove(serial: string): Promise<void> {
    return this.change(async (tables, user, admin) => {
      await giveUpToken(admin, tables, user, serial, this.session);
    });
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
      const { vault } = admin.store;
      // The old PIN is compared only when it is due, or this would be a way to guess it.
      const fault = usesPins(admin, user)
        ? pinFault(
            pin,
            admin.config.pins,
            isPinDue(user, admin.config.pins, admin.clock()) ? pinOf(user, vault) : undefined,
          )
        : 'No application here uses a PIN.';
      if (fault) throw new Refusal('invalid', fault);
      await tables.users.change(
        await revokeTrust(tables, user, admin.clock(), this.session),
        withPin(user, pin, vault, admin.clock()),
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

/** A device that removes itself is held to the same rule as its user in the portal. */
export function unpairDevice(admin: Admin, { userId, serial }: Device): Promise<void> {
  return admin.store.write(async (tables) => {
    const user = await tables.users.byId(userId);
    if (user) await giveUpToken(admin, tables, user, serial);
  });
}

async function giveUpToken(
  admin: Admin,
  tables: Tables,
  user: User,
  serial: string,
  keepSession?: Buffer,
): Promise<void> {
  const tokens = await tables.tokens.of(user.id);
  const token = ownToken(tokens, serial);
  const usable = tokens.filter((own) => isUsableToken(own, admin.clock()));
  if (usable.some((own) => own !== token)) return takeFromUser(admin, tables, user, token, keepSession);
  // Becoming unenrolled must not be a way out of a suspension.
  if (usable.length < tokens.length)
    throw new Refusal('conflict', 'You have no other authenticator that works. Add one before you remove this.');
  if (!isFactorOptional(admin, user))
    throw new Refusal('conflict', 'This is your only authenticator. Add another before you remove it.');
  // Staying enrolled with nothing left would lock them out of what a password alone opens.
  await tables.users.removeFactors(user);
  await tables.users.change(await revokeTrust(tables, user, admin.clock(), keepSession), { enrolledAt: null });
  await recordChange(admin, tables, 'user_reset', user, `Serial ${serial} was the last.`);
}

function isFactorOptional({ config }: Admin, { realm }: User): boolean {
  const applications = config.applications.filter((application) => asApplicationOf(application, { realm }));
  return (
    applications.length > 0 &&
    applications.every(
      ({ policy }) => policy.unenrolled === 'allow' && policy.rules.length + policy.groups.length === 0,
    )
  );
}

function usesPins({ config }: Admin, { realm }: User): boolean {
  return config.applications.some(
    ({ pin, directory, realms }) => pin && [directory, ...(realms?.values() ?? [])].some((one) => one.realm === realm),
  );
}

function ownToken(tokens: Token[], serial: string): Token {
  const token = tokens.find((own) => own.serial === serial);
  if (!token) throw new Refusal('not_found', 'You have no such authenticator.');
  return token;
}

function asRecentLogin({ id, time, application, station, source, result, reason }: AuditRecord): RecentLogin[] {
  if ((result !== 'accepted' && result !== 'denied') || reason === 'push_superseded') return [];
  const outcome = reason === 'push_fraud' ? 'reported' : result;
  return [{ id, time: new Date(time).toISOString(), application, source: station ?? source, outcome }];
}
