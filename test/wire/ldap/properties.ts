import fc from 'fast-check';

/** The seed is fixed, so that a failure is the same on every machine. */
export const holds = (...parts) => fc.assert(fc.property(...parts), { seed: 4511, numRuns: 300 });

export const bytes = (maxLength = 40) => fc.uint8Array({ maxLength, size: 'max' }).map((array) => Buffer.from(array));
export const text = fc.string({ unit: 'grapheme' });
export const messageId = fc.oneof(fc.integer({ min: 1, max: 40_000 }), fc.integer({ min: 1, max: 2 ** 31 - 1 }));
export const hex = (digits) => Buffer.from(digits.replaceAll(' ', ''), 'hex');
