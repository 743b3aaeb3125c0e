const utf16 = (text) => Buffer.from(text, 'utf16le');
const utf32 = (text) => Buffer.from(Uint32Array.from(text, (character) => character.codePointAt(0)).buffer);

/** The ways in which editors and shells save any text. Each takes text with LF line ends. */
export const SAVED_FORMS = Object.entries({
  'plain UTF-8': (text) => text,
  'a byte-order mark': (text) => `\uFEFF${text}`,
  'two byte-order marks': (text) => `\uFEFF\uFEFF${text}`,
  'UTF-16 LE': (text) => utf16(`\uFEFF${text.replaceAll('\n', '\r\n')}`),
  'UTF-16 BE': (text) => utf16(`\uFEFF${text}`).swap16(),
  'UTF-16 LE with no mark': (text) => utf16(text),
  'UTF-16 BE with no mark': (text) => utf16(text).swap16(),
  'UTF-32': (text) => utf32(`\uFEFF${text}`),
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'bare CR': (text) => text.replaceAll('\n', '\r'),
  'CR CR LF': (text) => text.replaceAll('\n', '\r\r\n'),
  'no last line end': (text) => text.trimEnd(),
  'blank lines at the end': (text) => `${text}\n\n`,
}).map(([name, save]) => [name, (text) => Buffer.from(save(text))]);

const quoted = (cell) => `"${cell.replaceAll('"', '""')}"`;
const cell = (text) => (/[,;\t|"\n]/.test(text) ? quoted(text) : text);
const inHeader = (change) => (rows) => csv([rows[0].map(change), ...rows.slice(1)]);

export function csv(rows, separator = ',', write = cell) {
  return rows.map((row) => `${row.map(write).join(separator)}\n`).join('');
}

/** The ways in which spreadsheets and people lay out a table. Each takes rows of cells, the header first. */
export const TABLE_FORMS = [
  ...SAVED_FORMS.map(([name, save]) => [name, (rows) => save(csv(rows))]),
  ...Object.entries({
    semicolons: (rows) => csv(rows, ';'),
    tabs: (rows) => csv(rows, '\t'),
    bars: (rows) => csv(rows, '|'),
    "Excel's sep= line": (rows) => `sep=;\n${csv(rows, ';')}`,
    "PowerShell's #TYPE line": (rows) => `#TYPE System.Management.Automation.PSCustomObject\n${csv(rows, ',', quoted)}`,
    'a title row': (rows) => csv([rows[0].map((_, column) => (column ? '' : 'Staff, March')), [], ...rows]),
    'padded cells': (rows) => csv(rows, ',', (text) => `  ${cell(text)} `),
    'padded cells between tabs': (rows) => csv(rows, '\t', (text) => ` ${cell(text)} `),
    'padding inside quotes': (rows) => csv(rows, ',', (text) => quoted(` ${text}\u00a0`)),
    'a header in capitals': inHeader((name) => name.toUpperCase()),
    'a header with spaces': inHeader((name) => name.replace('username', 'User Name')),
    'columns in another order': (rows) => csv(rows.map((row) => row.toReversed())),
    'empty columns on both sides': (rows) => csv(rows.map((row) => ['', ...row, '', ''])),
    'empty rows': (rows) => csv(rows.flatMap((row) => [row, [], row.map(() => '')])),
    'a column that is not used': (rows) => csv(rows.map((row, index) => [...row, index ? 'a\nb' : 'Remarks'])),
    'two files joined': ([header, first, ...rest]) => `${csv([header, first])}\uFEFF${csv([header, ...rest])}`,
  }).map(([name, save]) => [name, (rows) => Buffer.from(save(rows))]),
];
