import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  createSecretKey,
  hkdfSync,
  type KeyObject,
  randomBytes,
} from 'node:crypto';
import { Outage } from '../core/errors.js';

export const KEY_BYTES = 32;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** A sealed value that none of the known keys opens. */
export class BrokenSeal extends Outage {
  constructor(message: string) {
    super('store_unavailable', message);
  }
}

/** Seals what must be read back, and fingerprints what need only be recognised. */
export class Vault {
  /** Newest first. */
  #sealingKeys: KeyObject[] = [];
  readonly #fingerprintKey: KeyObject;

  /** Oldest first. The newest seals; the oldest makes the fingerprints, which could not be made anew. */
  constructor(keys: Buffer[]) {
    this.#fingerprintKey = derive(keys[0] as Buffer, 'fingerprint');
    this.useKeys(keys);
  }

  get keyCount(): number {
    return this.#sealingKeys.length;
  }

  /** Keys are only ever added, so a shorter list is an older one. */
  useKeys(keys: Buffer[]): void {
    if (keys.length > this.keyCount) this.#sealingKeys = keys.map((key) => derive(key, 'sealing')).reverse();
  }

  /** Gives nonce, ciphertext and tag. `place` names the row, so that the result opens nowhere else. */
  seal(secret: Buffer, place: string): Buffer {
    const nonce = freshNonce();
    const cipher = createCipheriv('aes-256-gcm', this.#sealingKeys[0] as KeyObject, nonce).setAAD(Buffer.from(place));
    return Buffer.concat([nonce, cipher.update(secret), cipher.final(), cipher.getAuthTag()]);
  }

  /** Gives nothing if the bytes were altered, moved, or sealed under another key. */
  unseal(sealed: Buffer, place: string): Buffer | undefined {
    if (sealed.length < NONCE_BYTES + TAG_BYTES) return undefined;
    for (const key of this.#sealingKeys) {
      const decipher = createDecipheriv('aes-256-gcm', key, sealed.subarray(0, NONCE_BYTES));
      decipher.setAAD(Buffer.from(place)).setAuthTag(sealed.subarray(-TAG_BYTES));
      const secret = decipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES));
      try {
        decipher.final();
        return secret;
      } catch {
        // An older key may open it.
      }
    }
    return undefined;
  }

  /** A keyed hash: without the key, not even a six-digit code can be found from it by trying them all. */
  fingerprint(purpose: string, ...parts: (string | number)[]): Buffer {
    return createHmac('sha256', this.#fingerprintKey)
      .update(JSON.stringify([purpose, ...parts]))
      .digest();
  }
}

let unusedRandom = Buffer.alloc(0);

/** Drawn in bulk, since one call for each would be a sixth of a large import's time. */
function freshNonce(): Buffer {
  if (unusedRandom.length === 0) unusedRandom = randomBytes(NONCE_BYTES * 256);
  const nonce = unusedRandom.subarray(0, NONCE_BYTES);
  unusedRandom = unusedRandom.subarray(NONCE_BYTES);
  return nonce;
}

function derive(key: Buffer, purpose: string): KeyObject {
  return createSecretKey(Buffer.from(hkdfSync('sha256', key, '', `sallyport ${purpose}`, KEY_BYTES)));
}
