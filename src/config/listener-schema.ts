import { isIP } from 'node:net';
import { z } from 'zod';
import { Refusal } from '../core/errors.js';
import { attempt, flag, listOf, text } from './fields.js';
import { HTTP_SERVICES, type HttpService } from './http-schema.js';
import { type Endpoint, isLoopback, isWildcard, parseEndpoint } from './network.js';

const DEFAULT_PORTS = {
  radius: 1812,
  'radius-accounting': 1813,
  radsec: 2083,
  ldap: 389,
  ldaps: 636,
  https: 443,
  http: 80,
};

export interface Listener extends Endpoint<keyof typeof DEFAULT_PORTS> {
  /** For HTTP. Absent means everything, but metrics only to this machine. */
  serves?: HttpService[];
  asksForCertificate?: boolean;
}

export const listenerSchema = z
  .union([text, z.strictObject({ url: text, serves: listOf(text).optional(), client_certificates: flag.optional() })], {
    error: 'must be a URL, or {url, serves}',
  })
  .transform((written, context) =>
    attempt(() => readListener(typeof written === 'string' ? { url: written } : written), context),
  )
  .meta({ title: 'listener' });

function readListener({
  url,
  serves,
  client_certificates,
}: {
  url: string;
  serves?: string[];
  client_certificates?: boolean;
}): Listener {
  const endpoint = parseEndpoint(url, DEFAULT_PORTS);
  const host = endpoint.host === 'localhost' ? '127.0.0.1' : endpoint.host;
  if (isIP(host) === 0) throw new Refusal('invalid', `"${url}" must name an IP address, such as 0.0.0.0 or [::]`);
  if (endpoint.scheme === 'http' && !isLoopback(host) && serves?.join() !== 'metrics') {
    throw new Refusal('invalid', `"${url}" would carry passwords in clear text; use https://, or a loopback address`);
  }
  if (serves && !isHttp(endpoint)) throw new Refusal('invalid', 'serves belongs to an https:// or http:// listener');
  if (client_certificates && endpoint.scheme !== 'https')
    throw new Refusal('invalid', 'client_certificates belongs to an https:// listener');
  const unknown = serves?.find((name) => !HTTP_SERVICES.includes(name as HttpService));
  if (unknown) throw new Refusal('invalid', `serves cannot hold "${unknown}"; there are ${HTTP_SERVICES.join(', ')}`);
  return { ...endpoint, host, serves: serves as HttpService[] | undefined, asksForCertificate: client_certificates };
}

export function isHttp({ scheme }: Listener): boolean {
  return scheme === 'http' || scheme === 'https';
}

export function isUdp({ scheme }: Listener): boolean {
  return scheme === 'radius' || scheme === 'radius-accounting';
}

export function isServedBy(listener: Listener, service: HttpService): boolean {
  return isHttp(listener) && (listener.serves?.includes(service) ?? true);
}

/** Where links point: `public_url`, or failing that a listener on loopback. */
export function publicUrlOf({ public_url, listen }: { public_url?: string; listen: Listener[] }): string | undefined {
  return (
    public_url ?? listen.find((listener) => isServedBy(listener, 'authenticator') && isLoopback(listener.host))?.url
  );
}

export function listenersCollide(a: Listener, b: Listener): boolean {
  const sameTransport = isUdp(a) === isUdp(b);
  const sameFamily = a.host.includes(':') === b.host.includes(':');
  const sameAddress = a.host === b.host || (sameFamily && (isWildcard(a.host) || isWildcard(b.host)));
  return sameTransport && sameAddress && a.port === b.port;
}
