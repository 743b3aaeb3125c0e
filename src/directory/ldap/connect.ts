import { once } from 'node:events';
import { connect as connectTcp, isIP, type Socket } from 'node:net';
import { checkServerIdentity, connect as connectTls, type SecureContext } from 'node:tls';
import type { LdapDirectoryConfig } from '../../config/directory-schema.js';
import { MINUTE } from '../../core/clock.js';
import { codeOf } from '../../core/errors.js';
import { Oid, ResultCode } from '../../wire/ldap/protocol.js';
import { encodeExtended } from '../../wire/ldap/requests.js';
import { explainConnectFailure } from '../connect-failure.js';
import { Link } from './link.js';

export type Server = LdapDirectoryConfig['urls'][number];

/** Connects, and secures the connection as configured. The error says what to change. */
export async function connect(
  server: Server,
  config: LdapDirectoryConfig,
  secureContext: SecureContext,
): Promise<Link> {
  const { host, port, url } = server;
  const timeout = config.connect_timeout;
  let socket: Socket = connectTcp({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: MINUTE });
  const timer = setTimeout(() => socket.destroy(new Error(`no answer within ${timeout} ms`)), timeout);
  try {
    await once(socket, 'connect');
    if (server.scheme === 'ldap' && !config.start_tls) return new Link(socket, url);
    if (server.scheme === 'ldap') await startTls(new Link(socket, url), timeout);

    const name = config.tls_server_name ?? host;
    socket = connectTls({
      socket,
      secureContext,
      servername: isIP(name) ? undefined : name,
      rejectUnauthorized: true,
      checkServerIdentity: (_, certificate) => checkServerIdentity(name, certificate),
    });
    await once(socket, 'secureConnect');
    return new Link(socket, url);
  } catch (error) {
    socket.destroy();
    throw new Error(explain(error, server), { cause: error });
  } finally {
    clearTimeout(timer);
  }
}

/** The clear-text link is left behind with whatever else it read, so nothing sent before the handshake counts. */
async function startTls(clear: Link, timeout: number): Promise<void> {
  const { code, diagnostic } = await clear.request(encodeExtended(Oid.StartTls), timeout);
  if (code !== ResultCode.Success) throw new Error(`the server refused StartTLS (${code} ${diagnostic}); use ldaps://`);
  clear.socket.removeAllListeners('data');
}

function explain(error: unknown, { scheme }: Server): string {
  const code = codeOf(error) ?? '';
  if (scheme === 'ldaps' && /^(ECONNRESET|ERR_SSL_)/.test(code)) {
    return `the TLS handshake failed (${code}); if this port speaks clear text, use ldap:// with start_tls`;
  }
  return explainConnectFailure(error);
}
