import { createCipheriv, createHmac, pbkdf2, randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import { isoTime } from '../../../core/clock.js';
import { readOcraSuite } from '../../../core/ocra-suite.js';
import { YUBICO_KEY_BYTES } from '../../../core/otp.js';
import { escapeMarkup } from '../markup.js';
import type { TokenSpec } from '../token-fields.js';
import type { TokenRow } from '../tokens/token-file.js';
import { KEY_ALGORITHMS, OWN_CONTAINER, PSKC } from './names.js';

const ITERATIONS = 600_000;
const XENC = 'http://www.w3.org/2001/04/xmlenc#';
const PKCS5 = 'http://www.rsasecurity.com/rsalabs/pkcs/schemas/pkcs-5v2-0#';
const HMAC_SHA256 = 'http://www.w3.org/2001/04/xmldsig-more#hmac-sha256';
const QUESTION_ENCODINGS = { A: 'ALPHANUMERIC', N: 'DECIMAL', H: 'HEXADECIMAL' };

interface Keys {
  key: Buffer;
  macKey: Buffer;
}

/** RFC 6030 sections 6.1 and 6.2. `lock` is a pre-shared key or a passphrase. Takes no mOTP token. */
export async function writePskc(rows: TokenRow[], lock: Buffer | string): Promise<string> {
  const salt = randomBytes(16);
  const key = typeof lock === 'string' ? await promisify(pbkdf2)(lock, salt, ITERATIONS, 32, 'sha256') : lock;
  const macKey = randomBytes(32);
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<KeyContainer Version="1.0" Id="${OWN_CONTAINER}" xmlns="${PSKC}" xmlns:xenc="${XENC}">`,
    element('EncryptionKey', typeof lock === 'string' ? derivedKey(salt) : namedKey()),
    `<MACMethod Algorithm="${HMAC_SHA256}">${element('MACKey', cipherData(encrypt(macKey, key), key))}</MACMethod>`,
    ...rows.map((row) => keyPackage(row, { key, macKey })),
    '</KeyContainer>\n',
  ].join('\n');
}

function namedKey(): string {
  return '<ds:KeyName xmlns:ds="http://www.w3.org/2000/09/xmldsig#">Pre-shared-key</ds:KeyName>';
}

function derivedKey(salt: Buffer): string {
  return [
    '<xenc11:DerivedKey xmlns:xenc11="http://www.w3.org/2009/xmlenc11#">',
    `<xenc11:KeyDerivationMethod Algorithm="${PKCS5}pbkdf2"><pkcs5:PBKDF2-params xmlns:pkcs5="${PKCS5}" xmlns="">`,
    element('Salt', text('Specified', salt.toString('base64'))),
    `${text('IterationCount', ITERATIONS)}${text('KeyLength', 32)}<PRF Algorithm="${HMAC_SHA256}"/>`,
    '</pkcs5:PBKDF2-params></xenc11:KeyDerivationMethod></xenc11:DerivedKey>',
  ].join('');
}

function keyPackage({ username, spec }: TokenRow, keys: Keys): string {
  const { type, serial = '', seed, expiresAt } = spec;
  const isYubico = type === 'yubico';
  const ids = [spec.profile && `CN=${spec.profile}`, `UID=${seed.toString('hex', YUBICO_KEY_BYTES)}`];
  return element(
    'KeyPackage',
    element('DeviceInfo', spec.isHardware ? text('SerialNo', serial) : '', text('UserId', username)),
    `<Key Id="${escapeMarkup(serial)}" Algorithm="${KEY_ALGORITHMS[type as keyof typeof KEY_ALGORITHMS]}">`,
    element('AlgorithmParameters', parametersOf(spec)),
    element(
      'Data',
      secret(isYubico ? seed.subarray(0, YUBICO_KEY_BYTES) : seed, keys),
      plainValue('Counter', spec.counter),
      type === 'totp' ? plainValue('TimeInterval', spec.period) : '',
      spec.clockOffset ? plainValue('TimeDrift', spec.clockOffset) : '',
    ),
    isYubico ? text('UserId', ids.filter(Boolean).join(', ')) : '',
    element('Policy', text('ExpiryDate', isoTime(expiresAt ?? null)?.replace(/\.\d+Z$/, 'Z'))),
    '</Key>',
  );
}

function parametersOf({ type, algorithm, digits, profile }: TokenSpec): string {
  if (type === 'yubico') return `<ResponseFormat Encoding="ALPHANUMERIC" Length="${32 + (profile?.length ?? 12)}"/>`;
  const response = `<ResponseFormat Encoding="DECIMAL" Length="${digits}"/>`;
  if (type !== 'ocra') return text('Suite', `HMAC-${algorithm.toUpperCase()}`) + response;
  const { questionFormat, questionLength } = readOcraSuite(profile ?? '');
  const question = `<ChallengeFormat Encoding="${QUESTION_ENCODINGS[questionFormat]}" Min="4" Max="${questionLength}"/>`;
  return text('Suite', profile) + question + response;
}

function secret(seed: Buffer, { key, macKey }: Keys): string {
  const encrypted = encrypt(seed, key);
  const mac = createHmac('sha256', macKey).update(encrypted).digest('base64');
  return element('Secret', element('EncryptedValue', cipherData(encrypted, key)), text('ValueMAC', mac));
}

function encrypt(plain: Buffer, key: Buffer): Buffer {
  const iv = randomBytes(16);
  const cipher = createCipheriv(`aes-${key.length * 8}-cbc`, key, iv);
  return Buffer.concat([iv, cipher.update(plain), cipher.final()]);
}

function cipherData(encrypted: Buffer, key: Buffer): string {
  const method = `<xenc:EncryptionMethod Algorithm="${XENC}aes${key.length * 8}-cbc"/>`;
  return method + element('xenc:CipherData', text('xenc:CipherValue', encrypted.toString('base64')));
}

function plainValue(name: string, value: number): string {
  return element(name, text('PlainValue', value));
}

function text(name: string, value: string | number | undefined): string {
  return element(name, escapeMarkup(String(value ?? '')));
}

/** Gives nothing for an element with no content. */
function element(name: string, ...content: string[]): string {
  return content.some(Boolean) ? `<${name}>${content.join('')}</${name}>` : '';
}
