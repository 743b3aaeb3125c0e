import { createPublicKey, verify } from 'node:crypto';

/** Whether `publicKey`, in SPKI, is a P-256 key that made this signature. */
export function isSignedBy(publicKey: Buffer, text: string, signature: string): boolean {
  try {
    const key = createPublicKey({ key: publicKey, format: 'der', type: 'spki' });
    if (key.asymmetricKeyDetails?.namedCurve !== 'prime256v1') return false;
    return verify('sha256', Buffer.from(text), { key, dsaEncoding: 'ieee-p1363' }, Buffer.from(signature, 'base64url'));
  } catch {
    return false;
  }
}
