import { nameKey } from '../core/names.js';
import { containing, type Sql, type SqlValue } from './database.js';
import { IS_LIVE } from './imports.js';

/** SQLite runs on the event loop, so no statement looks at more rows than this. */
const WINDOW = 10_000;
const MAX_LETTERS_FOLDED = 16;

export interface UserFilter {
  /** Part of the name, the full name or the mail address. */
  search?: string;
  status?: 'active' | 'bypass' | 'disabled' | 'expired' | 'locked';
  enrolled?: boolean;
}

export interface UserCounts {
  total: number;
  enrolled: number;
  locked: number;
  bypass: number;
  disabled: number;
}

/** `standingOf` in SQL. Each `?` is the time. */
const STANDING = `CASE WHEN status = 'disabled' OR left_at IS NOT NULL THEN 'disabled' WHEN expires_at <= ? THEN 'expired'
  WHEN locked_until > ? THEN 'locked' WHEN status = 'bypass' AND (bypass_until IS NULL OR bypass_until > ?) THEN 'bypass' ELSE 'active' END`;
const holds = (column: string): string =>
  `EXISTS (SELECT 1 FROM tokens WHERE tokens.${column} = users.id AND tokens.${IS_LIVE})`;
const IS_ENROLLED = `(enrolled_at IS NOT NULL OR ${holds('user_id')} OR ${holds('shared_user_id')})`;

/** SQLite's LOWER knows only ASCII, so each other letter that is searched for is folded by itself. */
function casePairsIn(text: string): [upper: string, lower: string][] {
  return [...new Set(text.match(/(?![a-z])\p{Ll}/gu))]
    .map((letter): [string, string] => [letter.toUpperCase(), letter])
    .filter(([upper, lower]) => upper !== lower && upper.toLowerCase() === lower)
    .slice(0, MAX_LETTERS_FOLDED);
}

/** Finds and counts users a window at a time. */
export class UserSearch {
  constructor(private readonly sql: Sql) {}

  /** The matches in the next window after the name key `after`. `next` is where to go on, if anything is left. */
  async some(
    realm: string,
    after: string,
    { search, status, enrolled }: UserFilter,
    limit: number,
    now: number,
  ): Promise<{ found: { id: number; key: string }[]; next?: string }> {
    const edge =
      'SELECT name_key AS "key" FROM users WHERE realm = ? AND name_key > ? ORDER BY name_key LIMIT 1 OFFSET ?';
    const end = (await this.sql.rows<{ key: string }>(edge, realm, after, WINDOW))[0]?.key;
    const pattern = containing(nameKey(search ?? ''));
    const like = (column: string): string => `${column} LIKE ? ESCAPE '!'`;
    const tests: [string, ...SqlValue[]][] = [[`${IS_LIVE} AND realm = ? AND name_key > ?`, realm, after]];
    if (end !== undefined) tests.push(['name_key <= ?', end]);
    if (search) {
      const pairs = casePairsIn(nameKey(search));
      const fullName = pairs.reduce((column) => `REPLACE(${column}, ?, ?)`, 'LOWER(display_name)');
      const test = `(${[fullName, 'name_key', 'LOWER(email)'].map(like).join(' OR ')})`;
      tests.push([test, ...pairs.flat(), pattern, pattern, pattern]);
    }
    if (status) tests.push([`${STANDING} = ?`, now, now, now, status]);
    if (enrolled !== undefined) tests.push([`${enrolled ? '' : 'NOT '}${IS_ENROLLED}`]);
    const text = `SELECT id, name_key AS "key" FROM users WHERE ${tests.map(([test]) => test).join(' AND ')} ORDER BY name_key LIMIT ?`;
    const found = await this.sql.rows<{ id: number; key: string }>(
      text,
      ...tests.flatMap(([, ...values]) => values),
      limit,
    );
    return { found, next: found.length === limit ? found.at(-1)?.key : end };
  }

  async *counts(realm: string | undefined, now: number): AsyncGenerator<UserCounts> {
    const last = (await this.sql.rows<{ id: number | null }>('SELECT MAX(id) AS id FROM users'))[0]?.id ?? 0;
    const where = (standing: string): string => `COUNT(CASE WHEN standing = '${standing}' THEN 1 END) AS "${standing}"`;
    // The concatenation keeps SQLite on the range of ids, rather than on the index of a whole realm.
    const text = `SELECT COUNT(*) AS total, COUNT(CASE WHEN is_enrolled THEN 1 END) AS enrolled, ${['locked', 'bypass', 'disabled'].map(where).join(', ')}
      FROM (SELECT ${STANDING} AS standing, ${IS_ENROLLED} AS is_enrolled FROM users
        WHERE id > ? AND id <= ? AND ${IS_LIVE} ${realm === undefined ? '' : "AND realm || '' = ?"}) AS counted`;
    for (let from = 0; from < last; from += WINDOW)
      yield* await this.sql.rows<UserCounts>(
        text,
        now,
        now,
        now,
        from,
        from + WINDOW,
        ...(realm === undefined ? [] : [realm]),
      );
  }
}
