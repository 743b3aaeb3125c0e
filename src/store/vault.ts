import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  createSecretKey,
  hkdfSync,
  type KeyObject,
  randomBytes,
} from 'node:crypto';

export const KEY_BYTES = 32;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** Seals what must be read back, and fingerprints what need only be recognised. */
export class Vault {
  readonly #sealingKey: KeyObject;
  readonly #fingerprintKey: KeyObject;

  constructor(key: Buffer) {
    const derive = (purpose: string): KeyObject =>
      createSecretKey(Buffer.from(hkdfSync('sha256', key, '', `sallyport ${purpose}`, KEY_BYTES)));
    this.#sealingKey = derive('sealing');
    this.#fingerprintKey = derive('fingerprint');
  }

  /** Gives nonce, ciphertext and tag. `place` names the row, so that the result opens nowhere else. */
  seal(secret: Buffer, place: string): Buffer {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv('aes-256-gcm', this.#sealingKey, nonce).setAAD(Buffer.from(place));
    return Buffer.concat([nonce, cipher.update(secret), cipher.final(), cipher.getAuthTag()]);
  }

  /** Gives nothing if the bytes were altered, moved, or sealed under another key. */
  unseal(sealed: Buffer, place: string): Buffer | undefined {
    if (sealed.length < NONCE_BYTES + TAG_BYTES) return undefined;
    const decipher = createDecipheriv('aes-256-gcm', this.#sealingKey, sealed.subarray(0, NONCE_BYTES));
    decipher.setAAD(Buffer.from(place)).setAuthTag(sealed.subarray(-TAG_BYTES));
    const secret = decipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES));
    try {
      decipher.final();
      return secret;
    } catch {
      return undefined;
    }
  }

  /** A keyed hash: without the key, not even a six-digit code can be found from it by trying them all. */
  fingerprint(purpose: string, ...parts: (string | number)[]): Buffer {
    return createHmac('sha256', this.#fingerprintKey)
      .update(JSON.stringify([purpose, ...parts]))
      .digest();
  }
}
