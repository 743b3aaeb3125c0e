import { setImmediate as nextTurn } from 'node:timers/promises';
import { nameKey } from '../core/names.js';
import type { Reason, Result } from '../core/reasons.js';
import type { Sql, SqlValue } from './database.js';
import { IS_LIVE } from './imports.js';
import type { User } from './users.js';

/** SQLite runs on the event loop, so a scan lets others in after this many rows. */
const WINDOW = 10_000;
const RECORDS_SEARCHED_FOR_A_LOGIN = 200;
/** The concatenation keeps SQLite on the order of ids, rather than on the index of a whole realm. */
const IN_REALM = "realm || '' = ?";

const GROUPED = `FROM users WHERE id >= ? AND id < ? AND ${IS_LIVE} AND ${IN_REALM} AND group_names IS NOT NULL`;

export interface Range {
  offset: number;
  limit: number;
}

export interface Slice<Item> {
  items: Item[];
  total: number;
}

export interface LoginEnding {
  userId: number;
  result: Result;
  reason: Reason;
}

export async function sliceOf<Item>(
  sql: Sql,
  { fields, from, order = 'id' }: { fields: string; from: string; order?: string },
  { offset, limit }: Range,
  ...values: SqlValue[]
): Promise<Slice<Item>> {
  const [counted] = await sql.rows<{ total: number }>(`SELECT COUNT(*) AS total FROM ${from}`, ...values);
  const page = `SELECT ${fields} FROM ${from} ORDER BY ${order} LIMIT ? OFFSET ?`;
  return { items: await sql.rows(page, ...values, limit, offset), total: counted?.total ?? 0 };
}

/** For clients that page by offset, and name things by number. Lists are oldest first, so that additions shift nothing. */
export class Listings {
  constructor(private readonly sql: Sql) {}

  users(realm: string, email: string | undefined, range: Range): Promise<Slice<{ id: number }>> {
    const from = `users WHERE ${IS_LIVE} AND ${IN_REALM} ${email === undefined ? '' : 'AND LOWER(email) = ?'}`;
    return sliceOf(
      this.sql,
      { fields: 'id', from },
      range,
      realm,
      ...(email === undefined ? [] : [email.toLowerCase()]),
    );
  }

  /** With the stock, and without paired devices. */
  tokens(realm: string, range: Range): Promise<Slice<{ id: number }>> {
    const from = `tokens WHERE ${IS_LIVE} AND is_device = 0 AND type NOT IN ('passkey', 'certificate')
      AND (user_id IS NULL OR EXISTS (SELECT 1 FROM users WHERE users.id = tokens.user_id AND realm = ?))`;
    return sliceOf(this.sql, { fields: 'id', from }, range, realm);
  }

  usableCodes(realm: string, now: number, range: Range): Promise<Slice<{ id: number }>> {
    const from = `bypass_codes WHERE uses_left > 0 AND expires_at > ?
      AND EXISTS (SELECT 1 FROM users WHERE users.id = bypass_codes.user_id AND realm = ?)`;
    return sliceOf(this.sql, { fields: 'id', from }, range, now, realm);
  }

  async serialOf(tokenId: number): Promise<string | undefined> {
    return (await this.sql.rows<{ serial: string }>('SELECT serial FROM tokens WHERE id = ?', tokenId))[0]?.serial;
  }

  async holderOfCode(id: number): Promise<number | undefined> {
    return (await this.sql.rows<{ id: number }>('SELECT user_id AS id FROM bypass_codes WHERE id = ?', id))[0]?.id;
  }

  /** Among the user's latest records. */
  async lastLogin({ id, name }: User): Promise<number | null> {
    const text = `SELECT MAX(time) AS time FROM (SELECT time, user_id, result, reason FROM audit WHERE user_key = ?
      ORDER BY id DESC LIMIT ${RECORDS_SEARCHED_FOR_A_LOGIN}) AS latest
      WHERE user_id = ? AND result = 'accepted' AND reason <> 'identity_verified'`;
    return (await this.sql.rows<{ time: number | null }>(text, nameKey(name), id))[0]?.time ?? null;
  }

  /** Each different list of groups that a user has, as JSON. */
  async *groupLists(realm: string): AsyncGenerator<{ groupNames: string }[]> {
    yield* this.#windows(`SELECT DISTINCT group_names AS "groupNames" ${GROUPED}`, await this.#allUsers(), realm);
  }

  async *memberships(realm: string): AsyncGenerator<{ id: number; name: string; groupNames: string }[]> {
    const text = `SELECT id, name, group_names AS "groupNames" ${GROUPED} ORDER BY id`;
    yield* this.#windows(text, await this.#allUsers(), realm);
  }

  /** The ways in which each user's logins ended. `ids` is the audit record's span of that time. */
  loginEndings(
    realm: string,
    ids: { low: number; high: number },
    since: number,
    until: number,
  ): AsyncGenerator<LoginEnding[]> {
    const text = `SELECT DISTINCT user_id AS "userId", result, reason FROM audit
      WHERE id >= ? AND id < ? AND realm = ? AND time >= ? AND time <= ? AND user_id IS NOT NULL
        AND result IN ('accepted', 'denied', 'unavailable')`;
    return this.#windows(text, ids, realm, since, until);
  }

  async #allUsers(): Promise<{ low: number; high: number }> {
    return {
      low: 0,
      high: (await this.sql.rows<{ id: number | null }>('SELECT MAX(id) AS id FROM users'))[0]?.id ?? 0,
    };
  }

  async *#windows<Row>(
    text: string,
    { low, high }: { low: number; high: number },
    ...values: SqlValue[]
  ): AsyncGenerator<Row[]> {
    for (let from = low; from <= high; from += WINDOW) {
      yield await this.sql.rows<Row>(text, from, from + WINDOW, ...values);
      await nextTurn();
    }
  }
}
