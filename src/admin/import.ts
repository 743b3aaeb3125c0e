import { BadFile, type LineFault, Refusal } from '../core/errors.js';
import { printable } from '../core/names.js';
import type { Table } from '../wire/files/table.js';

const MAX_FAULTS = 100;

export interface ImportOptions {
  dryRun?: boolean;
  onProgress?(done: number, total: number): void;
}

export interface ImportReport {
  imported: number;
  dry_run: boolean;
  ignored_columns: string[];
}

/** Runs `check` on every row before anything is written, and reports all the refusals together. */
export async function checkRows<Item, Checked>(
  { rows }: Table<Item>,
  check: (item: Item, line: number) => Promise<Checked>,
): Promise<Checked[]> {
  if (rows.length === 0) throw new BadFile([{ line: 1, message: 'there is a header, but no rows' }]);
  const checked: Checked[] = [];
  const faults: LineFault[] = [];
  for (const { item, line } of rows) {
    try {
      checked.push(await check(item, line));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      faults.push({ line, message: printable(error.message) });
      if (faults.length === MAX_FAULTS) throw new BadFile([...faults, { line, message: 'stopped reading here' }]);
    }
  }
  if (faults.length > 0) throw new BadFile(faults);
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
