import { once } from 'node:events';
import type { ConnectionOptions } from 'node:tls';
import { promisify } from 'node:util';
import ldapjs from 'ldapjs';
import { codeOf, messageOf } from '../../core/errors.js';
import { ResultCode } from '../../wire/ldap/protocol.js';
import type { ProbeResult, Target } from './result.js';

/** The code that ldapjs gives to its own time-outs and lost connections. */
const NO_ANSWER = 80;

export interface LdapProbe extends Target {
  security: 'none' | 'ldaps' | 'starttls';
  tls?: ConnectionOptions;
  username: string;
  password: string;
}

/** Binds with ldapjs, so that the messages are made and read by code other than the daemon's. */
export async function probeLdap({
  host,
  port,
  timeout,
  security,
  tls = {},
  username,
  password,
}: LdapProbe): Promise<ProbeResult> {
  const url = `${security === 'ldaps' ? 'ldaps' : 'ldap'}://${host.includes(':') ? `[${host}]` : host}:${port}`;
  const client = ldapjs.createClient({ url, timeout, connectTimeout: timeout, tlsOptions: tls });
  client.on('error', () => {});
  try {
    await once(client, 'connect');
    if (security === 'starttls') await promisify(client.starttls.bind(client))({ host, ...tls }, []);
    await new Promise((resolve, reject) =>
      client.bind(username, password, (error) => (error ? reject(error) : resolve(0))),
    );
    return { result: 'accepted', reply: 'Success (0)' };
  } catch (error) {
    if (codeOf(error) === 'ECONNREFUSED')
      return { result: 'unavailable', reply: `nothing listens at ${url}; is the daemon running?` };
    if (/SELF_SIGNED|UNABLE_TO/.test(codeOf(error) ?? '')) {
      const reply = `the certificate is not trusted (${messageOf(error)}); give its CA with --ca-file`;
      return { result: 'unavailable', reply };
    }
    const { code } = error as ldapjs.Error;
    if (typeof code !== 'number' || code === NO_ANSWER) {
      return { result: 'unavailable', reply: `${messageOf(error)}; the daemon's log may say why` };
    }
    const isOutage = code === ResultCode.Unavailable || code === ResultCode.Busy;
    return { result: isOutage ? 'unavailable' : 'denied', reply: `${messageOf(error)} (${code})` };
  } finally {
    client.destroy();
  }
}
