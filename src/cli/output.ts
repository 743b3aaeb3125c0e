import type { Command } from 'commander';
import { printable } from '../core/names.js';

export const Exit = { Done: 0, Failed: 1, Misuse: 2 } as const;

/** Rows read before the column widths are fixed, so that a long list starts at once and takes little memory. */
const ROWS_TO_MEASURE = 1000;

// A failed write rejects in `write`; without a listener it would also crash the process.
process.stdout.on('error', () => {});

export function write(text: string): Promise<void> {
  return new Promise((resolve, reject) => process.stdout.write(text, (error) => (error ? reject(error) : resolve())));
}

export function say(...lines: string[]): Promise<void> {
  return write(lines.map((line) => `${printable(line)}\n`).join(''));
}

export function complain(...lines: string[]): void {
  process.stderr.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

export function warn(warning: string | null | undefined): void {
  if (warning) complain(`warning: ${warning}`);
}

export function wantsJson(command: Command): boolean {
  return command.optsWithGlobals().json === true;
}

/** Prints `value` under --json, and otherwise the lines. The escapes that `say` adds are valid JSON. */
export function print(command: Command, value: unknown, ...lines: string[]): Promise<void> {
  return wantsJson(command) ? say(...JSON.stringify(value, null, 2).split('\n')) : say(...lines);
}

/** Prints a JSON array, or a table with the given fields as its columns. */
export async function printList<Item>(
  command: Command,
  items: AsyncIterable<Item> | Item[],
  fields: (keyof Item & string)[],
): Promise<void> {
  const asJson = wantsJson(command);
  let batch: Item[] = [];
  let widths: number[] | undefined;
  let isFirst = true;

  const flush = async (): Promise<void> => {
    if (asJson) {
      await write(
        batch
          .map((item, index) => `${isFirst && index === 0 ? '[\n' : ',\n'}${printable(JSON.stringify(item))}`)
          .join(''),
      );
    } else {
      const rows = [
        ...(isFirst ? [headings(fields)] : []),
        ...batch.map((item) => fields.map((field) => cell(item[field]))),
      ];
      widths ??= widthsOf(rows);
      await say(...aligned(rows, widths));
    }
    [batch, isFirst] = [[], false];
  };

  for await (const item of items) if (batch.push(item) === ROWS_TO_MEASURE) await flush();
  if (isFirst && batch.length === 0) return asJson ? write('[]\n') : say('None.');
  await flush();
  if (asJson) await write('\n]\n');
}

export function table<Item>(items: Item[], fields: (keyof Item & string)[]): string[] {
  return aligned([headings(fields), ...items.map((item) => fields.map((field) => cell(item[field])))]);
}

/** One line for each field that has a value. */
export function fieldLines(record: object): string[] {
  const filled = Object.entries(record).filter(([, value]) => cell(value) !== '-');
  return aligned(filled.map(([name, value]) => [`${name.replaceAll('_', ' ')}:`, cell(value)]));
}

export function plural(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

function headings(fields: string[]): string[] {
  return fields.map((field) => field.replaceAll('_', ' ').toUpperCase());
}

function cell(value: unknown): string {
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  return printable(Array.isArray(value) ? value.join(', ') : String(value ?? '')) || '-';
}

function widthsOf(rows: string[][]): number[] {
  return rows[0]?.map((_, column) => Math.min(40, Math.max(...rows.map((row) => row[column]?.length ?? 0)))) ?? [];
}

function aligned(rows: string[][], widths = widthsOf(rows)): string[] {
  return rows.map((row) =>
    row
      .map((text, column) => text.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}
