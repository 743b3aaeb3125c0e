import { z } from 'zod';
import { printable } from '../../../core/names.js';

const MAX_ENTRIES = 12;
/** What fits on a phone's screen, in a QR code that a camera can read, and in one Web Push message. */
const MAX_BYTES = 1200;

/** The user must see all that they sign, so nothing may be invisible or reorder what is around it. */
const isPlain = (text: string): boolean => printable(text) === text && !/(?![\u200c\u200d])\p{Cf}|\p{Cs}/u.test(text);
const NOT_PLAIN = { error: 'cannot hold a control, direction or invisible character' };

export const details = z
  .record(
    z.string().min(1).refine(isPlain, NOT_PLAIN),
    z.union([z.string().refine(isPlain, NOT_PLAIN), z.number(), z.boolean()], {
      error: 'must be text on one line, a number, true or false',
    }),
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
