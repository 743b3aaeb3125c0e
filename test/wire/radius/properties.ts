import fc from 'fast-check';
import { Malformed } from '../../../src/core/errors.js';

export const holds = (...parts) => fc.assert(fc.property(...parts), { seed: 2865, numRuns: 300 });

export const bytes = (minLength, maxLength) =>
  fc.uint8Array({ minLength, maxLength, size: 'max' }).map((array) => Buffer.from(array));

/** Random bytes seldom make a length that fits, so these are mostly small. */
export const plausibleBytes = (maxLength) =>
  fc
    .array(fc.oneof(fc.constant(0), fc.nat(16), fc.nat(255)), { maxLength, size: 'max' })
    .map((array) => Buffer.from(array));

export function unlessMalformed(read) {
  try {
    return read();
  } catch (error) {
    if (error instanceof Malformed) return undefined;
    throw error;
  }
}
