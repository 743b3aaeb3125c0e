import { Refusal } from '../core/errors.js';
import { isLoopback } from './network.js';

export interface DatabaseUrl {
  text: string;
  /** Whether it leaves the machine without a verified certificate. */
  isExposed: boolean;
}

/** No message repeats the URL, which may hold a password. */
export function parseDatabaseUrl(text: string): DatabaseUrl {
  // A Unix socket is written with no host, and its folder in the query.
  const withHost = text.replace(/@\//, '@localhost/');
  if (!/^postgres(ql)?:\/\//.test(text) || !URL.canParse(withHost)) {
    throw new Refusal(
      'invalid',
      'the database must be a URL such as postgres://USER@HOST/NAME, with one host; leave it out for SQLite',
    );
  }
  const { hostname, searchParams } = new URL(withHost);
  // As the driver reads them: the last of a repeated parameter counts, and an empty host does not.
  const query = Object.fromEntries(searchParams);
  const host = query.host || hostname.replace(/^%2f/i, '/').replace(/^\[|\]$/g, '');
  const isLocal = host === '' || host.startsWith('/') || isLoopback(host);
  return { text, isExposed: !isLocal && query.sslmode !== 'verify-full' };
}
