import { z } from 'zod';
import { Refusal } from '../../../core/errors.js';
import { decodeText } from '../../../wire/files/text.js';
import { line } from './operation.js';

export const upload = {
  text: z.string().optional().describe('The file, if it is at hand as text.'),
  base64: z.string().optional().describe("Or the file's bytes."),
  encoding: line.optional().describe('The code page of bytes that are not Unicode, such as windows-1252.'),
  dry_run: z.boolean().default(false),
};

export function textOf({ text, base64, encoding }: { text?: string; base64?: string; encoding?: string }): string {
  if ((text === undefined) === (base64 === undefined)) throw new Refusal('invalid', 'text: give either this or base64');
  if (base64 !== undefined && /[^\w+/=\s-]/.test(base64)) throw new Refusal('invalid', 'base64: is not Base64');
  if (text !== undefined) return decodeText(Buffer.from(text));
  return decodeText(Buffer.from(base64 ?? '', 'base64'), encoding, 'save it as UTF-8, or name its encoding');
}
