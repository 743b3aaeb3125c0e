import { createHmac, timingSafeEqual } from 'node:crypto';
import type { OtpSettings } from '../core/otp.js';

/** The truncation of RFC 4226 section 5.3, over any message. */
export function hmacCode(
  seed: Buffer,
  { algorithm, digits }: Pick<OtpSettings, 'algorithm' | 'digits'>,
  message: Buffer,
): string {
  const mac = createHmac(algorithm, seed).update(message).digest();
  const number = mac.readUInt32BE((mac.at(-1) as number) & 0x0f) & 0x7fffffff;
  return String(number % 10 ** digits).padStart(digits, '0');
}

export function eightBytes(count: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(BigInt(count));
  return bytes;
}

export function isSameCode(expected: string, typed: string): boolean {
  const [left, right] = [Buffer.from(expected), Buffer.from(typed)];
  return left.length === right.length && timingSafeEqual(left, right);
}

/** Both ends are included; steps below zero are not. */
export function stepsBetween(first: number, last: number): number[] {
  const start = Math.max(0, first);
  return Array.from({ length: Math.max(0, last - start + 1) }, (_, index) => start + index);
}
