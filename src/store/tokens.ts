import type { OtpSettings } from '../core/otp.js';
import { insertInto, type Sql, selectList } from './database.js';
import { IS_LIVE } from './imports.js';
import { BrokenSeal, type Vault } from './vault.js';

export interface NewToken extends OtpSettings {
  serial: string;
  sealedSeed: Buffer;
  label: string | null;
  createdAt: number;
}

export interface Token extends NewToken {
  id: number;
  userId: number;
  /** How many steps the token's clock has been seen to run ahead. */
  drift: number;
  lastUsedAt: number | null;
  /** 1 if it belongs to a paired device. */
  isDevice: number;
}

const GIVEN = [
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
const SELECT = `SELECT ${selectList(['id', 'userId', 'drift', 'lastUsedAt', 'isDevice', ...GIVEN])} FROM tokens WHERE ${IS_LIVE}`;
const OF_USER = `${SELECT} AND user_id = ? ORDER BY id`;
const INSERT = `${insertInto('tokens', [...GIVEN, 'userId', 'importId'])} ON CONFLICT (serial) DO NOTHING`;

export class Tokens {
  constructor(private readonly sql: Sql) {}

  of(userId: number): Promise<Token[]> {
    return this.sql.rows(OF_USER, userId);
  }

  async bySerial(serial: string): Promise<Token | undefined> {
    return (await this.sql.rows<Token>(`${SELECT} AND serial = ?`, serial))[0];
  }

  page(afterId: number, limit: number): Promise<Token[]> {
    return this.sql.rows(`${SELECT} AND id > ? ORDER BY id LIMIT ?`, afterId, limit);
  }

  /** False if the serial is taken. */
  async add(token: NewToken, userId: number, importId = 0): Promise<boolean> {
    return (await this.sql.run(INSERT, ...GIVEN.map((field) => token[field]), userId, importId)) > 0;
  }

  /** Spends `step` and every step before it. Of any number of callers, one gets true. */
  async spend({ id }: Token, step: number, drift: number, now: number): Promise<boolean> {
    const text = 'UPDATE tokens SET counter = ?, drift = ?, last_used_at = ? WHERE id = ? AND counter <= ?';
    return (await this.sql.run(text, step + 1, drift, now, id, step)) > 0;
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

export function sealSeed(vault: Vault, serial: string, seed: Buffer): Buffer {
  return vault.seal(seed, `token ${serial}`);
}

export function unsealSeed(vault: Vault, { serial, sealedSeed }: Token): Buffer {
  const seed = vault.unseal(sealedSeed, `token ${serial}`);
  if (!seed) throw new BrokenSeal(`the seed of the token ${serial} is damaged; remove that token`);
  return seed;
}
