import { Readable } from 'node:stream';
import { CsvError, type Options, parse } from 'csv-parse';
import { parse as parseSync } from 'csv-parse/sync';
import { BadFile, type LineFault, Refusal } from '../../core/errors.js';
import { printable } from '../../core/names.js';
import { nearest } from '../../core/suggest.js';
import { noteFault } from './faults.js';

const SEPARATORS = [',', ';', '\t', '|'];
const MAX_LINES_ABOVE_HEADER = 20;
const MAX_ROW_LENGTH = 64 * 1024;
const ROW_TOO_LONG = `the row is over ${MAX_ROW_LENGTH} bytes`;

/** Each column with the headings that name it, in lower case and without spaces or punctuation. */
export type Columns<Name extends string> = Record<Name, string[]>;

export interface TableFormat<Name extends string, Item> {
  columns: Columns<Name>;
  required: NoInfer<Name>[];
  /** A column that will do in place of a required one. */
  standIns?: Partial<Record<NoInfer<Name>, NoInfer<Name>>>;
  /** Makes an item from the non-empty cells of a row, or throws a Refusal. */
  read(cells: Partial<Record<Name, string>>): Item;
}

export interface Table<Item> {
  rows: { line: number; item: Item }[];
  /** Headings that name no column. */
  ignored: string[];
}

/** Keeps the rows that could be read, so that what is wrong with those can be reported at the same time. */
export class BadRows<Item> extends BadFile {
  constructor(
    faults: LineFault[],
    readonly rows: Table<Item>['rows'],
  ) {
    super(faults);
  }
}

interface Header<Name> {
  line: number;
  separator: string;
  headings: string[];
  names: (Name | undefined)[];
  ignored: string[];
}

/** Reads CSV as spreadsheets and people write it, and reports every bad row at once. */
export async function readTable<Name extends string, Item>(
  text: string,
  format: TableFormat<Name, Item>,
): Promise<Table<Item>> {
  checkLineLengths(text);
  const lines = topLines(text);
  const header = findHeader(lines, format);
  if (!header)
    throw /\S/.test(text) ? noHeader(lines, format) : new BadFile([{ line: 1, message: 'the file is empty' }]);
  const bodyStart = lines.slice(0, header.line).join('\n').length + 1;

  const rows: Table<Item>['rows'] = [];
  const faults: LineFault[] = [];
  let line = header.line + 1;
  const takeRow = (record: string[]): null => {
    try {
      const cells = nameCells(record, header, format);
      if (cells) rows.push({ line, item: format.read(cells) });
    } catch (error) {
      noteFault(faults, line, error);
    }
    line += record.reduce((count, cell) => count + (cell.includes('\n') ? cell.split('\n').length - 1 : 0), 1);
    return null;
  };

  try {
    const parser = parse({ ...csvOptions(header.separator), on_record: takeRow });
    await Readable.from([text.slice(bodyStart)])
      .pipe(parser)
      .toArray();
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    // The parser's own message quotes the cell, which may be a secret.
    const tooLong = error.code === 'CSV_MAX_RECORD_SIZE';
    faults.push({ line, message: tooLong ? ROW_TOO_LONG : 'a quote is out of place or never closed' });
  }
  if (faults.length > 0) throw new BadRows(faults, rows);
  return { rows, ignored: header.ignored };
}

/** The parser's own limit leaves separators out of the count, so a line of nothing else would fill the memory. */
export function checkLineLengths(text: string): void {
  for (let line = 1, start = 0; start < text.length; line++) {
    const end = text.indexOf('\n', start) + 1 || text.length;
    if (end - start > MAX_ROW_LENGTH) throw new BadFile([{ line, message: ROW_TOO_LONG }]);
    start = end;
  }
}

function csvOptions(delimiter: string): Options {
  return { delimiter, record_delimiter: '\n', trim: true, relax_column_count: true, max_record_size: MAX_ROW_LENGTH };
}

export function hasHeader<Name extends string>(text: string, format: TableFormat<Name, unknown>): boolean {
  return findHeader(topLines(text), format) !== undefined;
}

/** The lines among which a table must begin. */
export function topLines(text: string): string[] {
  return text.split('\n', MAX_LINES_ABOVE_HEADER + 1);
}

