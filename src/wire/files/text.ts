import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { BadFile, Refusal } from '../../core/errors.js';

/** .xlsx and .ods are ZIP archives; .xls is an OLE file. */
const WORKBOOK_STARTS = ['504b0304', 'd0cf11e0'];
const XML_DECLARATION = /^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.-]+)["']/;

/**
 * Turns a file into text with LF line ends, however it was saved. Unicode is recognised by itself; a legacy
 * code page cannot be, so it must be named in `encoding` or in an XML declaration. `advice` says how to name it.
 */
export function decodeText(bytes: Buffer, encoding?: string, advice = 'save the file as UTF-8'): string {
  if (encoding !== undefined && !iconv.encodingExists(encoding)) {
    throw new Refusal('invalid', `"${encoding}" is not a known encoding; try windows-1252`);
  }
  const chosen = markedEncoding(bytes) ?? encoding ?? declaredEncoding(bytes) ?? 'utf-8';
  const decoded = chosen === 'utf-8' ? bytes.toString() : iconv.decode(bytes, chosen);
  const text = decoded.replace(/^\uFEFF+/, '').replace(/\r*\n|\r/g, '\n');

  if (WORKBOOK_STARTS.includes(bytes.toString('hex', 0, 4))) {
    throw new BadFile([{ line: 1, message: 'this is a workbook or an archive; save it as text (CSV)' }]);
  }
  const undecodable = chosen === 'utf-8' && isUtf8(bytes) ? -1 : text.indexOf('\uFFFD');
  if (undecodable >= 0) throw faultAt(text, undecodable, `this line is not ${chosen.toUpperCase()} text; ${advice}`);
  if (text.includes('\0')) throw faultAt(text, text.indexOf('\0'), `this line holds binary data; ${advice}`);
  return text;
}

function markedEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 4);
  if (start.startsWith('efbbbf')) return 'utf-8';
  if (start === 'fffe0000') return 'utf-32le';
  if (start === '0000feff') return 'utf-32be';
  // With no byte-order mark, UTF-16 still shows as a zero beside the first ASCII character.
  if (/^(fffe|(?!00)..00)/.test(start)) return 'utf-16le';
  if (/^(feff|00(?!00))/.test(start)) return 'utf-16be';
  return undefined;
}

/** An editor that saves as UTF-8 leaves the declaration as it was, so it counts only for bytes that are not UTF-8. */
function declaredEncoding(bytes: Buffer): string | undefined {
  const name = XML_DECLARATION.exec(bytes.toString('latin1', 0, 256))?.[1];
  return name && !/^utf/i.test(name) && iconv.encodingExists(name) && !isUtf8(bytes) ? name : undefined;
}

function faultAt(text: string, offset: number, message: string): BadFile {
  return new BadFile([{ line: text.slice(0, offset).split('\n').length, message }]);
}
