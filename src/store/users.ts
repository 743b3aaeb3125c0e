import { nameKey } from '../core/names.js';
import { columnOf, insertInto, type Sql, selectList } from './database.js';
import { IS_LIVE } from './imports.js';
import { Tokens } from './tokens.js';

export type Status = 'active' | 'bypass' | 'disabled';

/** What an administrator gives for a user. */
export interface UserDetails {
  status: Status;
  bypassUntil: number | null;
  expiresAt: number | null;
  /** Only for users of a `local` directory, as are the groups, which are a JSON array. */
  passwordHash: string | null;
  groupNames: string | null;
  displayName: string | null;
  email: string | null;
  phone: string | null;
  language: string | null;
  /** Where codes are sent. Unlike the two above, these never follow the directory. */
  codeEmail: string | null;
  codePhone: string | null;
}

export interface User extends UserDetails {
  id: number;
  realm: string;
  name: string;
  /** The permanent id of the directory entry; null until the record is linked. */
  directoryId: string | null;
  lockedUntil: number | null;
  /** Wrong codes since the last lock or success, and since the last success. */
  failures: number;
  failureStreak: number;
  /** Set when a second factor is removed, so that losing the last one does not make the user unenrolled. */
  enrolledAt: number | null;
  /** Pushes sent since a second factor last passed, and when the next may be. */
  pushStrikes: number;
  pushBlockedUntil: number | null;
  /** When remembered logins were last ended. */
  revokedAt: number | null;
  /** The growing delay after a wrong code. */
  retryAt: number | null;
  graceBeganAt: number | null;
  /** When a sync first missed their entry. */
  leftAt: number | null;
  sealedPin: Buffer | null;
  pinSetAt: number | null;
  /** A channel that an administrator has opened for a while. */
  fallbackChannel: string | null;
  fallbackUntil: number | null;
  /** Stands in for the pinned address while the fallback lasts. */
  fallbackTo: string | null;
  /** These three are JSON. */
  sentCode: string | null;
  lastPlace: string | null;
  passwordHistory: string | null;
  createdAt: number;
}

export type NewUser = Pick<User, 'realm' | 'name' | 'createdAt'> & Partial<UserDetails & Pick<User, 'directoryId'>>;
export type UserChanges = Partial<Omit<User, 'id' | 'realm' | 'createdAt'>>;

const PAGE = 500;
const OPTIONAL = [
  'directoryId',
  'bypassUntil',
  'expiresAt',
  'passwordHash',
  'groupNames',
  'displayName',
  'email',
  'phone',
  'language',
  'codeEmail',
  'codePhone',
] as const;
const GIVEN = ['realm', 'name', 'status', 'createdAt', ...OPTIONAL];
const INSERTED = [...GIVEN, 'nameKey', 'importId'];
const FIELDS = selectList([
  'id',
  ...GIVEN,
  'lockedUntil',
  'failures',
  'failureStreak',
  'enrolledAt',
  'pushStrikes',
  'pushBlockedUntil',
  'revokedAt',
  'retryAt',
  'graceBeganAt',
  'leftAt',
  'sealedPin',
  'pinSetAt',
  'fallbackChannel',
  'fallbackUntil',
  'fallbackTo',
  'sentCode',
  'lastPlace',
  'passwordHistory',
]);
const SELECT = `SELECT ${FIELDS} FROM users WHERE ${IS_LIVE}`;
const INSERT = insertInto('users', INSERTED);
const TAKE_OVER = INSERTED.map(columnOf).map((column) => `${column} = excluded.${column}`);
const ADD = `${INSERT} ON CONFLICT (realm, name_key) DO UPDATE SET ${TAKE_OVER.join(', ')} WHERE NOT (users.${IS_LIVE}) RETURNING ${FIELDS}`;
const ADD_IF_FREE = `${INSERT} ON CONFLICT DO NOTHING`;

/** Inside a transaction, each `by…` holds the row it finds until the transaction ends. */
export class Users {
  readonly #byId: string;
  readonly #byName: string;
  readonly #byDirectoryId: string;
  readonly #byEither: string;

  constructor(private readonly sql: Sql) {
    this.#byId = `${SELECT} AND id = ? ${sql.forUpdate}`;
    this.#byName = `${SELECT} AND realm = ? AND name_key = ? ${sql.forUpdate}`;
    this.#byEither = `${SELECT} AND (directory_id = ? AND realm = ? OR realm = ? AND name_key = ?) ${sql.forUpdate}`;
    this.#byDirectoryId = `${SELECT} AND directory_id = ? AND realm = ? ${sql.forUpdate}`;
  }

