import { DeviceClient, type Platform } from '../../core/device-client.js';
import { codeFrom, offlineCodeFrom, offlineText } from '../../core/device-protocol.js';
import { fromBase64Url, toBase64Url } from './base64url.js';

/** One pairing. Neither key can be read out of the browser, even by this code. */
export interface Account {
  device: string;
  user: string;
  issuer: string;
  signingKey: CryptoKey;
  codeKey: CryptoKey;
  /** How far the server's clock was last seen ahead of ours, so that codes are right even if ours is wrong. */
  skew: number;
}

const STORE = 'accounts';

export function loadAccounts(): Promise<Account[]> {
  return inDatabase('readonly', (store) => store.getAll());
}

export async function saveAccount(account: Account): Promise<void> {
  await inDatabase('readwrite', (store) => store.put(account));
}

export async function deleteAccount({ device }: Account): Promise<void> {
  await inDatabase('readwrite', (store) => store.delete(device));
}

export async function pairAccount(key: string, name: string): Promise<Account> {
  const { privateKey, publicKey } = await crypto.subtle.generateKey({ name: 'ECDSA', namedCurve: 'P-256' }, false, [
    'sign',
  ]);
  const client = new DeviceClient(platformOf(privateKey));
  const { totp_seed, ...pairing } = await client.pair(
    key,
    toBase64Url(await crypto.subtle.exportKey('spki', publicKey)),
    name,
  );
  const codeKey = await crypto.subtle.importKey(
    'raw',
    fromBase64Url(totp_seed),
    { name: 'HMAC', hash: 'SHA-1' },
    false,
    ['sign'],
  );
  const account = { ...pairing, signingKey: privateKey, codeKey, skew: client.skew };
  await saveAccount(account);
  // Otherwise a browser that is short of space may clear the keys.
  void navigator.storage?.persist?.();
  return account;
}

export function clientOf({ signingKey, device, skew }: Account): DeviceClient {
  return Object.assign(new DeviceClient(platformOf(signingKey), device), { skew });
}

/** RFC 6238 */
export async function codeAt({ codeKey }: Account, step: number): Promise<string> {
  const counter = new DataView(new ArrayBuffer(8));
  counter.setBigUint64(0, BigInt(step));
  return codeFrom(new Uint8Array(await crypto.subtle.sign('HMAC', codeKey, counter)), 6);
}

export async function offlineCodeFor({ codeKey }: Account, display: string): Promise<string> {
  const mac = await crypto.subtle.sign('HMAC', codeKey, new TextEncoder().encode(offlineText(display)));
  return offlineCodeFrom(new Uint8Array(mac));
}

function platformOf(key: CryptoKey): Platform {
  return {
    sign: async (text) =>
      toBase64Url(await crypto.subtle.sign({ name: 'ECDSA', hash: 'SHA-256' }, key, new TextEncoder().encode(text))),
    async send(method, path, headers, body, signal) {
      // Two accounts can poll the same address, and Chromium's cache would make one wait for the other.
      const options = { method, headers, signal, credentials: 'omit', cache: 'no-store' } as const;
      const response = await fetch(path, { ...options, body: body || undefined });
      return { status: response.status, text: await response.text() };
    },
  };
}

function inDatabase<Result>(
  mode: IDBTransactionMode,
  act: (store: IDBObjectStore) => IDBRequest<Result>,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const opening = indexedDB.open('sallyport');
    opening.onupgradeneeded = () => opening.result.createObjectStore(STORE, { keyPath: 'device' });
    opening.onerror = () => reject(opening.error);
    opening.onsuccess = () => {
      const transaction = opening.result.transaction(STORE, mode);
      const request = act(transaction.objectStore(STORE));
      transaction.oncomplete = () => resolve(request.result);
      transaction.onabort = () => reject(transaction.error);
      opening.result.close();
    };
  });
}
