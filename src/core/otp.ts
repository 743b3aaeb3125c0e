export const TOKEN_TYPES = ['totp', 'hotp', 'yubico', 'motp', 'ocra'] as const;
/** Kept as tokens too, though they sign instead of showing codes. */
export const KEY_TYPES = ['passkey', 'certificate'] as const;
export const TOKEN_STATES = ['unassigned', 'assigned', 'suspended', 'expired'] as const;
export const ALGORITHMS = ['sha1', 'sha256', 'sha512'] as const;

export type TokenType = (typeof TOKEN_TYPES)[number];
export type KeyType = (typeof KEY_TYPES)[number];
export type TokenState = (typeof TOKEN_STATES)[number];
export type Algorithm = (typeof ALGORITHMS)[number];

export function isKeyType(type: string): type is KeyType {
  return KEY_TYPES.some((known) => known === type);
}

/** RFC 4226 asks for 128 bits, but Google Authenticator issued 80-bit seeds for years. */
export const MIN_SEED_BYTES = 10;
export const MAX_SEED_BYTES = 128;

/** A Yubico token's seed is its AES key, then its private id. An mOTP token's is its secret, then its PIN, as text. */
export const YUBICO_KEY_BYTES = 16;
/** Yubico's sixteen digits: letters that sit on the same keys in most keyboard layouts. */
export const MODHEX = 'cbdefghijklnrtuv';

export interface OtpSettings {
  type: TokenType | KeyType;
  algorithm: Algorithm;
  digits: number;
  /** Seconds in one TOTP step. */
  period: number;
  /** The lowest HOTP counter or TOTP step that has not been spent. */
  counter: number;
}
