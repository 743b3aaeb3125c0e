import type { OtpSettings, TokenState, TokenType } from '../core/otp.js';
import { columnOf, containing, insertInto, type Sql, selectList } from './database.js';
import { IS_LIVE } from './imports.js';
import { BrokenSeal, type Vault } from './vault.js';

interface TokenBasics extends OtpSettings {
  serial: string;
  sealedSeed: Buffer;
  label: string | null;
  createdAt: number;
}

interface TokenExtras {
  /** An OCRA token's suite, or a Yubico token's public id. */
  profile: string | null;
  /** 1 if it outlasts its user, in the stock. */
  isHardware: number;
  isSuspended: number;
  expiresAt: number | null;
  /** How many steps ahead its clock was when it was resynchronised or imported. */
  clockOffset: number;
}

export type NewToken = TokenBasics & Partial<TokenExtras>;

export interface Token extends TokenBasics, TokenExtras {
  id: number;
  /** Null while it is in the stock. */
  userId: number | null;
  /** A second account of the same person. */
  sharedUserId: number | null;
  /** How many steps logins have shown its clock to run ahead of `clockOffset`. */
  drift: number;
  lastUsedAt: number | null;
  /** 1 if it belongs to a paired device. */
  isDevice: number;
}

export type TokenChanges = Partial<Pick<Token, 'userId' | 'sharedUserId' | 'isSuspended' | 'expiresAt'>>;

const BASICS = [
  'serial',
  'type',
  'algorithm',
  'digits',
  'period',
  'counter',
  'sealedSeed',
  'label',
  'createdAt',
] as const;
const NO_EXTRAS: TokenExtras = { profile: null, isHardware: 0, isSuspended: 0, expiresAt: null, clockOffset: 0 };
const EXTRAS = Object.keys(NO_EXTRAS) as (keyof TokenExtras)[];
const FIELDS = ['id', 'userId', 'sharedUserId', 'drift', 'lastUsedAt', 'isDevice', ...BASICS, ...EXTRAS];
const SELECT = `SELECT ${selectList(FIELDS)} FROM tokens WHERE ${IS_LIVE}`;
const OF_USER = `${SELECT} AND (user_id = ? OR shared_user_id = ?)`;
const INSERT = `${insertInto('tokens', [...BASICS, ...EXTRAS, 'userId', 'importId'])} ON CONFLICT (serial) DO NOTHING`;
const IS_FREE = `user_id IS NULL AND is_suspended = 0 AND (expires_at IS NULL OR expires_at > ?) AND ${IS_LIVE}`;

/** Narrows a search. `tokenState` has the last word, since it knows the time. */
const MAY_BE: Record<TokenState, string> = {
  suspended: 'is_suspended = 1',
  expired: 'expires_at IS NOT NULL',
  unassigned: 'user_id IS NULL',
  assigned: 'user_id IS NOT NULL',
};

export class Tokens {
  constructor(private readonly sql: Sql) {}

  /** Oldest first. Every login asks, and setting up a sort would cost the database more than the look-up. */
  async of(userId: number): Promise<Token[]> {
    return (await this.sql.rows<Token>(OF_USER, userId, userId)).sort((one, other) => one.id - other.id);
  }

  /** Holds the row until the transaction ends. */
  async hold(serial: string): Promise<Token | undefined> {
    return (await this.sql.rows<Token>(`${SELECT} AND serial = ? ${this.sql.forUpdate}`, serial))[0];
  }

  async bySerial(serial: string): Promise<Token | undefined> {
    return (await this.sql.rows<Token>(`${SELECT} AND serial = ?`, serial))[0];
  }

  page(afterId: number, limit: number): Promise<Token[]> {
    return this.sql.rows(`${SELECT} AND id > ? ORDER BY id LIMIT ?`, afterId, limit);
  }

  /** Looks at the next `window` ids. `next` is where to go on, if anything is left. */
  async search(
    afterId: number,
    { hardware, search = '', state }: { hardware?: boolean; search?: string; state?: TokenState },
    window: number,
  ): Promise<{ tokens: Token[]; next?: number }> {
    const end = (
      await this.sql.rows<{ id: number }>(
        'SELECT id FROM tokens WHERE id > ? ORDER BY id LIMIT 1 OFFSET ?',
        afterId,
        window,
      )
    )[0]?.id;
    const kind = hardware === undefined ? '' : `AND is_hardware = ${Number(hardware)}`;
    const text = `${SELECT} AND id > ? AND id <= ? ${kind} ${state ? `AND ${MAY_BE[state]}` : ''} AND LOWER(serial) LIKE ? ESCAPE '!' ORDER BY id`;
    return {
      tokens: await this.sql.rows(text, afterId, end ?? Number.MAX_SAFE_INTEGER, containing(search.toLowerCase())),
      next: end,
    };
  }

