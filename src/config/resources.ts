import { Refusal } from '../core/errors.js';
import { readCertificates, readPrivateKey, serverCredentials } from './certificates.js';
import { parseDatabaseUrl } from './database-url.js';
import type { Finding, KeyPath } from './faults.js';
import { parseProxyUrl } from './http-schema.js';
import type { WrittenConfig } from './schema.js';

/** RFC 2865 section 3 */
const ADVISED_SECRET_LENGTH = 16;

/** Reads every secret and certificate that the file names. */
export function* checkResources({
  tls,
  directories,
  applications,
  web_push,
  outbound_proxy,
  database,
}: WrittenConfig): Generator<Finding> {
  yield* trying(['web_push', 'ca_file'], () => web_push.ca_file && readCertificates(web_push.ca_file));
  yield* trying(['outbound_proxy'], () => outbound_proxy && parseProxyUrl(outbound_proxy.reveal()));
  const badUrl = trying(['database'], () => database && parseDatabaseUrl(database.reveal()));
  yield* badUrl;
  if (database && badUrl.length === 0 && parseDatabaseUrl(database.reveal()).isExposed) {
    yield {
      path: ['database'],
      warning: true,
      message: 'someone on the path could alter what it answers; add ?sslmode=verify-full',
    };
  }
  if (tls) {
    const unreadable = [
      ...trying(['tls', 'cert_file'], () => readCertificates(tls.cert_file)),
      ...trying(['tls', 'key_file'], () => readPrivateKey(tls.key_file)),
    ];
    yield* unreadable.length > 0 ? unreadable : trying(['tls', 'key_file'], () => serverCredentials(tls));
  }
  for (const [name, directory] of Object.entries(directories)) {
    if (directory.type === 'local') continue;
    const { bind_password, ca_file } = directory;
    yield* trying(['directories', name, 'bind_password'], () => bind_password?.reveal());
    yield* trying(['directories', name, 'ca_file'], () => ca_file && readCertificates(ca_file));
  }
  for (const [name, { radius }] of Object.entries(applications)) {
    if (!radius) continue;
    const path = ['applications', name, 'radius', 'secret'];
    const unreadable = trying(path, () => radius.secret.reveal());
    yield* unreadable;
    if (unreadable.length === 0 && radius.secret.reveal().length < ADVISED_SECRET_LENGTH) {
      const message = `is under ${ADVISED_SECRET_LENGTH} characters, so one captured packet may be enough to guess it`;
      yield { path, message, warning: true };
    }
  }
}

function trying(path: KeyPath, read: () => unknown): Finding[] {
  try {
    read();
    return [];
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return [{ path, message: error.message }];
  }
}
