import { BadFile, type LineFault, Refusal } from '../../core/errors.js';
import { printable } from '../../core/names.js';

const MAX_FAULTS = 100;

/** The file cannot be read until the administrator gives the option `about`. A front end may ask, and try again. */
export class Question extends Refusal {
  constructor(
    readonly about: 'seedEncoding' | 'key' | 'passphrase',
    readonly circumstance: string,
    readonly flag: string,
  ) {
    super('invalid', `${circumstance}; give ${flag}`);
  }
}

export function invalid(message: string): Refusal {
  return new Refusal('invalid', message);
}

/** Lists a refusal against its line, so that reading can go on. Anything else is thrown again. */
export function noteFault(faults: LineFault[], line: number, error: unknown): void {
  if (error instanceof Question) throw new Question(error.about, `line ${line}: ${error.circumstance}`, error.flag);
  if (!(error instanceof Refusal)) throw error;
  faults.push({ line, message: printable(error.message) });
  if (faults.length >= MAX_FAULTS) throw new BadFile([...faults, { line, message: 'stopped reading here' }]);
}

/** Reads every part of a file, and reports all the bad ones together. `read` gives nothing for a part to pass over. */
export function readEach<Part, Item>(
  parts: { line: number; part: Part }[],
  read: (part: Part) => Item | undefined,
): { line: number; item: Item }[] {
  const rows: { line: number; item: Item }[] = [];
  const faults: LineFault[] = [];
  for (const { line, part } of parts) {
    try {
      const item = read(part);
      if (item !== undefined) rows.push({ line, item });
    } catch (error) {
      noteFault(faults, line, error);
    }
  }
  if (faults.length > 0) throw new BadFile(faults);
  return rows;
}
