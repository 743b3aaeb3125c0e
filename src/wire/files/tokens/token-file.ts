import type { SeedEncoding } from '../seeds.js';
import { checkLineLengths } from '../table.js';
import { SPREADSHEET_ERROR, type TokenSpec } from '../token-fields.js';

export interface TokenRow {
  /** Without one, the token goes to the stock. */
  username?: string;
  spec: TokenSpec;
}

export interface TokenFile {
  rows: { line: number; item: TokenRow }[];
  /** Headings that name no column. */
  ignored?: string[];
  /** What the file holds that is not carried over. */
  warnings?: string[];
}

/** What a file may not say for itself. */
export interface Reading {
  now: number;
  seedEncoding?: SeedEncoding;
  /** In hexadecimal. */
  key?: string;
  passphrase?: string;
}

/** The trimmed lines that are neither blank nor a comment. */
export function contentLines(text: string): { line: number; part: string }[] {
  checkLineLengths(text);
  const lines: { line: number; part: string }[] = [];
  for (let line = 1, start = 0; start < text.length; line++) {
    const end = text.indexOf('\n', start) + 1 || text.length;
    const part = text.slice(start, end).trim();
    if (part !== '' && (!part.startsWith('#') || SPREADSHEET_ERROR.test(part))) lines.push({ line, part });
    start = end;
  }
  return lines;
}
