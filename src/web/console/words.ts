import type { Standing, TokenView } from '../../core/admin-views.js';
import type { TokenState } from '../../core/otp.js';
import type { Result } from '../../core/reasons.js';

export type Tone = 'good' | 'bad' | 'warn' | 'soft';
export type Labels<Key extends string> = Record<Key, [text: string, tone: Tone]>;

export const STANDINGS: Labels<Standing> = {
  active: ['Active', 'good'],
  locked: ['Locked', 'bad'],
  bypass: ['Bypass', 'warn'],
  disabled: ['Disabled', 'soft'],
  expired: ['Expired', 'soft'],
};

export const TOKEN_STATES: Labels<TokenState> = {
  unassigned: ['In stock', 'soft'],
  assigned: ['In use', 'good'],
  suspended: ['Suspended', 'warn'],
  expired: ['Expired', 'bad'],
};

export const RESULTS: Labels<Result> = {
  accepted: ['Accepted', 'good'],
  denied: ['Refused', 'bad'],
  unavailable: ['Unavailable', 'warn'],
  challenge: ['Prompted', 'soft'],
  alert: ['Alert', 'bad'],
  changed: ['Changed', 'soft'],
  accounting: ['Accounting', 'soft'],
};

const FACTORS: Record<string, string> = {
  push: 'push',
  totp: 'TOTP',
  hotp: 'HOTP',
  yubico: 'YubiKey',
  motp: 'mOTP',
  ocra: 'OCRA',
  sms: 'text message',
  voice: 'phone call',
  email: 'mail',
  bypass_code: 'bypass code',
};

const KINDS: Record<string, string> = { push: 'Paired device', passkey: 'Passkey', certificate: 'Certificate' };

export function factorName(factor: string): string {
  return FACTORS[factor] ?? factor;
}

export function kindOf({ type, hardware }: TokenView): string {
  return KINDS[type] ?? `${hardware ? 'Hardware token' : 'App'}, ${factorName(type)}`;
}

export function choicesOf(labels: Labels<string>): Record<string, string> {
  return Object.fromEntries(Object.entries(labels).map(([key, [text]]) => [key, text]));
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString()} ${noun}${count === 1 ? '' : 's'}`;
}
