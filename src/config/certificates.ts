import { createPrivateKey, X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContext } from 'node:tls';
import { Refusal } from '../core/errors.js';
import { readBounded, readSmallText } from './read-file.js';

const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;
const DER_SEQUENCE = Buffer.from([0x30, 0x82]);

/** Reads PEM, or the single DER certificate that Windows exports by default. */
export function readCertificates(file: string): [X509Certificate, ...X509Certificate[]] {
  const bytes = readBounded(file);
  const encoded = bytes.subarray(0, 2).equals(DER_SEQUENCE) ? [bytes] : readSmallText(file).match(PEM_CERTIFICATE);
  if (!encoded) throw new Refusal('invalid', `${file} holds no certificate`);
  try {
    return encoded.map((one) => new X509Certificate(one)) as [X509Certificate];
  } catch {
    throw new Refusal('invalid', `${file} holds a damaged certificate, or is not PEM or DER`);
  }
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