  async byId(id: number): Promise<User | undefined> {
    return (await this.sql.rows<User>(this.#byId, id))[0];
  }

  async byName(realm: string, name: string): Promise<User | undefined> {
    return (await this.sql.rows<User>(this.#byName, realm, nameKey(name)))[0];
  }

  async byDirectoryId(realm: string, directoryId: string): Promise<User | undefined> {
    return (await this.sql.rows<User>(this.#byDirectoryId, directoryId, realm))[0];
  }

  /** Both look-ups in one statement, since every login makes them. */
  byDirectoryIdOrName(realm: string, directoryId: string, name: string): Promise<User[]> {
    return this.sql.rows(this.#byEither, directoryId, realm, realm, nameKey(name));
  }

  /** In order of name, starting after the name `after`. */
  page(realm: string, after: string, limit: number): Promise<User[]> {
    const text = `${SELECT} AND realm = ? AND name_key > ? ORDER BY name_key LIMIT ?`;
    return this.sql.rows(text, realm, nameKey(after), limit);
  }

  async *pages(realm: string): AsyncGenerator<User[]> {
    let page: User[] = [];
    do {
      page = await this.page(realm, page.at(-1)?.name ?? '', PAGE);
      yield page;
    } while (page.length === PAGE);
  }

  /** Gives nothing if the name is taken. A row that an import is only staging is taken over, and made live. */
  async add(user: NewUser): Promise<User | undefined> {
    return (await this.sql.rows<User>(ADD, ...valuesOf(user), 0))[0];
  }

  /** Gives the new row's id, or nothing if the name is taken, by a live row or a staged one. */
  async stage(user: NewUser, importId: number): Promise<number | undefined> {
    // RETURNING would have SQLite make a temporary table for each row.
    return (await this.addIfFree(user, importId)) ? this.idOf(user.realm, user.name) : undefined;
  }

  /** False if the name or the directory id is taken. */
  async addIfFree(user: NewUser, importId = 0): Promise<boolean> {
    return (await this.sql.run(ADD_IF_FREE, ...valuesOf(user), importId)) > 0;
  }

  /** Finds staged rows too. */
  async idOf(realm: string, name: string): Promise<number | undefined> {
    const text = 'SELECT id FROM users WHERE realm = ? AND name_key = ?';
    return (await this.sql.rows<{ id: number }>(text, realm, nameKey(name)))[0]?.id;
  }

  /** Staged rows count. */
  async any(): Promise<boolean> {
    return (await this.sql.rows('SELECT 1 FROM users LIMIT 1')).length > 0;
  }

  async countStaged(importId: number): Promise<number> {
    const text = 'SELECT COUNT(*) AS count FROM users WHERE import_id = ?';
    return (await this.sql.rows<{ count: number }>(text, importId))[0]?.count ?? 0;
  }

  /** Every first login does this, so it has a statement of its own. */
  async link(user: User, directoryId: string): Promise<User> {
    await this.sql.run('UPDATE users SET directory_id = ? WHERE id = ?', directoryId, user.id);
    return { ...user, directoryId };
  }

  async change<Held extends Pick<User, 'id'>>(user: Held, changes: UserChanges): Promise<Held> {
    const columns = { ...changes, ...(changes.name !== undefined && { nameKey: nameKey(changes.name) }) };
    const assignments = Object.keys(columns).map((field) => `${columnOf(field)} = ?`);
    await this.sql.run(`UPDATE users SET ${assignments.join(', ')} WHERE id = ?`, ...Object.values(columns), user.id);
    return { ...user, ...changes };
  }

  /** Hands the tokens of `from` to `to`, and removes `from`. */
  async merge(from: User, to: User): Promise<void> {
    await new Tokens(this.sql).handOver(from.id, to.id);
    await this.remove(from);
  }

  async removeFactors({ id }: User): Promise<void> {
    await new Tokens(this.sql).release(id);
    await this.sql.run('DELETE FROM bypass_codes WHERE user_id = ?', id);
  }

  async remove({ id }: User): Promise<void> {
    await new Tokens(this.sql).release(id);
    await this.sql.run('DELETE FROM users WHERE id = ?', id);
  }
}

function valuesOf(user: NewUser): (string | number | null)[] {
  const optional = OPTIONAL.map((field) => user[field] ?? null);
  return [user.realm, user.name, user.status ?? 'active', user.createdAt, ...optional, nameKey(user.name)];
}
