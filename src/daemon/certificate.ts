import { createSecureContext } from 'node:tls';
import { serverCredentials, type TlsFiles } from '../config/certificates.js';
import type { Certificate } from '../gateways/service.js';

/** Gives `current` back if the files still hold the same. */
export function loadCertificate(files: TlsFiles, current?: Certificate): Certificate {
  const credentials = serverCredentials(files);
  if (credentials.cert === current?.credentials.cert) return current;
  return { credentials, context: createSecureContext(credentials) };
}
