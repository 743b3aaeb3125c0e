import type { Channel } from './factor-names.js';

export type AddressKind = 'email' | 'phone';
export type Addresses = Partial<Record<AddressKind, string>>;

/** Narrower than RFC 5322: nothing that a mailer could read as a second address, a name or a header. */
const MAIL_ADDRESS = /^[\p{L}\p{N}._+'=&#$*/^{}~-]{1,64}@[\p{L}\p{N}][\p{L}\p{N}.-]{0,252}$/u;

export function kindOf(channel: Channel): AddressKind {
  return channel === 'email' ? 'email' : 'phone';
}

/** A mail address, or a number in E.164. Gives nothing if the text is neither. */
export function tidyAddress(
  kind: AddressKind,
  text: string | null | undefined,
  countryCode?: string,
): string | undefined {
  const trimmed = text?.trim() ?? '';
  if (kind === 'email') return MAIL_ADDRESS.test(trimmed) ? trimmed : undefined;
  // A number copied from an address book brings typographic dashes and invisible marks of direction.
  const digits = trimmed
    .replace('(0)', '')
    .replace(/[\s()./\p{Pd}\p{Cf}]/gu, '')
    .replace(/^00/, '+');
  const trunkPrefix = countryCode === '+1' ? /^1/ : /^0/;
  const number = digits.startsWith('+') || !countryCode ? digits : countryCode + digits.replace(trunkPrefix, '');
  return /^\+[1-9]\d{6,14}$/.test(number) ? number : undefined;
}

/** Enough for its owner to recognise. */
export function maskAddress(address: string): string {
  const [local = '', domain] = address.split('@');
  return domain === undefined ? `***${address.slice(-3)}` : `${[...local][0]}***@${domain}`;
}