  /** False if the serial is taken. */
  async add(token: NewToken, userId: number | null, importId = 0): Promise<boolean> {
    const values = [...BASICS.map((field) => token[field]), ...EXTRAS.map((field) => token[field] ?? NO_EXTRAS[field])];
    return (await this.sql.run(INSERT, ...values, userId, importId)) > 0;
  }

  /** Spends `step` and every step before it. Of any number of callers, one gets true. */
  async spend(token: Token, step: number, drift: number, now: number, offset = token.clockOffset): Promise<boolean> {
    const text =
      'UPDATE tokens SET counter = ?, drift = ?, clock_offset = ?, last_used_at = ? WHERE id = ? AND counter <= ?';
    return (await this.sql.run(text, step + 1, drift, offset, now, token.id, step)) > 0;
  }

  /** Gives the serial of the free token that the user now has, or nothing if there is none. */
  async assignNext(userId: number, now: number, type?: TokenType): Promise<string | undefined> {
    const next = `SELECT id, serial FROM tokens WHERE ${IS_FREE} AND type LIKE ? ORDER BY last_used_at IS NOT NULL, id LIMIT 1`;
    for (;;) {
      const [free] = await this.sql.rows<Pick<Token, 'id' | 'serial'>>(next, now, type ?? '%');
      if (!free) return undefined;
      const take = `UPDATE tokens SET user_id = ? WHERE id = ? AND ${IS_FREE}`;
      if ((await this.sql.run(take, userId, free.id, now)) > 0) return free.serial;
    }
  }

  async change(token: Token, changes: TokenChanges): Promise<Token> {
    const assignments = Object.keys(changes).map((field) => `${columnOf(field)} = ?`);
    await this.sql.run(`UPDATE tokens SET ${assignments.join(', ')} WHERE id = ?`, ...Object.values(changes), token.id);
    return { ...token, ...changes };
  }

  /**
   * Takes one token from a user, or all. A shared one stays with the other account, a hardware token goes back to
   * the stock, and any other is destroyed.
   */
  async release(userId: number, token?: Token): Promise<void> {
    const run = (text: string): Promise<number> =>
      token ? this.sql.run(`${text} AND id = ?`, userId, token.id) : this.sql.run(text, userId);
    await run('UPDATE tokens SET shared_user_id = NULL WHERE shared_user_id = ?');
    await run(
      'UPDATE tokens SET user_id = shared_user_id, shared_user_id = NULL WHERE user_id = ? AND shared_user_id IS NOT NULL',
    );
    await run('UPDATE tokens SET user_id = NULL, label = NULL WHERE user_id = ? AND is_hardware = 1');
    await run('DELETE FROM tokens WHERE user_id = ?');
  }

  async handOver(fromUserId: number, toUserId: number): Promise<void> {
    for (const column of ['user_id', 'shared_user_id'])
      await this.sql.run(`UPDATE tokens SET ${column} = ? WHERE ${column} = ?`, toUserId, fromUserId);
    await this.sql.run(
      'UPDATE tokens SET shared_user_id = NULL WHERE user_id = ? AND shared_user_id = user_id',
      toUserId,
    );
  }

  /** Notes a use. False if the user has no such token. */
  async touch(serial: string, userId: number, now: number): Promise<boolean> {
    return (
      (await this.sql.run('UPDATE tokens SET last_used_at = ? WHERE serial = ? AND user_id = ?', now, serial, userId)) >
      0
    );
  }

  async setLabel({ id }: Token, label: string): Promise<void> {
    await this.sql.run('UPDATE tokens SET label = ? WHERE id = ?', label, id);
  }

  async remove({ id }: Token): Promise<void> {
    await this.sql.run('DELETE FROM tokens WHERE id = ?', id);
  }
}

export function tokenState({ isSuspended, expiresAt, userId }: Token, now: number): TokenState {
  if (isSuspended) return 'suspended';
  if (expiresAt !== null && expiresAt <= now) return 'expired';
  return userId === null ? 'unassigned' : 'assigned';
}

export function isUsableToken({ isSuspended, expiresAt }: Token, now: number): boolean {
  return !isSuspended && (expiresAt === null || expiresAt > now);
}

export function sealSeed(vault: Vault, serial: string, seed: Buffer): Buffer {
  return vault.seal(seed, `token ${serial}`);
}

export function unsealSeed(vault: Vault, { serial, sealedSeed }: Token): Buffer {
  const seed = vault.unseal(sealedSeed, `token ${serial}`);
  if (!seed) throw new BrokenSeal(`the seed of the token ${serial} is damaged; remove that token`);
  return seed;
}