/** The header is the first line that names the required columns; a title or Excel's `sep=` line may stand above it. */
function findHeader<Name extends string>(
  lines: string[],
  format: TableFormat<Name, unknown>,
): Header<Name> | undefined {
  const declared = /^"?sep=(.)/i.exec(lines[0] ?? '')?.[1];
  for (const [index, line] of lines.entries()) {
    for (const separator of declared ? [declared] : SEPARATORS) {
      const headings = splitLine(line, separator);
      const names = headings.map((heading) => columnNamed(heading, format.columns));
      if (missingFrom(format, (name) => names.includes(name))) continue;
      const ignored = headings.filter((heading, column) => heading !== '' && !names[column]);
      const header = { line: index + 1, separator, headings, names, ignored };
      checkHeader(header, format.columns);
      return header;
    }
  }
  return undefined;
}

function missingFrom<Name extends string>(
  { required, standIns }: TableFormat<Name, unknown>,
  has: (name: Name) => boolean,
): Name | undefined {
  return required.find((name) => !has(name) && !has(standIns?.[name] ?? name));
}

/** It quotes no cell, since a file with no header has secrets in its first line. */
function noHeader<Name extends string>(lines: string[], format: TableFormat<Name, unknown>): BadFile {
  const { required, standIns, columns } = format;
  for (const [index, line] of lines.entries()) {
    const names = SEPARATORS.flatMap((one) => splitLine(line, one).flatMap((cell) => columnNamed(cell, columns) ?? []));
    const missing = missingFrom(format, (name) => names.includes(name));
    if (names.length === 0 || !missing) continue;
    const wanted = [missing, standIns?.[missing] ?? []].flat().join('" or "');
    return new BadFile([{ line: index + 1, message: `the header has "${names[0]}", but no column "${wanted}"` }]);
  }
  const needed = required.map((name) => `"${name}"`).join(' and ');
  const others = required.map((name) => (standIns?.[name] ? `; "${standIns[name]}" will do for "${name}"` : ''));
  return new BadFile([
    {
      line: 1,
      message: `no header row names the ${required.length > 1 ? 'columns' : 'column'} ${needed}${others.join('')}`,
    },
  ]);
}

function checkHeader<Name extends string>({ line, names, ignored }: Header<Name>, columns: Columns<Name>): void {
  const twice = names.find((name, column) => name && names.indexOf(name) !== column);
  if (twice) throw new BadFile([{ line, message: `two columns both give the ${twice}` }]);

  // Ignoring a misspelt "digits" would import tokens that never work.
  const absent = Object.keys(columns).filter((name) => !names.includes(name as Name));
  for (const heading of ignored) {
    const meant = nearest(heading, absent);
    if (meant && meant[0] === heading[0]?.toLowerCase() && Math.abs(meant.length - heading.length) <= 1) {
      const message = `the column "${printable(heading)}" is unknown; rename it "${meant}" or remove it`;
      throw new BadFile([{ line, message }]);
    }
  }
}

function splitLine(line: string, separator: string): string[] {
  try {
    return parseSync(line, csvOptions(separator))[0] ?? [];
  } catch {
    return [];
  }
}

function columnNamed<Name extends string>(heading: string, columns: Columns<Name>): Name | undefined {
  const bare = bareHeading(heading);
  return (Object.keys(columns) as Name[]).find((name) => name === bare || columns[name].includes(bare));
}

function bareHeading(heading = ''): string {
  return heading.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
}

/** Gives nothing for a blank row, or for the header again where two files were joined. */
function nameCells<Name extends string>(
  record: string[],
  { headings, names }: Header<Name>,
  format: TableFormat<Name, unknown>,
): Partial<Record<Name, string>> | undefined {
  const cells: Partial<Record<Name, string>> = {};
  let blank = true;
  for (const [column, raw] of record.entries()) {
    const cell = raw.trim();
    if (cell === '') continue;
    if (column >= names.length) throw new Refusal('invalid', 'the row has more cells than the header');
    blank = false;
    const name = names[column];
    if (name) cells[name] = cell;
  }
  if (blank || headings.every((heading, column) => bareHeading(heading) === bareHeading(record[column])))
    return undefined;
  const missing = missingFrom(format, (name) => name in cells);
  if (missing) throw new Refusal('invalid', `the ${missing} is missing`);
  // A footer, or a row with another separator, would pass for a user's name.
  if (record.length === 1 && names.length > 1) {
    throw new Refusal('invalid', 'the row has only one cell; separate its cells as in the header, or remove it');
  }
  return cells;
}
