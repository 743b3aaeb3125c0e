export type SqlValue = string | number | Buffer | null;

/** Runs statements that SQLite and PostgreSQL both understand, with `?` for each parameter. */
export interface Sql {
  /** Ends a SELECT whose rows must not change until the transaction does. */
  readonly forUpdate: string;
  rows<Row>(text: string, ...parameters: SqlValue[]): Promise<Row[]>;
  /** Resolves to the number of rows changed. */
  run(text: string, ...parameters: SqlValue[]): Promise<number>;
}

/** The column types that the dialects spell differently. */
export interface ColumnTypes {
  /** A primary key that the database fills in and never uses twice. */
  id: string;
  bytes: string;
}

/** Hears what other nodes broadcast. */
export interface Hearer {
  onMessage(message: string): void;
  onLost(cause: string): void;
  /** Messages may have been missed since `onLost`. */
  onRestored(): void;
}

export interface Database {
  readonly types: ColumnTypes;
  /** Sees only what has been committed. */
  readonly reader: Sql;
  /**
   * Runs `job` as one transaction, and resolves once that is durable. Other writers may be waiting, so a job awaits
   * nothing but its own statements. It may be rolled back and run again.
   *
   * `holds` names the one user whose rows the job changes, or is empty if it only adds rows. Jobs that give it may
   * run side by side in one transaction, but never two with the same name.
   */
  write<Result>(job: (sql: Sql) => Promise<Result>, holds?: string): Promise<Result>;
  /** A transaction that may change the schema and take long. One runs at a time, across all nodes. */
  alter<Result>(job: (sql: Sql) => Promise<Result>): Promise<Result>;
  /** Reads the database as it is at one moment, for however long that takes, and holds up no writer. */
  snapshot<Result>(job: (sql: Sql) => Promise<Result>): Promise<Result>;
  /** After rows were inserted with their ids, makes new ids follow on. */
  continueIds(sql: Sql, table: string): Promise<void>;
  /** These three concern other nodes, of which SQLite has none. */
  broadcast(message: string): Promise<void>;
  listen(hearer: Hearer): Promise<void>;
  countNodes(): Promise<number>;
  close(): Promise<void>;
}

/** `a_b AS "aB"` for each field, so that rows arrive in the shape that the code uses. */
export function selectList(fields: readonly string[]): string {
  return fields.map((field) => `${columnOf(field)} AS "${field}"`).join(', ');
}

/**
 * Makes rows from an object literal. V8 turns a wide object that is filled key by key, as both drivers do it, into a
 * hash table, which slows every later read of it. The names come from our own SQL, and are quoted.
 */
export function rowMaker(columns: string[]): (values: unknown[]) => Record<string, unknown> {
  const fields = columns.map((name, index) => `${JSON.stringify(name)}: values[${index}]`);
  return new Function('values', `return { ${fields.join(', ')} };`) as ReturnType<typeof rowMaker>;
}

export function columnOf(field: string): string {
  return field.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
}

export function insertInto(table: string, fields: readonly string[]): string {
  return `INSERT INTO ${table} (${fields.map(columnOf).join(', ')}) VALUES (${fields.map(() => '?').join(', ')})`;
}

/** A pattern for `LIKE ? ESCAPE '!'` in which the text stays text. */
export function containing(text: string): string {
  return `%${text.replace(/[!%_]/g, '!$&')}%`;
}
