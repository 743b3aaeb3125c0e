import { insertInto, type Sql, selectList } from './database.js';

export interface BypassCode {
  id: number;
  userId: number;
  fingerprint: Buffer;
  usesLeft: number;
  expiresAt: number;
  createdAt: number;
}

const GIVEN = ['userId', 'fingerprint', 'usesLeft', 'expiresAt', 'createdAt'] as const;
const OF_USER = `SELECT ${selectList(['id', ...GIVEN])} FROM bypass_codes WHERE user_id = ? ORDER BY id`;

export class BypassCodes {
  constructor(private readonly sql: Sql) {}

  of(userId: number): Promise<BypassCode[]> {
    return this.sql.rows(OF_USER, userId);
  }

  async add(code: Omit<BypassCode, 'id'>): Promise<void> {
    await this.sql.run(insertInto('bypass_codes', GIVEN), ...GIVEN.map((field) => code[field]));
  }

  async spend({ id }: BypassCode): Promise<boolean> {
    return (
      (await this.sql.run('UPDATE bypass_codes SET uses_left = uses_left - 1 WHERE id = ? AND uses_left > 0', id)) > 0
    );
  }

  async remove({ id }: BypassCode): Promise<void> {
    await this.sql.run('DELETE FROM bypass_codes WHERE id = ?', id);
  }
}
