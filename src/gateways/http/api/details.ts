import { z } from 'zod';
import { printable } from '../../../core/names.js';

const MAX_ENTRIES = 12;
/** What fits on a phone's screen, in a QR code that a camera can read, and in one Web Push message. */
const MAX_BYTES = 1200;

/** Joiners and emoji selectors are left alone, since Persian and Indic scripts and emoji cannot be written without them. */
const UNSEEN = /(?!\u200c|\u200d|\ufe0e|\ufe0f)[\p{Cf}\p{Cs}\p{Default_Ignorable_Code_Point}]/u;

/** The user must see all that they sign, so nothing may be invisible or reorder what is around it. */
const isPlain = (text: string): boolean => printable(text) === text && !UNSEEN.test(text);

export const details = z
  .record(
    z.string(),
    z.union([z.string(), z.number(), z.boolean()], { error: 'must be text on one line, a number, true or false' }),
  )
  .refine((given) => !Object.hasOwn(given, ''), { error: 'cannot have an empty name' })
  .refine((given) => Object.entries(given).flat().map(String).every(isPlain), {
    error: 'cannot hold a control, direction or invisible character',
  })
  .refine(
    (given) =>
      Object.values(given).every((value) => typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER),
    {
      error: 'has a number that is too large to be shown exactly; send it as text',
    },
  )
  .refine((given) => Object.keys(given).length > 0 && Object.keys(given).length <= MAX_ENTRIES, {
    error: `must have 1 to ${MAX_ENTRIES} entries`,
  })
  .refine((given) => Buffer.byteLength(JSON.stringify(given)) <= MAX_BYTES, {
    error: `is over the limit of ${MAX_BYTES} bytes`,
  })
  .describe(
    `What the phone shows and signs, such as payee and amount: up to ${MAX_ENTRIES} entries and ${MAX_BYTES} bytes.`,
  );
