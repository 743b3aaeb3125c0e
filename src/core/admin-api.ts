/* What the native API answers with, beside the views of single records. Browsers load this file too. */

import type { Role, Scope } from './rights.js';
import type { PasskeyRequest } from './web-api.js';

export const API = '/api/v1';

/** A page may be short, or even empty, and still have a next one. */
export interface Page<Item> {
  items: Item[];
  next_cursor: string | null;
}

/** Who is calling. */
export interface Caller {
  actor: string;
  issuer: string;
  /** These two only for someone in the console. */
  user: string | null;
  role: Role | null;
  scopes: Scope[];
  realms: string[];
  groups: string[] | null;
  application: string | null;
}

export type LoginStatus = 'pending' | 'challenge' | 'accepted' | 'denied' | 'expired';

export interface LoginView {
  id: string;
  status: LoginStatus;
  /** With `challenge`: what to ask the user, and the keywords that they can answer with. */
  prompt?: string;
  factors?: string[];
  /** With `pending`: what the user must type in the authenticator. */
  number?: number;
  /** With `denied`: what may be shown to the user. */
  message?: string;
  enroll_url?: string;
  /** With `accepted`: the name that the directory knows them by. */
  user?: string;
  ticket?: string;
  remember_ticket?: string;
  /** For a login with `details`: what to keep, to show later that they were approved. */
  proof?: string;
  /** With `challenge`: the options for a passkey, or the text for a certificate to sign. */
  passkey?: PasskeyRequest;
  sign?: string;
  /** What the authenticator must scan, and the same as a data: URL of an image. */
  scan?: string;
  scan_qr?: string;
  /** Only for an identity check: how it ended. */
  reason?: string;
}

export interface NodeReport {
  name: string;
  version: string;
  seen: string;
  ready: boolean;
  /** `ok`, or what is wrong. */
  parts: Record<string, string>;
}

export interface Overview {
  /** One entry for each hour, or for each day in UTC, oldest first. */
  step: 'hour' | 'day';
  logins: { time: string; accepted: number; denied: number; unavailable: number }[];
  failures: { reason: string; count: number; meaning: string; fix: string | null }[];
  users: { total: number; enrolled: number; locked: number; bypass: number; disabled: number };
}

export interface SettingView {
  name: string;
  /** What is in the file is read-only. */
  source: 'file' | 'store';
  /** As it was written, without its secret. */
  settings: Record<string, unknown>;
  /** A stored application with faults is not served. */
  faults: string[];
  warnings: string[];
}
