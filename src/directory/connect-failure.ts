import { codeOf, messageOf } from '../core/errors.js';

/** Why a directory server could not be reached, and what to change. */
export function explainConnectFailure(error: unknown): string {
  const code = codeOf(error) ?? '';
  const message = messageOf(error).trim();
  if (code === 'ECONNREFUSED') return 'the connection was refused; check the port, and that the server runs';
  if (code === 'ENOTFOUND' || code === 'EAI_AGAIN') return 'the host name does not resolve; check its spelling and DNS';
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID')
    return `${message}; use a name from the certificate, or set tls_server_name`;
  if (code === 'CERT_HAS_EXPIRED') return "the server's certificate has expired; renew it";
  if (/^ERR_SSL_.*ALERT.*(CERTIFICATE|UNKNOWN_CA)/.test(code)) return `the server refused our certificate (${code})`;
  if (/SELF_SIGNED|UNABLE_TO|CERT_/.test(code))
    return `the certificate is not trusted (${message}); set ca_file to its CA`;
  return message;
}
