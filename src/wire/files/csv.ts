import { printable } from '../../core/names.js';

/** A spreadsheet takes a cell that begins with one of these for a formula, in full width and after spaces too. */
const FORMULA_START = /^\s*[=+\-@＝＋－＠]/u;
/** Where the separator is a semicolon, Excel splits a quoted cell of a comma-separated file at each one. */
const FORMULA_AFTER_SEMICOLON = /;(?=[\s"]*[=+\-@＝＋－＠])/gu;

/** RFC 4180, with every cell kept as text. */
export function csvRow(cells: readonly (string | null)[]): string {
  const quoted = cells.map((cell) => {
    const text = printable(cell ?? '').replace(FORMULA_AFTER_SEMICOLON, ";'");
    return text && `"${FORMULA_START.test(text) ? "'" : ''}${text.replaceAll('"', '""')}"`;
  });
  return `${quoted.join(',')}\r\n`;
}
