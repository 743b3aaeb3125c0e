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

export interface Database {
  readonly types: ColumnTypes;
  /** Sees only what has been committed. */
  readonly reader: Sql;
  /**
   * Runs `job` as one transaction, and resolves once that is durable. Other writers wait meanwhile, so a job
   * awaits nothing but its own statements.
   */
  write<Result>(job: (sql: Sql) => Promise<Result>): Promise<Result>;
  close(): Promise<void>;
}

/** `a_b AS "aB"` for each field, so that rows arrive in the shape that the code uses. */
export function selectList(fields: readonly string[]): string {
  return fields.map((field) => `${columnOf(field)} AS "${field}"`).join(', ');
}

export function columnOf(field: string): string {
  return field.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
}

export function insertInto(table: string, fields: readonly string[]): string {
  return `INSERT INTO ${table} (${fields.map(columnOf).join(', ')}) VALUES (${fields.map(() => '?').join(', ')})`;
}
