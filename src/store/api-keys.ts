import type { Scope } from '../core/rights.js';
import { columnOf, insertInto, type Sql, selectList } from './database.js';

/** What a key may do, and from where. */
export interface KeyTerms {
  scopes: Scope[];
  application?: string;
  realm?: string;
  groups?: string[];
  networks?: string[];
  /** The SHA-256 of a client certificate, in hex. */
  certificate?: string;
  expiresAt?: number;
  /** Kept for whoever made the key, such as the type of a Duo integration. */
  notes?: Record<string, string>;
}

export interface ApiKey {
  id: string;
  name: string;
  terms: KeyTerms;
  /** Sealed as well as fingerprinted, since Duo's clients sign with the secret instead of sending it. */
  sealedSecret: Buffer;
  fingerprint: Buffer;
  /** The secret before the last rotation, for as long as that still works. */
  sealedFormer: Buffer | null;
  formerFingerprint: Buffer | null;
  formerUntil: number | null;
  createdAt: number;
}

const FIELDS = [
  'id',
  'name',
  'terms',
  'sealedSecret',
  'fingerprint',
  'sealedFormer',
  'formerFingerprint',
  'formerUntil',
  'createdAt',
] as const;
const SELECT = `SELECT ${selectList(FIELDS)} FROM api_keys`;

export class ApiKeys {
  constructor(private readonly sql: Sql) {}

  all(): Promise<ApiKey[]> {
    return this.#select('ORDER BY name');
  }

  async byId(id: string): Promise<ApiKey | undefined> {
    return (await this.#select(`WHERE id = ? ${this.sql.forUpdate}`, id))[0];
  }

  async byName(name: string): Promise<ApiKey | undefined> {
    return (await this.#select(`WHERE name = ? ${this.sql.forUpdate}`, name))[0];
  }

  async byFingerprint(fingerprint: Buffer, now: number): Promise<ApiKey | undefined> {
    return (
      await this.#select(
        'WHERE fingerprint = ? OR (former_fingerprint = ? AND former_until > ?)',
        fingerprint,
        fingerprint,
        now,
      )
    )[0];
  }

  /** False if the name is taken. */
  async add(key: ApiKey): Promise<boolean> {
    return (await this.sql.run(`${insertInto('api_keys', FIELDS)} ON CONFLICT DO NOTHING`, ...valuesOf(key))) > 0;
  }

  async replace(key: ApiKey): Promise<void> {
    await this.sql.run(
      `UPDATE api_keys SET ${FIELDS.map((field) => `${columnOf(field)} = ?`).join(', ')} WHERE id = ?`,
      ...valuesOf(key),
      key.id,
    );
  }

  async remove({ id }: ApiKey): Promise<void> {
    await this.sql.run('DELETE FROM api_keys WHERE id = ?', id);
  }

  async #select(rest: string, ...values: (string | number | Buffer)[]): Promise<ApiKey[]> {
    const rows = await this.sql.rows<Omit<ApiKey, 'terms'> & { terms: string }>(`${SELECT} ${rest}`, ...values);
    return rows.map((row) => ({ ...row, terms: JSON.parse(row.terms) }));
  }
}

function valuesOf(key: ApiKey): (string | number | Buffer | null)[] {
  return FIELDS.map((field) => (field === 'terms' ? JSON.stringify(key.terms) : key[field]));
}
