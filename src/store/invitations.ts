import { insertInto, type Sql, selectList } from './database.js';

/** Who let the user enrol: an administrator, their own two factors, or their password under `unenrolled: enroll`. */
export type Origin = 'admin' | 'portal' | 'password';

/** An enrolment link or pairing code, kept only as its fingerprint. */
export interface StoredInvitation {
  fingerprint: Buffer;
  userId: number;
  origin: Origin;
  expiresAt: number;
}

const FIELDS = ['fingerprint', 'userId', 'origin', 'expiresAt'] as const;

export class Invitations {
  constructor(private readonly sql: Sql) {}

  async add(invitation: StoredInvitation): Promise<void> {
    await this.sql.run(insertInto('invitations', FIELDS), ...FIELDS.map((field) => invitation[field]));
  }

  async find(fingerprint: Buffer, now: number): Promise<StoredInvitation | undefined> {
    const text = `SELECT ${selectList(FIELDS)} FROM invitations WHERE fingerprint = ? AND expires_at > ?`;
    return (await this.sql.rows<StoredInvitation>(text, fingerprint, now))[0];
  }

  async fingerprintsOf(userId: number): Promise<Buffer[]> {
    const text = 'SELECT fingerprint FROM invitations WHERE user_id = ?';
    return (await this.sql.rows<{ fingerprint: Buffer }>(text, userId)).map(({ fingerprint }) => fingerprint);
  }

  async remove(fingerprints: Buffer[]): Promise<void> {
    for (const one of fingerprints) await this.sql.run('DELETE FROM invitations WHERE fingerprint = ?', one);
  }

  async removeAll(userId: number): Promise<void> {
    await this.sql.run('DELETE FROM invitations WHERE user_id = ?', userId);
  }
}
