/* What the daemon and an authenticator agree on. docs/device-protocol.md describes it. Browsers load this file too. */

import type { PasskeyRequest } from './web-api.js';

export const DEVICE_API = '/device/v1';

export const Header = {
  Device: 'sallyport-device',
  Time: 'sallyport-time',
  Nonce: 'sallyport-nonce',
  Signature: 'sallyport-signature',
} as const;

/** Stands for the device's id in the request that pairs it. */
export const NEW_DEVICE = 'new';

export const DECISIONS = ['approve', 'deny', 'fraud'] as const;
export type Decision = (typeof DECISIONS)[number];

export interface Pairing {
  device: string;
  user: string;
  issuer: string;
  /** For codes without a network: SHA-1, six digits, 30 seconds. In base64url. */
  totp_seed: string;
}

/** What a QR code holds, after `public_url`: a login to take over, or a Display in base64url to make a code for. */
export const SCAN_LINK = '/app/#scan=';
export const OFFLINE_LINK = '/app/#sign=';

/** What an application wants approved, such as a payee and an amount. */
export type Details = Record<string, string | number | boolean>;

/** Everything that the user is shown. */
export interface Display {
  application: string;
  user: string;
  /** The end user's address as the client reported it, or else the client's own. */
  source: string;
  time: string;
  expires: string;
  needs_number: boolean;
  details?: Details;
  /** An approval must come with a passkey's assertion, over the SHA-256 of its `answerText`. */
  needs_passkey?: boolean;
  /** The login has already passed, with a password alone. It can only be confirmed or reported. */
  is_notice?: boolean;
  /** Makes each offline code differ. */
  nonce?: string;
}

export interface OpenRequest {
  id: string;
  nonce: string;
  /** A Display as JSON. It is signed as this very text, so nobody needs a canonical form of JSON. */
  display: string;
}

export interface Inbox {
  /** Changes whenever `requests` does. */
  version: string;
  requests: OpenRequest[];
  notices: OpenRequest[];
  /** Present if a request needs a passkey. Its `challenge` is empty. */
  passkey?: PasskeyRequest;
  push_suspended: boolean;
  vapid_key: string;
  time: number;
}

export interface Answer {
  decision: Decision;
  number?: number;
  signature: string;
  passkey?: unknown;
}

/** The JSON form of a browser's PushSubscription. */
export interface Subscription {
  endpoint: string;
  keys: { p256dh: string; auth: string };
}

/** The body of every HTTP error. */
export interface Problem {
  code: string;
  detail: string;
  /** The server's clock, so that a device whose own is wrong can sign again. */
  time?: number;
}

export interface RequestParts {
  device: string;
  method: string;
  /** With its query. */
  path: string;
  time: string;
  nonce: string;
  body: string;
}

export function requestText({ device, method, path, time, nonce, body }: RequestParts): string {
  return ['sallyport-request-v1', device, method, path, time, nonce, body].join('\n');
}

export function answerText({ id, nonce, display }: OpenRequest, decision: Decision, number?: number): string {
  return ['sallyport-answer-v1', id, nonce, decision, number ?? '', display].join('\n');
}

/** An offline code is made from the HMAC-SHA-1 of this, under the device's `totp_seed`. */
export function offlineText(display: string): string {
  return `sallyport-offline-v1\n${display}`;
}

export function offlineCodeFrom(mac: Uint8Array): string {
  return codeFrom(mac, 8);
}

/** Truncates an HMAC-SHA-1 by RFC 4226 section 5.3. */
export function codeFrom(mac: Uint8Array, digits: number): string {
  const view = new DataView(mac.buffer, mac.byteOffset, mac.byteLength);
  return String((view.getUint32(view.getUint8(19) & 0x0f) & 0x7fffffff) % 10 ** digits).padStart(digits, '0');
}
