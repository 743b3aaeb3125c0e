import { createSecureContext } from 'node:tls';
import { readCertificates, serverCredentials, type TlsFiles } from '../config/certificates.js';
import type { Certificate } from '../gateways/service.js';

/** Gives `current` back if the files still hold the same. */
export function loadCertificate(files: TlsFiles & { client_ca_file?: string }, current?: Certificate): Certificate {
  const credentials = serverCredentials(files);
  const clientCa = files.client_ca_file && readCertificates(files.client_ca_file).join('');
  if (credentials.cert === current?.credentials.cert && clientCa === current.clientCa) return current;
  return { credentials, clientCa, context: createSecureContext(credentials) };
}
