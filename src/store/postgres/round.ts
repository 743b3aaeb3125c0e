import pg from 'pg';
import { rowMaker, type SqlValue } from '../database.js';

export interface Result {
  rows: Record<string, unknown>[];
  /** Such as `UPDATE 1`. */
  tag: string;
}

export interface Statement {
  text: string;
  values: SqlValue[];
}

interface PreparedStatement {
  name: string;
  isReady: boolean;
  /** Known once the server has described its columns. */
  toRow?(texts: (string | null)[]): Record<string, unknown>;
}

/** The statements that one connection has prepared, by their portable text. */
export type Prepared = Map<string, PreparedStatement>;

/** The part of pg's connection that writes the extended protocol. Its published types are out of date. */
interface Wire {
  stream: { cork(): void; uncork(): void };
  close(target: { type: 'S'; name: string }): void;
  parse(statement: { name: string; text: string }): void;
  bind(portal: { statement: string; values: (string | Buffer | null)[] }): void;
  describe(target: { type: 'P' }): void;
  execute(): void;
  sync(): void;
}

/**
 * Many statements in one write, with one Sync, so that the server answers them in one write too. With pg's own
 * queries each would cost both sides a system call and a description of its columns, which is most of a login.
 */
export class Round implements pg.Submittable {
  /** The statement after the last of these is the one that failed, if any did. */
  readonly results: Result[] = [];
  #rows: Result['rows'] = [];

  constructor(
    private readonly statements: Statement[],
    private readonly prepared: Prepared,
    private readonly onEnd: (error?: Error) => void,
  ) {}

  submit(connection: pg.Connection): void {
    const wire = connection as unknown as Wire;
    const parsedNow = new Set<string>();
    wire.stream.cork();
    for (const { text, values } of this.statements) {
      const known = this.prepared.get(text) ?? { name: `s${this.prepared.size}`, isReady: false };
      const isNew = !known.isReady && !parsedNow.has(text);
      if (isNew) {
        this.prepared.set(text, known);
        parsedNow.add(text);
        // A round that failed may or may not have left it prepared. Closing what is not there is no error.
        wire.close({ type: 'S', name: known.name });
        wire.parse({ name: known.name, text: numbered(text) });
      }
      wire.bind({
        statement: known.name,
        values: values.map((value) => (typeof value === 'number' ? String(value) : value)),
      });
      if (isNew) wire.describe({ type: 'P' });
      wire.execute();
    }
    wire.sync();
    wire.stream.uncork();
  }

  handleRowDescription({ fields }: { fields: pg.FieldDef[] }): void {
    // Every BIGINT here is a time, an id or a count, and so fits a number.
    const parsers = fields.map(({ dataTypeID: type }): ((text: string) => unknown) =>
      type === pg.types.builtins.INT8 ? Number : pg.types.getTypeParser(type),
    );
    const makeRow = rowMaker(fields.map(({ name }) => name));
    this.#current().toRow = (texts) =>
      makeRow(texts.map((text, index) => (text === null ? null : parsers[index]?.(text))));
  }

  handleDataRow({ fields }: { fields: (string | null)[] }): void {
    this.#rows.push(this.#current().toRow?.(fields) ?? {});
  }

  handleCommandComplete({ text }: { text: string }): void {
    this.#current().isReady = true;
    this.results.push({ rows: this.#rows, tag: text });
    this.#rows = [];
  }

  handleError(error: Error): void {
    this.onEnd(error);
  }

  handleReadyForQuery(): void {
    this.onEnd();
  }

  #current(): PreparedStatement {
    return this.prepared.get(this.statements[this.results.length]?.text ?? '') ?? { name: '', isReady: false };
  }
}

function numbered(portable: string): string {
  let count = 0;
  return portable.replaceAll('?', () => `$${++count}`);
}

export function changedRows({ tag }: Result): number {
  return Number(tag.slice(tag.lastIndexOf(' ') + 1)) || 0;
}
