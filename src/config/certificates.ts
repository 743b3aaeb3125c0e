import { createPrivateKey, X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContext } from 'node:tls';
import { Refusal } from '../core/errors.js';
import { decodeNamed, readBounded, readSmallText } from './read-file.js';

const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;
const PEM_MARKER = /(?:BEGIN|END) CERTIFICATE(?! REQUEST)/g;
const DER_SEQUENCE = Buffer.from([0x30, 0x82]);

/** Reads PEM, or the single DER certificate that Windows exports by default. */
export function readCertificates(file: string): [X509Certificate, ...X509Certificate[]] {
  const bytes = readBounded(file);
  const encoded = bytes.subarray(0, 2).equals(DER_SEQUENCE) ? [bytes] : pemBlocksIn(file, bytes);
  try {
    return encoded.map((one) => new X509Certificate(one)) as [X509Certificate];
  } catch {
    throw new Refusal('invalid', `${file} holds a damaged certificate, or is not PEM or DER`);
  }
}

/** A block that is cut short must not be passed over, or a chain would lack a link and nothing would say so. */
function pemBlocksIn(file: string, bytes: Buffer): string[] {
  const text = decodeNamed(file, bytes);
  const blocks = text.match(PEM_CERTIFICATE) ?? [];
  const markers = text.match(PEM_MARKER) ?? [];
  if (markers.length === 0) throw new Refusal('invalid', `${file} holds no certificate`);
  if (markers.length !== blocks.length * 2)
    throw new Refusal(
      'invalid',
      `${file} holds a certificate that is cut short, or whose BEGIN or END line is damaged`,
    );
  return blocks;
}

export function readPrivateKey(file: string): string {
  const pem = readSmallText(file);
  if (pem.includes('ENCRYPTED'))
    throw new Refusal('invalid', `${file} has a passphrase; remove it with "openssl pkey"`);
  try {
    createPrivateKey(pem);
  } catch {
    throw new Refusal('invalid', `${file} holds no private key in PEM`);
  }
  return pem;
}

export interface TlsFiles {
  cert_file: string;
  key_file: string;
}

export function serverCredentials({ cert_file, key_file }: TlsFiles): { cert: string; key: string } {
  const chain = readCertificates(cert_file);
  const key = readPrivateKey(key_file);
  if (!chain[0].checkPrivateKey(createPrivateKey(key))) {
    throw new Refusal('invalid', `${key_file} is not the key of the first certificate in ${cert_file}`);
  }
  return { cert: chain.join(''), key };
}

export function clientContext(caFile: string | undefined): SecureContext {
  return createSecureContext(caFile === undefined ? {} : { ca: readCertificates(caFile).map(String) });
}
