import { X509Certificate } from 'node:crypto';
import type { TokenView } from '../core/admin-views.js';
import { Refusal } from '../core/errors.js';
import { printable } from '../core/names.js';
import { explanationOf } from '../core/reasons.js';
import { faultIn, isFitKey } from '../factors/certificate.js';
import { keySerial, keyToken } from '../factors/public-key.js';
import { type Admin, recordChange } from './admin.js';
import { ensureRecord, linkedSubject, warningFor } from './lookup.js';
import { tokenView } from './views.js';

/** Registering it is the trust, so it needs no particular issuer. */
export async function addCertificate(
  admin: Admin,
  name: string,
  pem: string,
): Promise<TokenView & { warning: string | null }> {
  const { store, config, clock } = admin;
  const subject = await linkedSubject(admin, name);
  const certificate = parse(pem);
  if (!isFitKey(certificate.publicKey))
    throw new Refusal(
      'invalid',
      "the certificate's key must be RSA of 2048 bits or more, ECDSA on a NIST curve, or Ed25519",
    );
  const fault = faultIn(certificate, config.certificates.crl_files, clock());
  if (fault)
    throw new Refusal(
      'invalid',
      `the certificate cannot be used. ${fault.hint ?? explanationOf(fault.denied).meaning}`,
    );

  const serial = keySerial('certificate', certificate.raw);
  const label = printable(/^CN=(.*)$/m.exec(certificate.subject ?? '')?.[1] ?? 'Certificate').slice(0, 60);
  const token = keyToken(store.vault, 'certificate', serial, certificate.raw, {
    label,
    createdAt: clock(),
    expiresAt: Date.parse(certificate.validTo),
  });
  return store.write(async (tables) => {
    const { user } = await ensureRecord(admin, tables, subject);
    const added = (await tables.tokens.add(token, user.id)) && (await tables.tokens.bySerial(serial));
    if (!added) throw new Refusal('conflict', `that certificate is already registered, as ${serial}`);
    await recordChange(admin, tables, 'token_added', user, `Serial ${serial}.`);
    return { ...tokenView(added, [user], clock()), warning: warningFor(admin, subject, user) };
  });
}

function parse(pem: string): X509Certificate {
  try {
    return new X509Certificate(pem);
  } catch {
    throw new Refusal('invalid', 'the certificate must be X.509 in PEM');
  }
}
