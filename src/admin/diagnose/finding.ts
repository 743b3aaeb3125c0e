import type { X509Certificate } from 'node:crypto';
import { DAY } from '../../core/clock.js';

const WARN_BEFORE_EXPIRY = 30 * DAY;

export interface Diagnosis {
  level: 'ok' | 'warning' | 'fault';
  subject: string;
  message: string;
}

export const ok = (subject: string, message: string): Diagnosis => ({ level: 'ok', subject, message });
export const warning = (subject: string, message: string): Diagnosis => ({ level: 'warning', subject, message });
export const fault = (subject: string, message: string): Diagnosis => ({ level: 'fault', subject, message });

export function judgeCertificate(subject: string, certificate: X509Certificate, now: number): Diagnosis {
  const end = Date.parse(certificate.validTo);
  const day = new Date(end).toISOString().slice(0, 10);
  if (end <= now) return fault(subject, `the certificate expired on ${day}; renew it`);
  if (Date.parse(certificate.validFrom) > now)
    return fault(subject, "the certificate is not valid yet; check this machine's clock");
  if (end - now > WARN_BEFORE_EXPIRY) return ok(subject, `the certificate is valid until ${day}`);
  return warning(subject, `the certificate expires in ${Math.ceil((end - now) / DAY)} days, on ${day}; renew it`);
}
