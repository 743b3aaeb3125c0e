import { insertInto, type Sql, selectList } from './database.js';

export interface SigningKey {
  id: string;
  /** A JWK. It stays after the key is retired, so that old proofs still verify. */
  publicKey: string;
  /** Null once it is retired. */
  sealedPrivateKey: Buffer | null;
  createdAt: number;
}

const FIELDS = ['id', 'publicKey', 'sealedPrivateKey', 'createdAt'] as const;

export class SigningKeys {
  constructor(private readonly sql: Sql) {}

  /** Newest first. */
  all(): Promise<SigningKey[]> {
    return this.sql.rows(`SELECT ${selectList(FIELDS)} FROM signing_keys ORDER BY created_at DESC, id`);
  }

  async add(key: SigningKey): Promise<void> {
    await this.sql.run(insertInto('signing_keys', FIELDS), ...FIELDS.map((field) => key[field]));
  }

  async retireAll(): Promise<void> {
    await this.sql.run('UPDATE signing_keys SET sealed_private_key = NULL');
  }

  async removeAll(): Promise<void> {
    await this.sql.run('DELETE FROM signing_keys');
  }
}
