/* What the enrolment page and the portal exchange with the daemon. Browsers load this file too. */

import type { KeyType, TokenState, TokenType } from './otp.js';

/** A form on another site cannot set a header, and a script there cannot without CORS, which is never granted. */
export const CSRF_HEADER = 'x-sallyport-page';

/** The options for `navigator.credentials.get`, in their JSON form. */
export interface PasskeyRequest {
  rpId: string;
  challenge: string;
  allowCredentials: { type: 'public-key'; id: string }[];
  userVerification: 'required' | 'preferred';
}

export interface RecoveryWays {
  by_mail: boolean;
  questions: string[];
}

export interface Invitation {
  user: string;
  issuer: string;
  expires: string;
  /** Opens the authenticator and pairs it. Each `…_qr` is the same as a data: URL of an image. */
  pair_url: string;
  pair_qr: string;
  /** Stands for the secret when a code confirms it. */
  offer: string;
  totp_secret: string;
  totp_uri: string;
  totp_qr: string;
  /** The options for `navigator.credentials.create`. Absent where the site has no domain name. */
  passkey?: object;
}

export type PortalStep =
  /** In a password reset, `key` lets the new password be set. */
  | { status: 'accepted'; key?: string }
  | { status: 'passkey'; state: string; passkey: PasskeyRequest }
  | {
      status: 'challenge';
      state: string;
      offers_push: boolean;
      offers_passkey: boolean;
      channels: string[];
      prompt?: string;
      is_question?: boolean;
    }
  | { status: 'push'; state: string; number?: number }
  | { status: 'enroll'; url: string };

export interface Authenticator {
  serial: string;
  kind: 'push' | TokenType | KeyType;
  state: TokenState;
  label: string | null;
  created: string;
  last_used: string | null;
}

export interface RecentLogin {
  id: number;
  time: string;
  application: string | null;
  source: string | null;
  outcome: 'accepted' | 'denied' | 'reported';
}

export interface OwnAddress {
  kind: 'phone' | 'email';
  address: string | null;
  /** True where a reset link would go to it. */
  needs_password: boolean;
}

export interface Account {
  user: string;
  issuer: string;
  authenticators: Authenticator[];
  addresses: OwnAddress[];
  /** Null where no application uses one. */
  pin: 'none' | 'due' | 'set' | null;
  may_change_password: boolean;
  recovery_questions: string[];
  has_recovery_answers: boolean;
  may_remove_last: boolean;
  recovery_codes: number;
  push_suspended: boolean;
  logins: RecentLogin[];
}
