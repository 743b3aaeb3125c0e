import { createDecipheriv, createHmac, pbkdf2, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import type { Element } from '@xmldom/xmldom';
import { invalid, Question } from '../faults.js';
import { decodeTransportKey } from '../seeds.js';
import { wholeNumber } from '../token-fields.js';
import type { Reading } from '../tokens/token-file.js';
import { algorithmOf, bytesAt, childAt, textAt } from './xml.js';

const MAX_ITERATIONS = 5_000_000;
/** RFC 3394 section 2.2.3.1 */
const KEY_WRAP_IV = Buffer.alloc(8, 0xa6);

/** RFC 6030 section 6.1. A key wrap has no block to begin with, and checks its own integrity. */
const CIPHERS = new Map<string, { name: string; keyBytes: number; blockBytes?: number }>([
  ['tripledes-cbc', { name: 'des-ede3-cbc', keyBytes: 24, blockBytes: 8 }],
]);
for (const bits of [128, 192, 256]) {
  CIPHERS.set(`aes${bits}-cbc`, { name: `aes-${bits}-cbc`, keyBytes: bits / 8, blockBytes: 16 });
  CIPHERS.set(`kw-aes${bits}`, { name: `id-aes${bits}-wrap`, keyBytes: bits / 8 });
}

/** Opens an element that holds an EncryptedValue. */
export type Decrypt = (holder: Element) => Buffer;

export async function decrypterFor(container: Element, reading: Reading): Promise<Decrypt> {
  const key = await transportKey(childAt(container, 'EncryptionKey'), reading);
  const wrong = `the ${reading.key === undefined ? 'passphrase' : 'key'} is wrong, or the file was altered`;
  const method = childAt(container, 'MACMethod');
  const sealedMacKey = childAt(method, 'MACKey');
  // Files from before the RFC have no MAC key of their own.
  const macKey = sealedMacKey ? decipher(sealedMacKey, key) : key;
  if (!macKey) throw invalid(`the MAC key does not decrypt: ${wrong}`);

  return (holder) => {
    const encrypted = childAt(holder, 'EncryptedValue') as Element;
    const mac = bytesAt(holder, 'ValueMAC');
    if (mac) {
      const expected = createHmac(hashOf(algorithmOf(method), 'MAC'), macKey)
        .update(cipherValue(encrypted))
        .digest();
      if (mac.length !== expected.length || !timingSafeEqual(mac, expected))
        throw invalid(`the MAC does not match: ${wrong}`);
    } else if (!algorithmOf(childAt(encrypted, 'EncryptionMethod')).startsWith('kw-')) {
      throw invalid('an encrypted value has no MAC, so a wrong key or an alteration would go unnoticed');
    }
    const plain = decipher(encrypted, key);
    if (!plain) throw invalid(`a value does not decrypt: ${wrong}`);
    return plain;
  };
}

/** RFC 6030 sections 6.1 and 6.2 */
async function transportKey(described: Element | undefined, { key, passphrase }: Reading): Promise<Buffer> {
  if (childAt(described, 'X509Data'))
    throw invalid('the file is encrypted to a certificate; ask for one with a pre-shared key or a passphrase');
  if (key !== undefined && childAt(described, 'DerivedKey') && /[^\s:0-9a-f]/i.test(key.replace(/^0x/i, '')))
    throw invalid('the file is encrypted with a passphrase; give that with --passphrase-file, not as the key');
  if (key !== undefined) return decodeTransportKey(key);
  const method = childAt(described, 'DerivedKey', 'KeyDerivationMethod');
  if (!method) throw new Question('key', 'the file is encrypted with a pre-shared key', '--key or --key-file');
  if (passphrase === undefined)
    throw new Question('passphrase', 'the file is encrypted with a passphrase', '--passphrase-file');
  const parameters = childAt(method, 'PBKDF2-params');
  const salt = bytesAt(parameters, 'Salt', 'Specified');
  if (algorithmOf(method) !== 'pbkdf2' || !salt) throw invalid('the key must be derived by PBKDF2, with a salt');
  return promisify(pbkdf2)(
    passphrase,
    salt,
    wholeNumber('IterationCount', textAt(parameters, 'IterationCount') ?? '', 1, MAX_ITERATIONS),
    wholeNumber('KeyLength', textAt(parameters, 'KeyLength') ?? '16', 16, 32),
    hashOf(algorithmOf(childAt(parameters, 'PRF')) || textAt(parameters, 'PRF') || 'hmac-sha1', 'PRF'),
  );
}

function hashOf(algorithm: string, use: string): string {
  const hash = /hmac-(sha(?:1|224|256|384|512))$/.exec(algorithm)?.[1];
  if (!hash) throw invalid(`the ${use} algorithm "${algorithm}" is not an HMAC with SHA-1 or SHA-2`);
  return hash;
}

function cipherValue(encrypted: Element): Buffer {
  return bytesAt(encrypted, 'CipherData', 'CipherValue') ?? Buffer.alloc(0);
}

function decipher(encrypted: Element, key: Buffer): Buffer | undefined {
  const algorithm = algorithmOf(childAt(encrypted, 'EncryptionMethod'));
  const cipher = CIPHERS.get(algorithm);
  if (!cipher) throw invalid(`the cipher "${algorithm}" is not one of ${[...CIPHERS.keys()].join(', ')}`);
  const { name, keyBytes, blockBytes } = cipher;
  if (key.length !== keyBytes)
    throw invalid(`the key is wrong: ${algorithm} takes ${keyBytes * 2} hexadecimal digits, not ${key.length * 2}`);
  const bytes = cipherValue(encrypted);
  try {
    const opener = createDecipheriv(name, key, blockBytes ? bytes.subarray(0, blockBytes) : KEY_WRAP_IV);
    if (blockBytes) opener.setAutoPadding(false);
    const plain = Buffer.concat([opener.update(bytes.subarray(blockBytes ?? 0)), opener.final()]);
    if (!blockBytes) return plain;
    // XML Encryption section 5.2 fixes only the last byte of the padding.
    const padding = plain.at(-1) ?? 0;
    return padding >= 1 && padding <= blockBytes ? plain.subarray(0, -padding) : undefined;
  } catch {
    return undefined;
  }
}
