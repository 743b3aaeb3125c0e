import { type KeyObject, verify, X509Certificate } from 'node:crypto';
import { listedAs, readRevocationLists } from '../config/revocation-lists.js';
import { isoTime } from '../core/clock.js';
import { messageOf } from '../core/errors.js';
import { printable } from '../core/names.js';
import type { Denial } from '../core/reasons.js';
import { isUsableToken, type Token, unsealSeed } from '../store/tokens.js';
import type { Vault } from '../store/vault.js';
import type { Proof } from './public-key.js';

const LEAST_RSA_BITS = 2048;
const CURVES = ['prime256v1', 'secp384r1', 'secp521r1'];

/** It names the application and the user, so that no signature made for something else can be passed off as this. */
export function textToSign(application: string, user: string, nonce: string): string {
  return ['sallyport-certificate-v1', application, user, nonce].join('\n');
}

export function isFitKey({ asymmetricKeyType: type, asymmetricKeyDetails: details }: KeyObject): boolean {
  return (
    type === 'ed25519' ||
    (type === 'ec' && CURVES.includes(details?.namedCurve ?? '')) ||
    (type === 'rsa' && (details?.modulusLength ?? 0) >= LEAST_RSA_BITS)
  );
}

export function verifyCertificateProof(
  signature: unknown,
  text: string,
  tokens: Token[],
  crlFiles: string[],
  vault: Vault,
  now: number,
): Proof | Denial {
  const bytes = Buffer.from(typeof signature === 'string' ? signature : '', 'base64');
  // A certificate is often renewed for the same key, and its predecessor must not stand in its way.
  let found: Proof | Denial | undefined;
  for (const token of tokens.filter(({ type }) => type === 'certificate')) {
    const certificate = new X509Certificate(unsealSeed(vault, token));
    if (!isSignedWith(certificate.publicKey, text, bytes)) continue;
    const fault = faultIn(certificate, crlFiles, now);
    found = fault ?? { serial: token.serial, counter: 0 };
    if (!fault && isUsableToken(token, now)) break;
  }
  return found ?? { denied: 'proof_invalid', hint: "None of the user's certificates made this signature." };
}

export function isRevoked(token: Token, crlFiles: string[], vault: Vault, now: number): boolean {
  return faultIn(new X509Certificate(unsealSeed(vault, token)), crlFiles, now)?.denied === 'certificate_revoked';
}

/** Why a certificate cannot be used at `now`. */
export function faultIn(certificate: X509Certificate, crlFiles: string[], now: number): Denial | undefined {
  const [from, to] = [Date.parse(certificate.validFrom), Date.parse(certificate.validTo)];
  if (!(from <= now && now < to))
    return { denied: 'certificate_expired', hint: `It is valid from ${isoTime(from)} to ${isoTime(to)}.` };
  if (crlFiles.length === 0) return undefined;
  try {
    const { issuer, serial } = listedAs(certificate.raw);
    const lists = crlFiles.flatMap(readRevocationLists).filter((list) => list.issuer === issuer);
    if (lists.some(({ serials }) => serials.has(serial))) return { denied: 'certificate_revoked' };
    if (lists.length === 0 || lists.some(({ nextUpdate }) => nextUpdate > now)) return undefined;
    return {
      denied: 'revocation_unknown',
      hint: `The list of "${printable(certificate.issuer.replaceAll('\n', ', '))}" in \`certificates.crl_files\` is out of date.`,
    };
  } catch (error) {
    return { denied: 'revocation_unknown', hint: messageOf(error) };
  }
}

/** OpenSSL writes an ECDSA signature in DER; WebCrypto and smart cards write its two halves side by side. */
function isSignedWith(key: KeyObject, text: string, signature: Buffer): boolean {
  return (['der', 'ieee-p1363'] as const).some((dsaEncoding) => {
    try {
      return verify(
        key.asymmetricKeyType === 'ed25519' ? null : 'sha256',
        Buffer.from(text),
        { key, dsaEncoding },
        signature,
      );
    } catch {
      return false;
    }
  });
}
