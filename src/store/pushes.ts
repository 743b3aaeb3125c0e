import { insertInto, type Sql, selectList } from './database.js';

export type PushStatus = 'pending' | 'approved' | 'denied' | 'fraud' | 'wrong_number';

export interface Push {
  id: string;
  userId: number;
  application: string;
  nonce: string;
  display: string;
  number: number | null;
  /** What a retry must match to join. Null if none may. */
  joinKey: Buffer | null;
  /** Names the one request that gets the answer. */
  waiter: string;
  status: PushStatus;
  /** The serial of the device that answered. */
  device: string | null;
  /** Its signature over the answer. */
  signature: string | null;
  expiresAt: number;
}

const FIELDS = [
  'id',
  'userId',
  'application',
  'nonce',
  'display',
  'number',
  'joinKey',
  'waiter',
  'status',
  'device',
  'signature',
  'expiresAt',
] as const;
const SELECT = `SELECT ${selectList(FIELDS)} FROM pushes`;
const INSERT = insertInto('pushes', FIELDS);

/** At most one for each user and application. Whoever changes one holds the user's row first. */
export class Pushes {
  constructor(private readonly sql: Sql) {}

  async byId(id: string): Promise<Push | undefined> {
    return (await this.sql.rows<Push>(`${SELECT} WHERE id = ?`, id))[0];
  }

  of(userId: number): Promise<Push[]> {
    return this.sql.rows(`${SELECT} WHERE user_id = ? ORDER BY id`, userId);
  }

  async add(push: Push): Promise<void> {
    await this.sql.run(INSERT, ...FIELDS.map((field) => push[field] ?? null));
  }

  async handOver(push: Push, waiter: string): Promise<Push> {
    await this.sql.run('UPDATE pushes SET waiter = ? WHERE id = ?', waiter, push.id);
    return { ...push, waiter };
  }

  /** The first answer wins. */
  async answer({ id }: Push, status: PushStatus, device: string, signature: string | null = null): Promise<boolean> {
    const text = "UPDATE pushes SET status = ?, device = ?, signature = ? WHERE id = ? AND status = 'pending'";
    return (await this.sql.run(text, status, device, signature, id)) > 0;
  }

  /** Turns down every push of the user, even one that is approved but not yet collected. */
  async report(userId: number): Promise<void> {
    await this.sql.run("UPDATE pushes SET status = 'fraud' WHERE user_id = ?", userId);
  }

  /** Of any number of callers, one gets true. */
  async take({ id, waiter }: Push): Promise<boolean> {
    return (await this.sql.run('DELETE FROM pushes WHERE id = ? AND waiter = ?', id, waiter)) > 0;
  }
}
