import { BadFile, type LineFault, Refusal } from '../core/errors.js';
import { noteFault } from '../wire/files/faults.js';
import { BadRows, type Table } from '../wire/files/table.js';
import { type Admin, hasEntries, ownerOf } from './admin.js';
import { linkedSubject, type Subject, subjectNamed } from './lookup.js';

export const MAX_LOOKED_UP = 5000;

interface ReadRows<Item> {
  rows: Table<Item>['rows'];
  ignored?: string[];
  warnings?: string[];
  faults?: LineFault[];
}

export interface ImportOptions {
  dryRun?: boolean;
  onProgress?(done: number, total: number): void;
}

/** Looks names up in the directory, as far as that is quick, and gathers what could not be confirmed. */
export class ImportedNames {
  readonly #unconfirmed: string[] = [];
  #unasked: string | undefined;
  #isAlias: ((name: string) => boolean) | undefined;

  constructor(
    private readonly admin: Admin,
    rowCount: number,
  ) {
    if (rowCount > MAX_LOOKED_UP && hasEntries(admin)) this.#unasked = `the file has over ${MAX_LOOKED_UP} rows`;
  }

  async subject(name: string): Promise<Subject> {
    if (this.#unasked) {
      this.#isAlias ??= await this.admin.store.read.aliases.matcher(ownerOf(this.admin).realm);
      return subjectNamed(this.admin, name, this.#isAlias(name));
    }
    const subject = await linkedSubject(this.admin, name);
    if (subject.outage) this.#unasked = subject.outage;
    else if (subject.warning) this.#unconfirmed.push(name);
    return subject;
  }

  get warnings(): string[] {
    const names = [...new Set(this.#unconfirmed)];
    const some = `${names.slice(0, 10).join(', ')}${names.length > 10 ? ` and ${names.length - 10} more` : ''}`;
    return [
      ...(names.length > 0
        ? [`The directory does not know ${some}. Such a record links by name at its first login.`]
        : []),
      ...(this.#unasked
        ? [`Names were not looked up (${this.#unasked}). Each record links by name at its first login.`]
        : []),
    ];
  }
}

/** Goes on with the rows that could be read. `checkRows` then reports the others too. */
export async function readableRows<Item>(reading: Promise<ReadRows<Item>>): Promise<ReadRows<Item>> {
  try {
    return await reading;
  } catch (error) {
    if (!(error instanceof BadRows)) throw error;
    return { rows: error.rows, faults: error.faults };
  }
}

/** Runs `check` on every row before anything is written, and reports all the refusals together. */
export async function checkRows<Item, Checked>(
  { rows, faults: earlier = [] }: ReadRows<Item>,
  check: (item: Item, line: number) => Promise<Checked>,
): Promise<Checked[]> {
  if (rows.length + earlier.length === 0) throw new BadFile([{ line: 1, message: 'there is a header, but no rows' }]);
  const checked: Checked[] = [];
  const faults = [...earlier];
  for (const { item, line } of rows) {
    try {
      checked.push(await check(item, line));
    } catch (error) {
      noteFault(faults, line, error);
    }
  }
  if (faults.length > 0) throw new BadFile(faults.sort((one, other) => one.line - other.line));
  return checked;
}

/** Gives a function that refuses a key which an earlier line had. */
export function uniqueness(what: string): (key: string, line: number) => void {
  const lines = new Map<string, number>();
  return (key, line) => {
    if (lines.has(key)) throw new Refusal('conflict', `line ${lines.get(key)} has the same ${what}`);
    lines.set(key, line);
  };
}
