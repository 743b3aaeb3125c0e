import { describe, expect, it } from 'vitest';
import { decodeText } from '../../../src/wire/files/text.js';
import { SAVED_FORMS } from '../../support/saved-forms.js';

describe('decodeText', () => {
  it.each(SAVED_FORMS)('reads a file with %s', (_, save) => {
    expect(decodeText(save('first\nJürgen € 🔑\n')).trimEnd()).toBe('first\nJürgen € 🔑');
  });

  const legacy = Buffer.from('first\r\nJürgen\r\n', 'latin1');

  it('does not guess a code page, and names the line', () => {
    expect(() => decodeText(legacy)).toThrow('line 2: this line is not UTF-8 text; save the file as UTF-8');
  });

  it('reads a code page that is named', () => {
    expect(decodeText(legacy, 'windows-1252')).toBe('first\nJürgen\n');
  });

  it('believes a byte-order mark over the named code page', () => {
    expect(decodeText(Buffer.from('\uFEFFJürgen'), 'windows-1252')).toBe('Jürgen');
  });

  it.each(['latin1', 'utf8'])('reads XML that declares ISO-8859-1 and was saved as %s', (saved) => {
    const xml = '<?xml version="1.0" encoding="ISO-8859-1"?><a>Jürgen</a>';
    expect(decodeText(Buffer.from(xml, saved))).toBe(xml);
  });

  it.each(['UTF-8', 'UTF-16', 'ansi'])('does not guess the code page of XML that wrongly declares %s', (name) => {
    const xml = Buffer.from(`<?xml version="1.0" encoding="${name}"?>\n<a>Jürgen</a>`, 'latin1');
    expect(() => decodeText(xml)).toThrow('line 2: this line is not UTF-8 text');
  });

  it('refuses an unknown encoding', () => {
    expect(() => decodeText(legacy, 'ansi')).toThrow('"ansi" is not a known encoding');
  });

  it.each([
    ['.xlsx', '504b030414000600'],
    ['.xls', 'd0cf11e0a1b11ae1'],
  ])('recognises an %s workbook', (_, start) => {
    expect(() => decodeText(Buffer.from(start, 'hex'))).toThrow('this is a workbook');
  });

  it('names the line of binary data', () => {
    expect(() => decodeText(Buffer.from('one\ntwo\nth\0ree'))).toThrow('line 3: this line holds binary data');
  });
});
