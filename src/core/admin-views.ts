/* What administrators see of each record and change: the JSON of the CLI and the API. Browsers load this file too. */

import type { Algorithm, KeyType, TokenState, TokenType } from './otp.js';
import type { Reason, Result } from './reasons.js';

type Time = string | null;

export type Standing = 'active' | 'bypass' | 'disabled' | 'expired' | 'locked';

export interface UserView {
  username: string;
  realm: string;
  status: Standing;
  enrolled: boolean;
  factors: string[];
  failures: number;
  push_suspended: boolean;
  locked_until: Time;
  bypass_until: Time;
  expires: Time;
  display_name: string | null;
  email: string | null;
  phone: string | null;
  language: string | null;
  aliases: string[];
  /** The pinned addresses, to which codes go. */
  code_email: string | null;
  code_phone: string | null;
  fallback: string | null;
  fallback_to: string | null;
  fallback_until: Time;
  pin: 'set' | 'due' | null;
  /** When a sync first missed their entry. */
  left: Time;
  groups: string[];
  has_password: boolean;
  directory_id: string | null;
  /** Only in the answer to a change. */
  warning?: string;
  created: Time;
}

export interface TokenView {
  serial: string;
  label: string | null;
  /** `push` is a paired device, which also shows TOTP codes. */
  type: TokenType | KeyType | 'push';
  state: TokenState;
  hardware: boolean;
  user: string | null;
  realm: string | null;
  shared_with: string | null;
  shared_realm: string | null;
  algorithm: Algorithm | null;
  digits: number | null;
  period: number | null;
  counter: number | null;
  drift: number | null;
  suite: string | null;
  public_id: string | null;
  expires: Time;
  created: Time;
  last_used: Time;
}

export interface BypassCodeView {
  uses_left: number;
  expires: Time;
  created: Time;
}

export interface AuditView {
  id: number;
  time: string;
  user: string | null;
  result: Result;
  reason: Reason;
  application: string | null;
  factor: string | null;
  source: string | null;
  station: string | null;
  realm: string | null;
  actor: string | null;
  hint: string | null;
}

export interface UserDetail extends UserView {
  tokens: TokenView[];
  bypass_codes: BypassCodeView[];
}

export interface ExplainedRecord extends AuditView {
  meaning: string;
  fix: string | null;
}

export interface EnrolmentLink {
  url: string;
  user: string;
  expires: string | null;
  new_user: boolean;
  warning: string | null;
}

export interface SentLink {
  user: string;
  result: 'sent' | 'would_send' | 'skipped' | 'failed';
  to: string | null;
  cause: string | null;
}

export interface CreatedCodes {
  codes: string[];
  user: string;
  uses: number;
  expires: string | null;
  new_user: boolean;
  warning: string | null;
}

export interface AssignedToken extends TokenView {
  new_user: boolean;
  warning: string | null;
}

export interface ImportReport {
  imported: number;
  dry_run: boolean;
  ignored_columns: string[];
  warnings: string[];
}

export interface EmergencyView {
  /** Null for every application. */
  application: string | null;
  until: string | null;
  reason: string;
}
