import { type Details, type Display, OFFLINE_LINK, SCAN_LINK } from '../../core/device-protocol.js';
import { fromBase64Url } from './base64url.js';

export interface Scanned {
  kind: 'login' | 'offline';
  payload: string;
}

/** `text` is what the code is made from. */
export type Offer = Display & { details: Details; text: string };

/** More than a QR code can hold. */
const MAX_PAYLOAD = 4096;
/** Control, direction and invisible characters, but for the joiners that some scripts need. */
const HIDDEN = /(?![\u200c\u200d])[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/u;

/** Gives nothing for any link but this site's own two. */
export function readScanned(url: string): Scanned | undefined {
  const [login, offline] = [location.origin + SCAN_LINK, location.origin + OFFLINE_LINK];
  if (url.startsWith(login)) return { kind: 'login', payload: url.slice(login.length) };
  return url.startsWith(offline) ? { kind: 'offline', payload: url.slice(offline.length) } : undefined;
}

/** Anyone can make a QR code, so nothing in it is taken on trust. */
export function offerIn(payload: string): Offer | undefined {
  if (payload.length > MAX_PAYLOAD) return undefined;
  try {
    const text = new TextDecoder('utf-8', { fatal: true }).decode(fromBase64Url(payload));
    const display = JSON.parse(text);
    return isForOfflineCode(display) ? { ...display, text } : undefined;
  } catch {
    return undefined;
  }
}

function isForOfflineCode({ application, user, source, time, expires, nonce, details }: Display): boolean {
  const entries = typeof details === 'object' && !Array.isArray(details) ? Object.entries(details ?? {}) : [];
  return (
    [application, user, source, time, expires, nonce].every((field) => typeof field === 'string') &&
    [time, expires].every((moment) => Number.isFinite(Date.parse(moment))) &&
    entries.length > 0 &&
    [application, ...entries.flat()].every(
      (part) => ['string', 'number', 'boolean'].includes(typeof part) && !HIDDEN.test(String(part)),
    )
  );
}
