import { columnOf, insertInto, type Sql, selectList } from './database.js';
import { type Range, type Slice, sliceOf } from './listings.js';

export interface PhoneDetails {
  number: string;
  extension: string;
  name: string;
  type: string;
  platform: string;
}

export interface PhoneEntry extends PhoneDetails {
  id: string;
  realm: string;
  userId: number | null;
  /** Pairing knows nothing of this table. A phone's device is its user's first after this token, and by this time. */
  afterTokenId: number | null;
  pairedBy: number | null;
  createdAt: number;
}

export type ListedPhone = PhoneEntry & { tokenId: number | null };

const FIELDS = [
  ...['id', 'realm', 'userId', 'number', 'extension', 'name', 'type', 'platform'],
  ...['afterTokenId', 'pairedBy', 'createdAt'],
] as (keyof PhoneEntry)[];
const DEVICE = `(SELECT MIN(own.id) FROM tokens AS own WHERE own.user_id = phones.user_id AND own.is_device = 1
  AND own.id > phones.after_token_id AND own.created_at <= phones.paired_by)`;
const SELECT = `SELECT ${selectList(FIELDS)}, ${DEVICE} AS "tokenId" FROM phones`;
const REPLACE = FIELDS.map(columnOf).map((column) => `${column} = excluded.${column}`);

/** Phones that an administrator listed, whether or not they have been paired since. */
export class Phones {
  constructor(private readonly sql: Sql) {}

  async byId(id: string): Promise<ListedPhone | undefined> {
    return (await this.sql.rows<ListedPhone>(`${SELECT} WHERE id = ?`, id))[0];
  }

  withNumber(realm: string, number: string): Promise<ListedPhone[]> {
    return this.sql.rows(`${SELECT} WHERE realm = ? AND number = ? AND number <> ''`, realm, number);
  }

  of(userId: number): Promise<ListedPhone[]> {
    return this.sql.rows(`${SELECT} WHERE user_id = ? ORDER BY created_at, id`, userId);
  }

  /** Oldest first: those listed here, and the paired devices that are not, each by its token's id. */
  slice(realm: string, range: Range): Promise<Slice<{ id: string }>> {
    const both = `(SELECT id, created_at FROM phones WHERE realm = ? UNION ALL
      SELECT CAST(tokens.id AS TEXT), tokens.created_at FROM tokens JOIN users ON users.id = tokens.user_id
      WHERE is_device = 1 AND users.realm = ?
        AND NOT EXISTS (SELECT 1 FROM phones WHERE phones.user_id = tokens.user_id AND ${DEVICE} = tokens.id)) AS listed`;
    return sliceOf(this.sql, { fields: 'id', from: both, order: 'created_at, id' }, range, realm, realm);
  }

  async put(phone: PhoneEntry): Promise<void> {
    await this.sql.run(
      `${insertInto('phones', FIELDS)} ON CONFLICT (id) DO UPDATE SET ${REPLACE.join(', ')}`,
      ...FIELDS.map((field) => phone[field]),
    );
  }

  async remove({ id }: PhoneEntry): Promise<void> {
    await this.sql.run('DELETE FROM phones WHERE id = ?', id);
  }
}
