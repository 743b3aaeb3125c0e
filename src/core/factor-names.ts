export const TOKEN_FACTORS = ['totp', 'hotp', 'yubico', 'motp', 'ocra'] as const;

export const CHANNELS = ['sms', 'voice', 'email'] as const;
export type Channel = (typeof CHANNELS)[number];

/** As policy and the audit record name them. `fallback` is a sent code that an administrator granted for a while. */
export const FACTOR_NAMES = [
  'push',
  ...TOKEN_FACTORS,
  'passkey',
  'certificate',
  'bypass_code',
  ...CHANNELS,
  'fallback',
] as const;
export type FactorName = (typeof FACTOR_NAMES)[number];
